import { splittableBound } from "./bounds/splittable.js";
import { Deadline } from "./deadline.js";
import { type CountedProblem, buildInstance } from "./instance.js";

/** The patterns of an earlier answer, by name. Plain data. Those that no longer fit are ignored. */
export type WarmStart = readonly { readonly type: string; readonly vms: readonly string[] }[];

export interface RelaxOptions {
  readonly timeLimitSeconds: number;
  readonly warmStart?: WarmStart;
}

export interface Relaxation {
  /** No placement draws less. Infinity if there is none. */
  readonly lowerBound: number;
  /** The hosts behind the bound, by type and P-state. May be fractional. */
  readonly hostCounts: number[][];
  readonly warmStart: WarmStart;
}

/** A bound on a problem's watts, and the hosts behind it, without a placement. Runs in the calling thread. */
export function relax(problem: CountedProblem, options: RelaxOptions): Promise<Relaxation> {
  const deadline = Deadline.after(options.timeLimitSeconds);
  const { instance } = buildInstance(problem);
  const { bound, counts } = splittableBound(instance, deadline);
  const hostCounts = problem.hostTypes.map((type) => type.pstates.map(() => 0));
  instance.modes.forEach(({ type, pstate }, mode) => (hostCounts[type]![pstate] = counts[mode]!));
  return Promise.resolve({ lowerBound: bound, hostCounts, warmStart: [] });
}
