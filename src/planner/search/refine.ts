import { Random } from "../../solver/random.js";
import { FAULT } from "../layout/cost.js";
import type { Guest } from "../layout/guest.js";
import type { Machine } from "../layout/machine.js";
import type { Scope } from "./enumerate.js";
import { rearrange } from "./exact.js";
import { fluidGuide, LEAST_PROMISE } from "./guide.js";
import { troubleOn } from "./relieve.js";
import type { Search } from "./search.js";

/** The size of one part, and the work that it may take. */
const MAX_GUESTS = 10;
const MAX_POWERED = 4;
const SCOPE_WORK = 30_000;
/** Refining ends after this much work without a gain. */
const FRUITLESS_WORK = 800_000;
/** With more VMs than this, a few of them changing places saves no share worth the search. */
const MAX_CLUSTER_GUESTS = 400;
/** A gain below this share of the energy is not worth searching on for. */
const LEAST_GAIN = 0.0003;

/** Solves small random parts of the cluster exactly, which finds trades that moving one VM at a time cannot. */
export function refine(search: Search): void {
  const { layout } = search;
  const troubled = layout.machines.filter((machine) => machine.on && isTroubled(machine));
  const mightSave = (): boolean => {
    // Where demand is a forecast, packing to the last watt only makes VMs move again when it changes.
    if (layout.guests.length > MAX_CLUSTER_GUESTS || layout.terms.isForecast) return false;
    return (fluidGuide(layout, 0)?.watts ?? 0) < layout.watts() * (1 - LEAST_PROMISE);
  };
  const saves = mightSave();
  if (troubled.length === 0 && !saves) return;
  const random = new Random(1);
  for (let mayGoOn = search.allowance(FRUITLESS_WORK); mayGoOn();) {
    const focus = troubled.length > 0 && (!saves || random.below(2) === 0) ? random.pick(troubled) : undefined;
    search.spend(1000 + 2 * layout.machines.length);
    const toBeat = { fault: layout.cost.fault, joules: layout.joules * (1 - LEAST_GAIN) };
    if (!rearrange(search, randomScope(search, random, focus), toBeat, SCOPE_WORK).improved) continue;
    search.commit();
    mayGoOn = search.allowance(FRUITLESS_WORK);
  }
}

/** Whether it breaks a limit or a rule that moving its VMs might mend. */
function isTroubled(machine: Machine): boolean {
  const isParted = (guest: Guest): boolean => (guest.together?.counts.size ?? 1) > 1;
  const breaks = troubleOn(machine) >= FAULT.margin || machine.guests.some(isParted);
  return breaks && machine.guests.some((guest) => guest.movable);
}

function randomScope({ layout }: Search, random: Random, focus: Machine | undefined): Scope {
  const powered = layout.machines.filter((machine) => machine.on);
  const asleep = layout.machines.filter((machine) => !machine.on && machine.takesGuests);
  const count = Math.min(powered.length, random.between(2, MAX_POWERED));
  const machines = new Set([
    ...(focus ? [focus] : []),
    ...random.shuffle(powered, count).slice(0, count - Number(!!focus)),
  ]);
  const [first] = machines;
  for (const guest of first?.guests ?? []) {
    for (const machine of guest.together?.counts.keys() ?? [])
      if (machine.on && machines.size <= MAX_POWERED) machines.add(machine);
  }
  if (asleep.length > 0 && random.below(2) === 0) machines.add(random.pick(asleep));
  const movable = random.shuffle([...machines].flatMap((machine) => machine.guests.filter((guest) => guest.movable)));
  // Half of the time all VMs of the first host are freed, so that it can be emptied.
  const leading = random.below(2) === 0 ? movable.filter((guest) => guest.machine === first) : [];
  const guests = new Set<Guest>();
  for (const guest of [...leading, ...movable]) {
    for (const member of guest.together?.members ?? [guest]) {
      if (guests.size < MAX_GUESTS && member.movable && machines.has(member.machine)) guests.add(member);
    }
  }
  return { machines: [...machines], guests: [...guests] };
}
