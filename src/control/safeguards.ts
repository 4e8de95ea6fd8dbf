// What cannot wait for a plan. Every safeguard only adds capacity, so none needs the planner, the verifier or approval.
import { groupBy, sum } from "../model/collections.js";
import { fastestIndex, type PState, pstateOf } from "../model/power.js";
import { someOf } from "../model/text.js";
import type { Context } from "./context.js";
import { exceeds } from "./execute/load.js";
import { POWER_ON, refusal, whyStuck } from "./execute/preconditions.js";
import { capacityFor } from "./observe/capacity.js";
import { activeVms } from "./observe/views.js";
import type { Loop } from "./period.js";
import { roomForLostVms } from "./snapshot/held-room.js";
import { whyAwake } from "./snapshot/saving-blocker.js";
import { snapshotWithoutLostVms } from "./snapshot/snapshot.js";

/** A host whose P-state no longer serves its VMs. */
export interface Overload {
  readonly host: string;
  readonly load: number;
  /** A faster P-state that helps, if there is one. */
  readonly raiseTo?: number;
  /** One busy vCPU asks for more speed than the whole load does. */
  readonly forVcpu: boolean;
  /** A faster P-state is not the whole answer, or came too late. */
  readonly needsPlan: boolean;
  /** Demand goes unserved even at the fastest P-state that the host can reach. */
  readonly unserved: boolean;
}

export function findOverloads(context: Context): Overload[] {
  return context.hostNames.flatMap((host): Overload[] => {
    const view = context.observer.view(host);
    if (!view.answers) return [];
    const running = activeVms(view).filter((vm) => vm.state === "running");
    const load = sum(running, (vm) => context.demand.current(vm.name) ?? 0);
    const { demand, withMargin, vcpu } = capacityFor(context, view);
    const least = Math.max(load, demand);
    const type = context.typeOf(host);
    const needed = Math.max(least, withMargin, vcpu);
    const serves = (pstate: PState): boolean => !exceeds(needed, pstate.capacity);

    const present = pstateOf(type, view.pstate);
    if (serves(present)) return [];
    const top = whyStuck(context, view) === undefined ? (view.topPState ?? fastestIndex(type)) : view.pstate;
    const enough = type.pstates.findIndex((pstate, index) => index > view.pstate && serves(pstate));
    const target = enough >= 0 ? Math.min(enough, top) : top;
    const { capacity } = pstateOf(type, top);
    const needsPlan = exceeds(load, present.capacity) || exceeds(least, capacity);
    const raiseTo = target > view.pstate ? target : undefined;
    const forVcpu = vcpu > Math.max(least, withMargin);
    return [{ host, load, raiseTo, forVcpu, needsPlan, unserved: exceeds(load, capacity) }];
  });
}

export function applySafeguards({ context, executor, plans }: Loop, overloads: readonly Overload[]): void {
  const wake = (origin: string, host: string, reason: string): void => {
    if (context.inMaintenance(host) || executor.isChanging(host) || refusal(POWER_ON, context, host) !== undefined)
      return;
    void executor.startNow(origin, { kind: "power-on", host }, reason);
  };
  const sleeping = context.hostNames.filter((host) => context.powerOf(host) === "off" && !context.inMaintenance(host));

  // Raising a frequency takes no time and harms nothing.
  for (const { host, load, raiseTo, forVcpu } of overloads) {
    if (raiseTo === undefined || executor.isChanging(host)) continue;
    const reason = forVcpu ? "a vCPU needs a faster core" : `its load has risen to ${Number(load.toPrecision(4))}`;
    void executor.startNow("overload", { kind: "set-pstate", host, pstate: raiseTo }, reason);
  }

  const { lostSince } = context.demand;
  const limit = context.settings.policy.restoreCapacityAfterSeconds;
  if (lostSince !== undefined && context.state.since(lostSince) >= limit)
    for (const host of sleeping) wake("lost-demand", host, `demand has been unknown for over ${limit} s`);

  const { lost } = context.vms;
  const underway = executor.running.map(({ action }) => action);
  const room = lost.length > 0 ? roomForLostVms(context, snapshotWithoutLostVms(context, underway)) : [];
  for (const [host, held] of groupBy(
    room.filter((each) => each.host.power === "off"),
    (each) => each.host.name,
  ))
    wake(
      "lost-host",
      host,
      `room is needed for ${someOf(held.map(({ lostVm }) => lostVm).sort())}, lost with their host`,
    );

  for (const host of sleeping) {
    const reason = whyAwake(context, host);
    if (reason !== undefined) wake("awake-window", host, reason);
  }

  // A back-off is there to send plans to another host. With no other, the wake-up is worth trying each period.
  const isShort = room.length < lost.length || (plans.fellShort && overloads.some(({ unserved }) => unserved));
  if (!isShort || sleeping.length > 0) return;
  for (const host of context.hostNames) {
    const { phase, since } = context.state.hosts.get(host);
    if (phase === "asleep" && context.state.since(since) >= context.settings.timings.periodSeconds)
      wake("last-resort", host, "demand goes unserved, and no other host can be woken");
  }
}
