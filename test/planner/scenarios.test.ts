import { describe, expect, it } from "vitest";
import { outcomeOf } from "../../src/planner/outcome.js";
import { planSnapshot } from "../../src/planner/plan.js";
import { verifyPlan } from "../../src/planner/verify/verify.js";
import { changesOf, cluster, movesOf, SMALL } from "./clusters.js";

const TWO = { h1: "on", h2: "on" };
const THREE = { ...TWO, h3: "on" };
const PINNED = { pinned: true };
const HEAVY = { memoryMiB: 20_000 };
const HELD = { restingBecause: "it has just been changed" };
const POOL = { hugePagesMiB: 8000 };
const HUGE = { memoryMiB: 4000, hugePages: true };

/** Each has one right answer: its watts, its number of moves and, where that is settled, the hosts left on. */
const SCENARIOS = [
  {
    about: "leaves a settled cluster alone",
    snapshot: cluster({ h1: { pstate: 0 }, h2: "off" }, { a: ["h1", 200], b: ["h1", 150] }),
    watts: 150,
    changes: [],
  },
  {
    about: "empties the host with fewer VMs",
    snapshot: cluster(TWO, { a: ["h1", 50], b: ["h2", 50], c: ["h2", 50] }),
    watts: 150,
    moves: 1,
    on: ["h2"],
  },
  {
    about: "moves the VM with less memory",
    snapshot: cluster(TWO, { a: ["h1", 50, HEAVY], b: ["h2", 50] }),
    watts: 150,
    moves: 1,
    on: ["h1"],
  },
  {
    about: "changes only frequencies when no move pays back in time",
    snapshot: cluster(TWO, { a: ["h1", 50], b: ["h2", 50] }, { policy: { paybackSeconds: 5 } }),
    watts: 300,
    moves: 0,
  },
  {
    about: "changes only frequencies when a migration is priced high",
    snapshot: cluster(TWO, { a: ["h1", 50], b: ["h2", 50] }, { policy: { migrationJoules: 1e9 } }),
    watts: 300,
    moves: 0,
  },
  {
    about: "wakes a thriftier host to retire a hungry one",
    snapshot: cluster({ h1: "on", s1: { ...SMALL, power: "off" } }, { a: ["h1", 100] }),
    watts: 60,
    moves: 1,
    on: ["s1"],
  },
  {
    about: "does not when the boot would not pay back",
    snapshot: cluster(
      { h1: "on", s1: { ...SMALL, power: "off" } },
      { a: ["h1", 100] },
      { policy: { paybackSeconds: 120 } },
    ),
    watts: 150,
    moves: 0,
  },
  {
    about: "keeps a second host on for memory alone",
    snapshot: cluster(THREE, { a: ["h1", 10, HEAVY], b: ["h2", 10, HEAVY], c: ["h3", 10] }),
    watts: 300,
    moves: 1,
    on: ["h1", "h2"],
  },
  {
    about: "wakes a host for overload, whatever the payback time",
    snapshot: cluster({ h1: "on", h2: "off" }, { a: ["h1", 700], b: ["h1", 350] }, { policy: { paybackSeconds: 0 } }),
    watts: 370,
    moves: 1,
  },
  {
    about: "keeps to maxUtilization",
    snapshot: cluster(TWO, { a: ["h1", 300], b: ["h2", 300] }, { policy: { maxUtilization: 0.5 } }),
    watts: 440,
    moves: 0,
  },
  {
    about: "gathers VMs on a host that is always on",
    snapshot: cluster({ h1: { alwaysOn: true }, h2: "on" }, { a: ["h2", 50], b: ["h2", 50] }),
    watts: 150,
    moves: 2,
    on: ["h1"],
  },
  {
    about: "gathers VMs around a pinned one",
    snapshot: cluster(TWO, { a: ["h1", 50, PINNED], b: ["h2", 50], c: ["h2", 50] }),
    watts: 150,
    moves: 2,
    on: ["h1"],
  },
  {
    about: "keeps the host of a paused VM on, and counts its memory",
    snapshot: cluster(TWO, { a: ["h1", 0, { ...HEAVY, state: "paused" }], b: ["h2", 50, HEAVY] }),
    watts: 300,
    moves: 0,
  },
  {
    about: "switches off a host whose VMs are all shut off, and leaves them there",
    snapshot: cluster(TWO, { a: ["h1", 0, { ...HEAVY, state: "shutoff" }], b: ["h2", 50] }),
    watts: 150,
    moves: 0,
    on: ["h2"],
  },
  {
    about: "runs a host with unknown demand at full speed, and sends it nothing",
    snapshot: cluster({ h1: { pstate: 0 }, h2: "on" }, { a: ["h1", null], b: ["h2", 50] }),
    watts: 370,
    moves: 0,
  },
  {
    about: "empties a host in maintenance, and leaves it on",
    snapshot: cluster({ h1: { maintenance: true }, h2: "off" }, { a: ["h1", 50], b: ["h1", 50] }),
    watts: 300,
    moves: 2,
    on: ["h1", "h2"],
  },
  {
    about: "neither touches nor counts an unreachable host",
    snapshot: cluster({ h1: "unreachable", h2: { pstate: 0 } }, { a: ["h1", 50], b: ["h2", 50] }),
    watts: 150,
    changes: [],
  },
  {
    about: "wakes a host to have one to spare",
    snapshot: cluster({ h1: "on", h2: "off", h3: "off" }, { a: ["h1", 50] }, { policy: { spareHosts: 1 } }),
    watts: 300,
    moves: 0,
  },
  {
    about: "does not count a host in maintenance as a spare",
    snapshot: cluster(
      { h1: "on", h2: { maintenance: true }, h3: "off" },
      { a: ["h1", 50] },
      { policy: { spareHosts: 1 } },
    ),
    watts: 450,
    moves: 0,
  },
  {
    about: "parts VMs that must be apart",
    snapshot: cluster({ h1: "on", h2: "off" }, { a: ["h1", 50], b: ["h1", 50] }, { rules: [{ apart: ["a", "b"] }] }),
    watts: 300,
    moves: 1,
  },
  {
    about: "joins groups that overlap",
    snapshot: cluster(
      THREE,
      { a: ["h1", 50, PINNED], b: ["h2", 50], c: ["h3", 50] },
      { rules: [{ together: ["a", "b"] }, { together: ["b", "c"] }], policy: { paybackSeconds: 0 } },
    ),
    moves: 2,
  },
  {
    about: "wakes the only host that a rule allows",
    snapshot: cluster({ h1: "on", h2: "off" }, { a: ["h1", 50] }, { rules: [{ vms: ["a"], onlyOn: ["h2"] }] }),
    watts: 150,
    moves: 1,
    on: ["h2"],
  },
  {
    about: "keeps a P-state fast enough for one busy vCPU",
    snapshot: cluster({ h1: { pstate: 0 } }, { a: ["h1", 150, { vcpus: 1 }] }),
    watts: 220,
    changes: ["set h1 to P-state 1"],
  },
  {
    about: "does not move a VM to a thriftier host whose cores are too slow",
    snapshot: cluster({ h1: "on", s1: SMALL }, { a: ["h1", 110, { vcpus: 1 }] }),
    watts: 150,
    moves: 0,
    on: ["h1"],
  },
  {
    about: "breaks a cycle through a host that it wakes, and switches that off again",
    snapshot: cluster(
      { ...TWO, h3: "off" },
      { a: ["h1", 50, HEAVY], b: ["h2", 50, HEAVY], anchor: ["h2", 50, PINNED] },
      {
        rules: [{ vms: ["b"], onlyOn: ["h1"] }, { together: ["a", "anchor"] }],
      },
    ),
    watts: 300,
    moves: 3,
    on: ["h1", "h2"],
  },
  {
    about: "says so when a cycle has no way through",
    snapshot: cluster(
      TWO,
      { a: ["h1", 50, HEAVY], b: ["h2", 50, HEAVY] },
      {
        rules: [
          { vms: ["a"], onlyOn: ["h2"] },
          { vms: ["b"], onlyOn: ["h1"] },
        ],
      },
    ),
    moves: 0,
    unmet: /a stays on h1, where a rule does not allow it/,
  },
  {
    about: "uses every host when demand exceeds them all, and says what is unmet",
    snapshot: cluster({ h1: "on", h2: "off" }, { a: ["h1", 900], b: ["h1", 900] }),
    watts: 440,
    moves: 1,
    unmet: /stays at 90% of its capacity/,
  },
  {
    about: "names the pin that keeps a host in maintenance from being emptied",
    snapshot: cluster({ h1: { maintenance: true }, h2: "on" }, { a: ["h1", 50, PINNED], b: ["h1", 50] }),
    moves: 1,
    unmet: /h1 is in maintenance and keeps a: a cannot move, as it is pinned/,
  },
  {
    about: "spends its one migration where that switches a host off",
    snapshot: cluster(
      THREE,
      { a: ["h1", 20], b: ["h1", 20], c: ["h2", 20], d: ["h3", 20], e: ["h3", 20] },
      { policy: { maxMigrations: 1 } },
    ),
    watts: 300,
    moves: 1,
    on: ["h1", "h3"],
  },
  {
    about: "never moves a paused VM, not even out of maintenance",
    snapshot: cluster({ h1: { maintenance: true }, h2: "on" }, { a: ["h1", 0, { state: "paused" }] }),
    moves: 0,
    unmet: /a cannot move, as it is paused/,
  },
  {
    about: "keeps as many hosts of a quorum on as it needs",
    snapshot: cluster(THREE, { a: ["h3", 50] }, { rules: [{ hosts: ["h1", "h2"], atLeastOn: 1 }] }),
    watts: 150,
    moves: 1,
  },
  {
    about: "wakes a member of a quorum before the one that it replaces goes",
    snapshot: cluster(
      { h1: "on", s1: { ...SMALL, power: "off" } },
      {},
      { rules: [{ hosts: ["h1", "s1"], atLeastOn: 1 }] },
    ),
    watts: 60,
    on: ["s1"],
  },
  {
    about: "fills memory as far as memoryOvercommit allows",
    snapshot: cluster(
      THREE,
      { a: ["h1", 10, HEAVY], b: ["h2", 10, HEAVY], c: ["h3", 10, HEAVY] },
      { policy: { memoryOvercommit: 1.25 } },
    ),
    watts: 300,
    moves: 1,
  },
  {
    about: "never overcommits huge pages",
    snapshot: cluster(
      { h1: POOL, h2: POOL, h3: POOL },
      { a: ["h1", 10, HUGE], b: ["h2", 10, HUGE], c: ["h3", 10, HUGE] },
      { policy: { memoryOvercommit: 2 } },
    ),
    watts: 300,
    moves: 1,
  },
  {
    about: "gives huge pages to no other VM",
    snapshot: cluster({ h1: { hugePagesMiB: 16_000, alwaysOn: true }, h2: "on" }, { a: ["h2", 10, HEAVY] }),
    watts: 300,
    moves: 0,
  },
  {
    about: "leaves in place the VM that is slow to migrate, however small",
    snapshot: cluster(TWO, { a: ["h1", 50, { migrationSeconds: 900 }], b: ["h2", 50, HEAVY], c: ["h2", 50] }),
    moves: 2,
    on: ["h1"],
  },
  {
    about: "moves nothing onto a host that is only held on",
    snapshot: cluster({ h1: "on", h2: HELD }, { a: ["h1", 50], b: ["h1", 50] }),
    moves: 0,
    on: ["h1", "h2"],
  },
  {
    about: "waits for a resting VM rather than move more to it",
    snapshot: cluster(TWO, { a: ["h1", 50], b: ["h1", 50], c: ["h2", 50, HELD] }),
    moves: 0,
  },
  {
    about: "still fills a held host that is the fuller one",
    snapshot: cluster({ h1: HELD, h2: "on" }, { a: ["h1", 50], b: ["h1", 50], c: ["h2", 50] }),
    moves: 1,
    on: ["h1"],
  },
  {
    about: "keeps a host on whose sleep would not earn the power cycle",
    snapshot: cluster(
      TWO,
      { a: ["h1", 50], b: ["h2", 50] },
      { policy: { powerCycleJoules: 360_000 }, savingSeconds: 1800 },
    ),
    watts: 300,
    moves: 0,
  },
  {
    about: "switches it off when the saving lasts longer",
    snapshot: cluster(
      TWO,
      { a: ["h1", 50], b: ["h2", 50] },
      { policy: { powerCycleJoules: 360_000 }, savingSeconds: 7200 },
    ),
    watts: 150,
    moves: 1,
  },
  {
    about: "slows a host with VMs no more than maxSlowdown",
    snapshot: cluster({ h1: { pstate: 0 } }, { a: ["h1", 50] }, { policy: { maxSlowdown: 1.5 } }),
    changes: ["set h1 to P-state 1"],
  },
  {
    about: "does not slow a host for less than minFrequencySavingWatts",
    snapshot: cluster({ h1: "on" }, { a: ["h1", 50] }, { policy: { minFrequencySavingWatts: 71 } }),
    changes: [],
  },
  {
    about: "switches every host off when there are no VMs",
    snapshot: cluster(TWO, {}),
    watts: 0,
    on: [],
  },
];

