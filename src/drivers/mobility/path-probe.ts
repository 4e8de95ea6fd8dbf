import { isFailure } from "../errors.js";
import { quote, type Shell } from "../ssh/shell.js";
import { monotonicSeconds } from "../time.js";

const LIFE_SECONDS = 300;
/** A missing file is looked for again sooner, since someone may be putting it there. */
const MISSING_LIFE_SECONDS = 100;

export interface FoundPath {
  /** With symbolic links followed. */
  readonly realPath: string;
  readonly bytes: number;
}

/** Finds which paths exist on a host, and remembers for a while. */
export class PathProbe {
  private readonly known = new Map<string, { readonly found?: FoundPath; readonly expiresAt: number }>();

  constructor(
    private readonly shell: Shell,
    private readonly patienceSeconds: number,
  ) {}

  /** Leaves out those that are missing, hidden from the user, or on a file system that does not answer. */
  async find(paths: Iterable<string>): Promise<Map<string, FoundPath>> {
    const now = monotonicSeconds();
    for (const [path, { expiresAt }] of this.known) if (expiresAt <= now) this.known.delete(path);
    const wanted = [...new Set(paths)];
    const unknown = wanted.filter((path) => !this.known.has(path));
    const found = new Map(wanted.map((path) => [path, this.known.get(path)?.found]));
    const answers = unknown.length > 0 ? await this.probe(unknown) : [];
    for (const [index, path] of unknown.entries()) {
      const answer = answers[index];
      found.set(path, answer);
      this.known.set(path, { found: answer, expiresAt: now + (answer ? LIFE_SECONDS : MISSING_LIFE_SECONDS) });
    }
    return new Map([...found].filter((entry): entry is [string, FoundPath] => entry[1] !== undefined));
  }

  private async probe(paths: readonly string[]): Promise<(FoundPath | undefined)[]> {
    const loop = `index=0
      for path; do
        if [ -e "$path" ]; then printf '\\0%s %s %s\\0' $index "$(stat -L -c %s -- "$path")" "$(readlink -f -- "$path")"; fi
        index=$((index + 1))
      done`;
    const answers: (FoundPath | undefined)[] = [];
    try {
      // Only SIGKILL ends a wait for a dead file server.
      const { stdout } = await this.shell.run(
        quote("timeout", "-s", "KILL", this.patienceSeconds, "sh", "-c", loop, "probe", ...paths),
      );
      for (const [, index, bytes, realPath = ""] of stdout.matchAll(/\0(\d+) (\d+) ([^\0]+)\0/g)) {
        if (Number(index) < paths.length) answers[Number(index)] = { realPath, bytes: Number(bytes) };
      }
    } catch (error) {
      if (!isFailure(error, "timeout")) throw error;
    }
    return answers;
  }
}
