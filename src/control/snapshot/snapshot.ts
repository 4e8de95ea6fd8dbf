import type { Change } from "../../model/plan.js";
import type { Rule, Snapshot } from "../../model/snapshot.js";
import type { Context } from "../context.js";
import { withFreeRoom } from "./free-room.js";
import { roomForLostVms, withReservations } from "./held-room.js";
import { offersByHost, snapshotHosts } from "./hosts.js";
import { compatibilityRules, expandRules } from "./rules.js";
import { savingBlocker, type SavingBlocker } from "./saving-blocker.js";
import { snapshotVms } from "./vms.js";

/**
 * Freezes what the loop knows. Changes that are `underway` are shown as finished; the executor makes the next plan's
 * actions wait for those that they rely on. `blocker` applies if the cluster has none of its own.
 */
export function takeSnapshot(context: Context, underway: readonly Change[], blocker?: SavingBlocker): Snapshot {
  const snapshot = snapshotWithoutLostVms(context, underway, blocker);
  const room = roomForLostVms(context, snapshot).filter(({ host }) => host.power === "on");
  return room.length === 0 ? snapshot : { ...snapshot, vms: [...snapshot.vms, ...room.map(({ vm }) => vm)] };
}

/** As `takeSnapshot`, but with no room held for lost VMs yet. */
export function snapshotWithoutLostVms(context: Context, underway: readonly Change[], given?: SavingBlocker): Snapshot {
  const { settings, deps } = context;
  const blocker = savingBlocker(context) ?? given;
  const { hosts, hostTypes } = snapshotHosts(context, underway, blocker);
  const observed = snapshotVms(context, underway, blocker);
  const vms = withReservations(context, hosts, observed.vms);
  const activeNames = new Set(vms.filter((vm) => vm.state !== "shutoff").map((vm) => vm.name));
  const lastHost = { hosts: context.hostNames, atLeastOn: 1, because: "the last host is never switched off" };
  const rules = [
    ...expandRules(settings.rules, activeNames, new Set(context.hostNames)),
    ...compatibilityRules(observed.needs, offersByHost(context)),
    ...refusedMoves(context, activeNames),
    ...(hosts.some((host) => host.maintenance !== true) ? [lastHost] : []),
  ];
  const { policy, timings: simulation } = settings;
  // A trade is finished at the prices at which it was begun.
  const before = hosts.filter(({ name }) => !context.trade.hasWoken(name));
  const spareSeconds = context.spareRoom.secondsAt(deps.clock.now(), { hostTypes, hosts: before, vms, policy });
  const savingSeconds = Math.max(deps.forecaster.savingSeconds(), spareSeconds);
  return withFreeRoom(context, { hostTypes, hosts, vms, rules, policy, simulation, savingSeconds });
}

function refusedMoves({ state, hostNames, vms }: Context, activeNames: ReadonlySet<string>): Rule[] {
  return state.refusals.inForce().flatMap(({ change, backOff }): Rule[] => {
    if (change.kind !== "migrate" || !activeNames.has(change.vm) || vms.hostsOf(change.vm).includes(change.to))
      return [];
    const because = `its move to ${change.to} was refused: ${backOff.because}`;
    return [{ vms: [change.vm], onlyOn: hostNames.filter((host) => host !== change.to), because }];
  });
}