it.each(SCENARIOS)("$about", async ({ snapshot, watts, moves, on, changes, unmet }) => {
  const plan = await planSnapshot(snapshot);
  expect(verifyPlan(snapshot, plan)).toEqual([]);
  expect(plan.unmet.join("\n")).toMatch(unmet ?? /^$/);
  const outcome = outcomeOf(snapshot, plan.actions);
  const found = {
    watts: plan.wattsAfter,
    moves: movesOf(plan).length,
    on: outcome.hosts.filter((host) => host.power === "on").map((host) => host.name),
    changes: changesOf(plan),
  };
  expect(found).toMatchObject(JSON.parse(JSON.stringify({ watts, moves, on, changes })));
  expect((await planSnapshot(outcome)).actions.length > 0).toBe(snapshot.policy.maxMigrations !== undefined);
});

describe("a plan's order", () => {
  it("lets independent migrations overlap, and makes each shutdown wait for its own only", async () => {
    const snapshot = cluster({ ...THREE, h1: { alwaysOn: true } }, { a: ["h2", 50], b: ["h3", 50] });
    const { actions } = await planSnapshot(snapshot);
    const moves = movesOf({ actions });
    expect(moves.map((move) => move.after)).toEqual([[], []]);
    for (const move of moves) {
      expect(actions.find((action) => action.kind === "power-off" && action.host === move.from).after).toEqual([
        move.id,
      ]);
    }
  });

  it("raises a P-state before the arrival that needs it", async () => {
    const snapshot = cluster({ h1: { pstate: 0, alwaysOn: true }, h2: "on" }, { a: ["h1", 350], b: ["h2", 350] });
    expect((await planSnapshot(snapshot)).actions).toMatchObject([
      { id: "1", kind: "set-pstate", pstate: 1 },
      { id: "2", kind: "migrate", after: ["1"] },
      { kind: "power-off", after: ["2"] },
    ]);
  });
});

