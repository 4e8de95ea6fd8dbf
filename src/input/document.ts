import type { z } from "zod";
import { InputError } from "../model/errors.js";
import { errorAt, type Fault, formatPath, lineAt, MOST_FAULTS } from "./faults.js";
import { LIMITS } from "./limits.js";
import { parseJson } from "./syntax/json.js";
import { Malformed, type Parsed } from "./syntax/parsed.js";
import { parseYaml } from "./syntax/yaml.js";
import { readText } from "./text.js";
import { faultsOf } from "./validation/issues.js";
import { outlineOf } from "./validation/outline.js";
import { respell } from "./validation/respell.js";

/** A YAML or JSON file. Every failure is an InputError that names the file, the line, the key and the cause. */
export class Document {
  private readonly text: string;
  private readonly parsed: Parsed;

  constructor(private readonly file: string) {
    this.text = readText(file, LIMITS.jsonBytes);
    try {
      this.parsed = parse(file, this.text);
    } catch (error) {
      throw error instanceof Malformed ? errorAt(file, lineAt(this.text, error.offset), error.message) : error;
    }
  }

  /** The data as written, which shows what the file sets and what it leaves to defaults. */
  get written(): unknown {
    return this.parsed.value;
  }

  /** `crossCheck` finds the faults that lie between values, once each value is valid by itself. */
  validate<T>(schema: z.ZodType<T>, crossCheck: (value: T) => Iterable<Fault> = () => []): T {
    const respelled = respell(this.written ?? {}, outlineOf(schema));
    this.refuse(respelled.faults);
    const result = schema.safeParse(respelled.value);
    if (!result.success) throw this.errorFor(firstOf(faultsOf(result.error.issues, respelled.value)));
    this.refuse(firstOf(crossCheck(result.data)));
    return result.data;
  }

  private refuse(faults: readonly Fault[]): void {
    if (faults.length > 0) throw this.errorFor(faults);
  }

  private errorFor(faults: readonly Fault[]): InputError {
    const shown = faults.slice(0, MOST_FAULTS);
    const offsets = this.parsed.offsetsOf(shown.map((fault) => fault.path));
    const messages = shown
      .map((fault, index) => ({ ...fault, line: lineAt(this.text, offsets[index] ?? 0) }))
      .sort((first, second) => first.line - second.line)
      .map(({ line, path, cause, unknownKey }) => {
        const place = formatPath(unknownKey ? path.slice(0, -1) : path);
        return `${this.file}:${line}: ${place && `${place}: `}${cause}`;
      });
    if (faults.length > shown.length) messages.push(`${this.file}: there are more faults than these`);
    return new InputError(messages.join("\n"));
  }
}

/** The content decides, since pipes have no extension. The extension only says whose error is the more useful. */
function parse(file: string, text: string): Parsed {
  if (!/^\s*(?:[{[]|\/[/*])/.test(text)) return parseYaml(text);
  try {
    return parseJson(text);
  } catch (error) {
    const mayBeYaml = error instanceof Malformed && error.message.startsWith("not valid") && !/\.json$/i.test(file);
    if (mayBeYaml) return parseYaml(text);
    throw error;
  }
}

function firstOf(faults: Iterable<Fault>): Fault[] {
  const first: Fault[] = [];
  for (const fault of faults) if (first.push(fault) > MOST_FAULTS) break;
  return first;
}
