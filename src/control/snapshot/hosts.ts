import type { Change } from "../../model/plan.js";
import type { HostType } from "../../model/power.js";
import type { Host } from "../../model/snapshot.js";
import type { Context } from "../context.js";
import { CLOSED, FULL_SPEED, HELD_ON, NEEDED_ON, POWER_ON, refusal, whyStuck } from "../execute/preconditions.js";
import { activeVms, type LiveHost } from "../observe/views.js";
import type { HostSettings } from "../settings.js";
import type { SavingBlocker } from "./saving-blocker.js";

/** A week by default, the longest cycle: by then, what a host was woken for has passed or is here to stay. */
const NEWCOMER_PERIODS = 2016;

type HostChange = Exclude<Change, { kind: "migrate" }>;

/** Each host as it will be once the `underway` changes have ended, and the types that they need. */
export function snapshotHosts(
  context: Context,
  underway: readonly Change[],
  blocker: SavingBlocker | undefined,
): { hosts: Host[]; hostTypes: HostType[] } {
  const changes = new Map(underway.flatMap((change) => (change.kind === "migrate" ? [] : [[change.host, change]])));
  const types = new Map(configuredTypes(context).map((type) => [type.name, type]));
  const hosts = context.settings.hosts.map(({ name, type, alwaysOn }): Host => {
    const change = changes.get(name);
    const basics = { name, type, maintenance: context.inMaintenance(name) || undefined };
    if (change?.kind === "power-off") return { ...basics, power: "off", restingBecause: "it is shutting down" };
    if (change?.kind === "power-on") return { ...basics, power: "on", restingBecause: "it is booting" };
    const view = context.observer.view(name);
    const power = context.powerOf(name);
    if (power === "on" && view.answers) return poweredHost(context, basics, view, change, blocker, types);
    const recent = context.state.since(context.state.hosts.get(name).since) < context.settings.policy.minOffSeconds;
    return {
      ...basics,
      power: power === "off" && refusal(POWER_ON, context, name) === undefined ? "off" : "unreachable",
      alwaysOn: alwaysOn || undefined,
      restingBecause:
        blocker?.because ?? (recent && power === "off" ? "it went to sleep a short while ago" : undefined),
    };
  });
  return { hosts: context.trade.keepOn(hosts), hostTypes: [...types.values()] };
}

/** Adds to `types` where the host cannot reach the fastest P-state of its own. */
function poweredHost(
  context: Context,
  basics: Pick<Host, "name" | "type" | "maintenance">,
  view: LiveHost,
  change: HostChange | undefined,
  blocker: SavingBlocker | undefined,
  types: Map<string, HostType>,
): Host {
  const refused = (kind: Change["kind"]): string | undefined => context.state.refusals.reasonAgainst(kind, view.name);
  const fullSpeedBecause =
    refusal(FULL_SPEED, context, view) ?? (blocker?.fullSpeed ? blocker.because : refused("set-pstate"));
  // Whoever works on it, or calibrates it, owns its frequency: with no P-state given, no plan sets one.
  if (basics.maintenance && activeVms(view).length === 0) return { ...basics, power: "on", fullSpeedBecause };

  const top = whyStuck(context, view) === undefined ? view.topPState : view.pstate;
  const type = top === undefined ? basics.type : cappedType(types, basics.type, top);
  const alwaysOnBecause = refusal(NEEDED_ON, context, view);
  return {
    ...basics,
    type,
    power: "on",
    pstate: Math.min(change?.kind === "set-pstate" ? change.pstate : view.pstate, top ?? Infinity),
    alwaysOn: alwaysOnBecause !== undefined || undefined,
    alwaysOnBecause,
    restingBecause: refusal(HELD_ON, context, view) ?? blocker?.because ?? refused("power-off"),
    newcomer: isNewcomer(context, view.name) || undefined,
    closedBecause: refusal(CLOSED, context, view),
    fullSpeedBecause,
  };
}

function isNewcomer({ state, settings }: Context, host: string): boolean {
  return state.since(state.hosts.get(host).onSince) < NEWCOMER_PERIODS * settings.timings.periodSeconds;
}

/** The name of a type that ends at the P-state `top`, so that plans count on no more than the host can give. */
function cappedType(types: Map<string, HostType>, name: string, top: number): string {
  const type = types.get(name);
  if (!type || top >= type.pstates.length - 1) return name;
  const capped = { ...type, name: `${name} (up to P-state ${top})`, pstates: type.pstates.slice(0, top + 1) };
  types.set(capped.name, capped);
  return capped.name;
}

/** A type holds no more memory than configured, nor than the smallest of its hosts has for guests. */
function configuredTypes(context: Context): HostType[] {
  return context.settings.hostTypes.map((type) => {
    let least = type.memoryMiB ?? Infinity;
    for (const host of context.settings.hosts) {
      if (host.type === type.name) least = Math.min(least, context.memoryOf(host.name));
    }
    return Number.isFinite(least) ? { ...type, memoryMiB: least } : type;
  });
}

/** What each host offers. One never seen is taken to be like another of its type; the executor checks before a move. */
export function offersByHost(context: Context): Map<string, readonly string[]> {
  const { hosts } = context.settings;
  const seen = (host: HostSettings): readonly string[] | undefined => context.state.hosts.get(host.name).offers;
  const typical = new Map(hosts.filter(seen).map((host) => [host.type, seen(host)]));
  const anything = [...new Set([...typical.values()].flatMap((offers) => offers ?? []))];
  const likely = likelyNeeds(context);
  return new Map(
    hosts.map((host) => {
      const offers = seen(host) ?? typical.get(host.type) ?? anything;
      if (likely.length === 0 || context.observer.view(host.name).answers) return [host.name, offers];
      const lacks = new Set(context.state.hosts.get(host.name).lacks);
      return [host.name, [...offers, ...likely.filter((need) => !lacks.has(need))]];
    }),
  );
}

/** What a host that slept before it could be asked probably has: what no host lacks, or what several have. */
function likelyNeeds({ hostNames, observer }: Context): string[] {
  const live = hostNames.map((host) => observer.view(host)).filter((view) => view.answers);
  const asked = new Set(live.flatMap((view) => view.asked ?? []));
  if (asked.size === 0) return [];
  const lacked = new Set(live.flatMap((view) => view.lacks ?? []));
  const offers = live.map((view) => new Set(view.offers));
  return [...asked].filter((need) => !lacked.has(need) || offers.filter((has) => has.has(need)).length > 1);
}