describe("with maxMigrations", () => {
  it("carries on over several plans with a job that no single one can finish", async () => {
    const vms = Array.from({ length: 10 }, (_, index) => [`vm${index}`, [`h${1 + (index % 2)}`, 20]]);
    let snapshot = cluster(TWO, Object.fromEntries(vms), { policy: { maxMigrations: 2 } });
    const moves = [];
    for (let period = 0; period < 4; period++) {
      const plan = await planSnapshot(snapshot);
      moves.push(movesOf(plan).length);
      snapshot = outcomeOf(snapshot, plan.actions);
    }
    expect(moves).toEqual([2, 2, 1, 0]);
    expect(snapshot.hosts.filter((host) => host.power === "on")).toHaveLength(1);
  });
});

describe("with forecasts", () => {
  const pair = (keys) => cluster(TWO, { a: ["h1", 350, keys], b: ["h2", 350, keys] });

  it("pools independent margins, and adds up shared ones", async () => {
    expect(movesOf(await planSnapshot(pair({ margin: { own: 200, shared: 0 } })))).toHaveLength(1);
    expect(movesOf(await planSnapshot(pair({ margin: { own: 0, shared: 200 } })))).toHaveLength(0);
  });

  it("does not fill a host past the cautious outlook, nor move a resting VM, to save energy", async () => {
    expect(movesOf(await planSnapshot(pair({ cautious: { demand: 410 } })))).toHaveLength(0);
    expect(movesOf(await planSnapshot(pair({ restingBecause: "it was just moved" })))).toHaveLength(0);
  });

  it("neither wakes a host for a margin while others have room, nor mends it on one that would only just hold the VM", async () => {
    const forecast = (demand, shared, cautiousShared = shared) => ({
      margin: { own: 0, shared },
      cautious: { demand, margin: { own: 0, shared: cautiousShared } },
    });
    const targetWith = async (demand, cautiousShared) => {
      const vms = {
        a: ["h1", demand, { ...forecast(demand, 350), ...PINNED }],
        b: ["h1", 200, forecast(200, 0)],
        c: ["h2", 500, { ...forecast(500, 250, cautiousShared), ...PINNED }],
      };
      return movesOf(await planSnapshot(cluster({ ...TWO, h3: "off" }, vms))).map((move) => move.to);
    };
    expect(await targetWith(500, 290)).toEqual(["h2"]);
    expect(await targetWith(500, 450)).toEqual([]);
    // A host above its ceiling does not wait for a boot.
    expect(await targetWith(620, 450)).toEqual(["h2"]);
  });

  const rising = (demand, rise = 1.3) => ({ margin: { own: 0, shared: 0 }, cautious: { demand: rise * demand } });
  const on = (host, demands, keys = {}) =>
    Object.fromEntries(demands.map((demand) => [`${host}-${demand}`, [host, demand, { ...rising(demand), ...keys }]]));

  it("relieves a host of one large VM, where the smallest would do until the next sample", async () => {
    const plan = await planSnapshot(cluster(TWO, { ...on("h1", [20, 30, 250, 510]), ...on("h2", [200]) }));
    expect(movesOf(plan).map(({ vm }) => vm)).toEqual(["h1-250"]);
  });

  it("relieves it of any other VM before one that a person put there", async () => {
    const vms = { ...on("h1", [20, 30, 510]), ...on("h1", [250], { movedByHand: true }), ...on("h2", [200]) };
    expect(movesOf(await planSnapshot(cluster(TWO, vms))).map(({ vm }) => vm)).not.toContain("h1-250");
  });

  it("relieves a host that lacks only memory of one large VM, and not of the busiest", async () => {
    const vms = { ...on("h1", [20, 30], HEAVY), ...on("h1", [100, 150, 200], { memoryMiB: 500 }), ...on("h2", [200]) };
    const plan = await planSnapshot(cluster(TWO, vms));
    expect(movesOf(plan).map(({ vm }) => vm)).toEqual([expect.stringMatching(/^h1-[23]0$/)]);
  });

  it("makes room on a powered host before it wakes one, but not by moving a VM that a person put there", async () => {
    const changes = async (keys) => {
      const vms = { ...on("h1", [300], HEAVY), ...on("h1", [510], PINNED), ...on("h2", [10], { ...HEAVY, ...keys }) };
      const hosts = { ...TWO, h3: "off", h4: { alwaysOn: true } };
      const rules = [{ vms: ["h1-300"], onlyOn: ["h1", "h2", "h3"] }];
      return movesOf(await planSnapshot(cluster(hosts, vms, { rules }))).map(({ vm, to }) => `${vm} to ${to}`);
    };
    expect(await changes({})).toEqual(["h2-10 to h4", "h1-300 to h2"]);
    expect(await changes({ movedByHand: true, restingBecause: "a person moved it" })).toEqual(["h1-300 to h3"]);
  });

  it("wakes a host for a rise that will need it, and does not shuffle VMs among full hosts", async () => {
    const vms = { ...on("h1", [20, 30, 250, 510]), ...on("h2", [760]) };
    const plan = await planSnapshot(cluster({ ...TWO, h3: "off" }, vms));
    expect(movesOf(plan).map(({ to }) => to)).toEqual(["h3"]);
  });

  it("keeps an empty host on for a rise that the others could not hold", async () => {
    const actions = async (rise) =>
      (await planSnapshot(cluster(TWO, { a: ["h1", 700, rising(700, rise)] }))).actions.map(({ kind }) => kind);
    expect(await actions(1.1)).toContain("power-off");
    expect(await actions(1.3)).not.toContain("power-off");
  });

  it("empties no host onto a newcomer with fewer VMs", async () => {
    const vms = { ...on("h1", [20, 30, 40]), ...on("h2", [100]) };
    const rules = [{ vms: ["h2-100"], onlyOn: ["h2"] }];
    const moves = async (h2) => movesOf(await planSnapshot(cluster({ h1: {}, h2 }, vms, { rules }))).length;
    expect([await moves({}), await moves({ newcomer: true })]).toEqual([3, 0]);
  });

  it("moves a VM only to slow a host if frequencyMoves says so", async () => {
    const moves = async (policy, keys = {}) => {
      const hosts = { h1: { alwaysOn: true }, h2: { alwaysOn: true } };
      const vms = { a: ["h1", 300, keys], b: ["h1", 300, keys] };
      return movesOf(await planSnapshot(cluster(hosts, vms, { policy }))).length;
    };
    const forecast = { margin: { own: 1, shared: 0 }, cautious: { demand: 310 } };
    expect([await moves({}), await moves({ frequencyMoves: false })]).toEqual([1, 0]);
    expect([await moves({}, forecast), await moves({ frequencyMoves: true }, forecast)]).toEqual([0, 1]);
  });
});
