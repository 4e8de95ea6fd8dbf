// A guest that writes to its memory faster than that is copied never arrives by itself.
import { matchesAny } from "../../model/name-pattern.js";
import { pstateOf } from "../../model/power.js";
import type { Context } from "../context.js";
import { capacityFor } from "../observe/capacity.js";
import { activeVms, type LiveHost, type VmView } from "../observe/views.js";
import type { MigrationProgress } from "../ports.js";
import type { Migration } from "./action.js";
import { hasMemoryFor } from "./load.js";
import { isBarred, rivalOf } from "./preconditions.js";

/** A copy that gains ground has ended by the time that it has sent the memory so often, or made so many passes. */
const STALL = { timesSent: 3, passes: 20 } as const;
/** QEMU slows a guest no further. */
const TOP_THROTTLE_PERCENT = 99;
const PASSES_AT_TOP = 10;

/** Whether the move does more than save energy. */
export function isUrgent(context: Context, vm: VmView, source: LiveHost): boolean {
  const { rules } = context.settings;
  const residents = activeVms(source);
  const { demand, withMargin } = capacityFor(context, source);
  const { capacity } = pstateOf(context.typeOf(source.name), source.topPState);
  const isApartFromCompanion = rules.some(
    (rule) =>
      "together" in rule &&
      matchesAny(rule.together, vm.name) &&
      context.hostNames.some(
        (host) =>
          host !== source.name &&
          activeVms(context.observer.view(host)).some(({ name }) => matchesAny(rule.together, name)),
      ),
  );
  return (
    context.inMaintenance(source.name) ||
    Math.max(demand, withMargin) > capacity ||
    !hasMemoryFor(context, source.name, residents) ||
    isBarred(context, vm.name, source.name) ||
    rivalOf(context, vm.name, residents) !== undefined ||
    isApartFromCompanion
  );
}

/** Watches one migration. It presses an urgent one on within the policy's limits, and gives any other up early. */
export class Convergence {
  /** Why it should be aborted. */
  hopeless: string | undefined;
  private isPostCopy = false;
  private allowsDowntime = false;
  private passesBeforeTop: number | undefined;

  constructor(
    private readonly context: Context,
    private readonly move: Migration,
    private readonly urgent: boolean,
  ) {}

  async watch(): Promise<void> {
    const { vm, from } = this.move;
    if (this.hopeless !== undefined || this.isPostCopy) return;
    const progress = await this.context.deps.cluster.migrationProgress?.(vm, from).catch(() => undefined);
    if (!progress) return;
    const stall = Math.max(progress.timesSent / STALL.timesSent, progress.passes / STALL.passes);
    const givesUp = this.urgent ? await this.press(progress, stall) : stall >= 1;
    if (givesUp) this.hopeless = `as too busy, after its memory was sent ${progress.timesSent.toFixed(1)} times`;
  }

  /** Says whether all that is allowed has failed. */
  private async press({ passes, throttlePercent }: MigrationProgress, stall: number): Promise<boolean> {
    const { context } = this;
    const { cluster } = context.deps;
    const { vm, from } = this.move;
    const { maxDowntimeSeconds, maxThrottlePercent, postCopy } = context.settings.policy;
    const succeeds = async (call: Promise<void> | undefined, what: string): Promise<boolean> => {
      const done = await call?.then(() => true).catch(() => false);
      if (done) context.notice("info", `${vm} is too busy to migrate as it is, so ${what}.`);
      return done === true;
    };

    if (!this.allowsDowntime && (stall >= 0.5 || throttlePercent > 0)) {
      const call = cluster.allowDowntime?.(vm, from, maxDowntimeSeconds);
      this.allowsDowntime = await succeeds(call, `it may pause for up to ${maxDowntimeSeconds} s`);
      if (this.allowsDowntime && throttlePercent <= maxThrottlePercent) return false;
    }
    const isOverLimit = throttlePercent > maxThrottlePercent;
    if (postCopy && (stall >= 1 || isOverLimit)) {
      this.isPostCopy = await succeeds(cluster.startPostCopy?.(vm, from), "it moves by post-copy");
      if (this.isPostCopy) return false;
    }
    if (throttlePercent >= TOP_THROTTLE_PERCENT) this.passesBeforeTop ??= passes;
    const failsAtTop = passes - (this.passesBeforeTop ?? passes) >= PASSES_AT_TOP;
    return isOverLimit || failsAtTop || (maxThrottlePercent === 0 && stall >= 2);
  }
}
