import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { createForecaster } from "../../src/forecast/forecaster.js";
import { policySchema } from "../../src/input/schema/policy.js";
import { normals, traceOf } from "../simulation/fixtures.js";
import released from "./history-0.1.0.json" with { type: "json" };

const HOUR = 3600;
const DAY = 24 * HOUR;
const REPLAY = { periodSeconds: 300, bootSeconds: 180, sampleSeconds: 300 };
const DAEMON = { periodSeconds: 300, bootSeconds: 180, sampleSeconds: 30 };
const SCALES = [
  DAEMON,
  REPLAY,
  { periodSeconds: 3, bootSeconds: 5, sampleSeconds: 0.5 },
  { periodSeconds: 2, bootSeconds: 180, sampleSeconds: 1 },
];

/** A forecaster with a clock. Each `run` samples `demandAt` for some periods, with all VMs on one host unless told. */
function driven(timing = REPLAY, policy = {}, saved?) {
  const forecaster = createForecaster(policySchema.parse(policy), timing, saved);
  const driver = {
    forecaster,
    time: 0,
    predict: (vm = "a") => forecaster.predict(vm, driver.time),
    run(periods, demandAt, guests?) {
      for (let count = 0; count < (periods * timing.periodSeconds) / timing.sampleSeconds; count++) {
        driver.time += timing.sampleSeconds;
        const samples = new Map(Object.entries(demandAt(driver.time)));
        forecaster.record(driver.time, samples, guests ?? [[...samples.keys()]]);
      }
      return driver;
    },
  };
  return driver;
}

function room(...outlooks) {
  const total = (value) => outlooks.reduce((sum, outlook) => sum + value(outlook), 0);
  return total(({ demand, margin }) => demand + margin.shared) + Math.sqrt(total(({ margin }) => margin.own ** 2));
}

const names = (count) => Array.from({ length: count }, (_, index) => `vm${index}`);
const each = (vms, demand) => Object.fromEntries(vms.map((vm) => [vm, demand(vm)]));

describe.each(SCALES)("with periods of $periodSeconds s and samples every $sampleSeconds s", (timing) => {
  function noisy(level, seed = 1) {
    const normal = normals(seed);
    return () => ({ a: level * (1 + 0.02 * normal()), b: level * (1 + 0.02 * normal()) });
  }

  it("gives a steady forecast with a small margin under steady load", () => {
    const load = noisy(100);
    const driver = driven(timing).run(20, load);
    for (let period = 0; period < 30; period++) {
      const forecast = driver.run(1, load).predict();
      expect(Math.abs(forecast.demand - 100)).toBeLessThan(5);
      expect(room(forecast)).toBeLessThan(120);
    }
  });

  it("follows a step up at the first sample", () => {
    const driver = driven(timing).run(40, noisy(100));
    driver.run(timing.sampleSeconds / timing.periodSeconds, noisy(400));
    expect(driver.predict().demand).toBeGreaterThan(370);
    expect(room(driver.run(3, noisy(400, 2)).predict())).toBeLessThan(480);
  });

  it("follows a step down within four periods, even after a step up", () => {
    const driver = driven(timing).run(10, noisy(50)).run(10, noisy(400)).run(4, noisy(50));
    expect(room(driver.predict().cautious)).toBeLessThan(120);
  });

  it("is not led to give up room by one low sample", () => {
    const driver = driven(timing).run(20, noisy(400));
    driver.run(timing.sampleSeconds / timing.periodSeconds, () => ({ a: 0, b: 0 }));
    expect(room(driver.predict().cautious)).toBeGreaterThan(380);
  });
});

describe("a forecast", () => {
  it("is unknown before the first sample, and then rests on it and on initialNoise", () => {
    expect(driven().predict()).toBeUndefined();
    const first = (initialNoise) => driven(REPLAY, { initialNoise, overloadRisk: 0.023 }).run(1, () => ({ a: 100 }));
    expect(first(0).predict()).toMatchObject({ demand: 100, margin: { own: 0, shared: 0 } });
    expect(room(first(0.2).predict())).toBeCloseTo(140, 0);
  });

  it("does not take one exact repeat for steady load, but takes more", () => {
    const driver = driven(REPLAY, { initialNoise: 0.2 }).run(2, () => ({ a: 100 }));
    expect(room(driver.predict())).toBeGreaterThan(140);
    expect(room(driver.run(1, () => ({ a: 100 })).predict())).toBe(100);
  });

  it("learns that spikes pass, and makes room for them instead of chasing them", () => {
    const normal = normals();
    const vms = names(30);
    const driver = driven().run(150, () => each(vms, () => (normal() > 1.5 ? 1000 : 100)));
    const { demand, margin } = driver.run(1, () => each(vms, (vm) => (vm === "vm0" ? 1000 : 100))).predict("vm0");
    expect(demand).toBeLessThan(350);
    expect(margin.own).toBeGreaterThan(400);
  });

  it("calls part of a rise passing until it has lasted, within the room that maxUtilization leaves", () => {
    const passing = (periods, policy = {}) =>
      driven(REPLAY, policy)
        .run(20, () => ({ a: 100 }))
        .run(periods, () => ({ a: 200 }))
        .predict().passing;
    expect(passing(1)).toBeCloseTo(20);
    expect(passing(12)).toBeLessThan(2);
    expect(passing(1, { maxUtilization: 1 })).toBe(0);
  });

  it("runs ahead of a steady climb", () => {
    const driver = driven(DAEMON).run(100, (time) => ({ a: 100 + time / 10 }));
    const ahead = driver.predict().demand - (100 + driver.time / 10);
    expect(ahead).toBeGreaterThan(0.7 * 48);
    expect(ahead).toBeLessThan(1.3 * 48);
  });

  const officeHours = (time) => (time % DAY > 8.1 * HOUR && time % DAY < 17 * HOUR ? 500 : 50);

  it("rises before yesterday's rise comes again, and not hours before", () => {
    const driver = driven().run(288 + 7 * 12, (time) => ({ a: officeHours(time) }));
    expect(driver.predict().demand).toBeLessThan(60);
    expect(driver.run(11, (time) => ({ a: officeHours(time) })).predict().demand).toBeGreaterThan(450);
  });

  function primedUntil(seconds, demandAt) {
    const { forecaster } = driven();
    forecaster.prime(traceOf(seconds / 300, 300, { a: demandAt }));
    return forecaster.predict("a", seconds).demand;
  }

  it("learns a daily pattern from history alone", () => {
    expect(primedUntil(2 * DAY + 8 * HOUR, officeHours)).toBeGreaterThan(450);
  });

  it("expects a weekly job on its day only", () => {
    const weekly = (time) => (time % (7 * DAY) < DAY ? officeHours(time) : 50);
    expect(primedUntil(14 * DAY + 8 * HOUR, weekly)).toBeGreaterThan(400);
    expect(primedUntil(15 * DAY + 8 * HOUR, weekly)).toBeLessThan(100);
  });

  it("expects no rush hour at the weekend", () => {
    const weekdays = (time) => (time % (7 * DAY) < 5 * DAY ? officeHours(time) : 50);
    expect(primedUntil(18 * DAY + 8 * HOUR, weekdays)).toBeGreaterThan(400);
    expect(primedUntil(19 * DAY + 8 * HOUR, weekdays)).toBeLessThan(150);
  });

  it("keeps room for a peak that comes back within maxPeakHoldPeriods", () => {
    const swing = (time) => ({ a: (time / 300) % 20 < 10 ? 400 : 300 });
    const inTrough = (maxPeakHoldPeriods) =>
      room(driven(REPLAY, { maxPeakHoldPeriods, overloadRisk: 0.3 }).run(78, swing).predict().cautious);
    expect(inTrough(12)).toBeGreaterThan(390);
    expect(inTrough(4)).toBeLessThan(350);
  });

  it("keeps room for a peak that came once for minPeakHoldPeriods", () => {
    const fall = (time) => ({ a: time <= 20 * 300 ? 400 : 200 });
    const afterFall = (minPeakHoldPeriods) =>
      room(driven(REPLAY, { minPeakHoldPeriods, overloadRisk: 0.3 }).run(30, fall).predict().cautious);
    expect(afterFall(20)).toBeGreaterThan(390);
    expect(afterFall(2)).toBeLessThan(300);
  });

  it("is finite, and its cautious outlook no lower, whatever the samples and their times", () => {
    const demand = fc.oneof(fc.constant(0), fc.double({ min: 0, max: 1e12, noNaN: true }), fc.nat(100));
    const gap = fc.constantFrom(0, 30, 300, 300, 300, -5000, 10 * DAY);
    const steps = fc.array(fc.tuple(gap, fc.dictionary(fc.constantFrom("a", "b", "c"), demand)), {
      maxLength: 60,
      size: "max",
    });
    const property = fc.property(steps, (samples) => {
      const { forecaster } = driven();
      let time = 0;
      for (const [seconds, values] of samples) {
        forecaster.record((time += seconds), new Map(Object.entries(values)), [["a", "b"], ["c"]]);
        for (const forecast of Object.keys(values).map((vm) => forecaster.predict(vm, time))) {
          expect(Math.min(forecast.demand, forecast.margin.own, forecast.margin.shared)).toBeGreaterThanOrEqual(0);
          expect(room(forecast.cautious)).toBeGreaterThanOrEqual(room(forecast));
          expect(room(forecast.cautious)).toBeLessThan(Infinity);
        }
      }
      driven(REPLAY, {}, JSON.parse(JSON.stringify(forecaster.save())));
    });
    fc.assert(property, { seed: 5, numRuns: 60 });
  });
});

describe("the hours ahead", () => {
  const office = (time) => ({ a: time % DAY > 8.1 * HOUR && time % DAY < 17 * HOUR ? 500 : 50 });
  const at = (hours, demandAt, timing = REPLAY) => driven(timing).run(12 * hours, demandAt);

  it("are in the cautious outlook as far as a sleep must last, and not yet in the forecast", () => {
    const { demand, cautious } = at(48 + 7, office).predict();
    expect([demand < 60, cautious.demand > 450]).toEqual([true, true]);
    expect(at(48 + 5, office).predict().cautious.demand).toBeLessThan(100);
    expect(at(48 + 5, office, { ...REPLAY, sleepSeconds: 4 * HOUR }).predict().cautious.demand).toBeGreaterThan(450);
  });

  it("say that a saving lasts through the night in the evening, and hardly at all before dawn", () => {
    const lasts = (hours) => at(72 + hours, office).forecaster.savingSeconds() / HOUR;
    expect(lasts(2)).toBeCloseTo(6, 0);
    expect(lasts(7)).toBe(2);
  });

  it("count on steady demand for half a day, and after a step for as long as it has been steady since", () => {
    const step = (time) => ({ a: (time > 2 * HOUR ? 200 : 100) + (time % 7) });
    const lasts = (hours) => at(hours, step).forecaster.savingSeconds() / HOUR;
    expect([lasts(1), lasts(3), lasts(8), lasts(13)]).toEqual([12, 2, 6, 11]);
  });

  it("trust a fall that comes every evening sooner than one that has come back before", () => {
    const wave = (time) => ({ a: 1000 + 600 * Math.sin((2 * Math.PI * time) / DAY) + (time % 7) });
    const usual = at(72 + 12, wave).predict();
    expect(usual.cautious.demand / usual.demand).toBeLessThan(1.15);
    const bursts = (time) => ({ a: [2, 4].includes(Math.floor(time / HOUR)) ? 1000 : 400 + (time % 7) });
    expect(at(6.5, bursts).predict().cautious.demand).toBeGreaterThan(950);
    expect(at(8, bursts).predict().cautious.demand).toBeLessThan(550);
  });

  it("stop believing in a pattern that does not repeat", () => {
    const hours = [3, 15, 8, 20, 1, 12, 5, 17, 10];
    const erratic = (time) => ({
      a: Math.floor((time % DAY) / HOUR) === hours[Math.floor(time / DAY)] ? 1000 : 100 + (time % 7),
    });
    expect(at(6 * 24 + 11, erratic).predict().cautious.demand).toBeLessThan(200);
  });
});

describe("a host's margin", () => {
  it("pools independent noise, and adds up what VMs do together", () => {
    const vms = names(16);
    const normal = normals();
    const marginOf = (demandAt) => {
      const driver = driven(REPLAY, { overloadRisk: 0.1 }).run(300, demandAt);
      return room(...vms.map(driver.predict)) - 1600;
    };
    const apart = marginOf(() => each(vms, () => 100 + 10 * normal()));
    const together = marginOf(() => {
      const site = 100 + 10 * normal();
      return each(vms, () => site);
    });
    expect(together / apart).toBeGreaterThan(2.5);
    expect(together / apart).toBeLessThan(5);
  });

  it("is near its lasting size after an hour, though the first few forecasts were far off", () => {
    const vms = names(200);
    const hosts = Array.from({ length: 20 }, (_, index) => vms.slice(10 * index, 10 * index + 10));
    const normal = normals(3);
    const draw = () => each(vms, () => 100 * Math.exp(0.8 * normal()));
    const driver = driven(REPLAY);
    const marginAfter = (periods) => {
      driver.run(periods, draw, hosts);
      return vms.reduce((total, vm) => total + driver.predict(vm).margin.own, 0);
    };
    expect(marginAfter(12) / marginAfter(200)).toBeLessThan(1.42);
  });

  it.each([0.01, 0.1])("is exceeded for about the share %s of the time, though noise is skewed", (overloadRisk) => {
    const vms = names(60);
    const hosts = Array.from({ length: 20 }, (_, index) => vms.slice(3 * index, 3 * index + 3));
    const normal = normals(7);
    const draw = () => each(vms, () => 100 * Math.exp(0.8 * normal()));
    const driver = driven(REPLAY, { overloadRisk }).run(100, draw, hosts);
    let overloads = 0;
    for (let period = 0; period < 400; period++) {
      const next = draw();
      overloads += hosts.filter(
        (host) => host.reduce((sum, vm) => sum + next[vm], 0) > room(...host.map(driver.predict)),
      ).length;
      driver.run(1, () => next, hosts);
    }
    expect(overloads / (400 * 20 * overloadRisk)).toBeGreaterThan(0.7);
    expect(overloads / (400 * 20 * overloadRisk)).toBeLessThan(1.4);
  });
});

describe("saved state", () => {
  const normal = normals();
  const daily = (time) => ({ a: 300 + 200 * Math.sin((2 * Math.PI * time) / DAY) + 10 * normal() });
  const saveOf = (driver) => JSON.parse(JSON.stringify(driver.forecaster.save()));

  it("gives the same forecast after a restart, in under 2 KB a VM", () => {
    const driver = driven().run(8 * 288, daily);
    const restored = driven(REPLAY, {}, saveOf(driver)).forecaster.predict("a", driver.time);
    expect(room(restored) / room(driver.predict())).toBeCloseTo(1, 2);
    expect(JSON.stringify(saveOf(driver).vms).length).toBeLessThan(2000);
  });

  it("of version 0.1.0 gives the forecasts that it gave there, and keeps its peak", () => {
    const driver = driven(REPLAY, {}, released.saved);
    driver.time = released.saved.lastTime;
    for (const [vm, { demand, margin }] of Object.entries(released.forecasts))
      expect(driver.predict(vm)).toMatchObject({ demand, margin });
    expect(saveOf(driver).vms).toEqual(released.saved.vms);
    expect(saveOf(driver).cluster.peaks[0]).toContain(released.saved.totalPeak[0]);
  });

  it("keeps room for a recent peak over a restart", () => {
    const bursts = (time) => ({ a: [2, 4].includes(Math.floor(time / HOUR)) ? 1000 : 400 + (time % 7) });
    const before = driven().run(6 * 12, bursts);
    const after = Object.assign(driven(REPLAY, {}, saveOf(before)), { time: before.time });
    expect(after.run(3, bursts).predict().cautious.demand).toBeGreaterThan(950);
  });

  it("is not taught the same history twice", () => {
    const driver = driven().run(100, daily);
    const before = saveOf(driver);
    driver.forecaster.prime(traceOf(100, 300, { a: () => 9000 }));
    expect(saveOf(driver)).toEqual(before);
  });

  it("forgets a short-lived VM soon, and remembers an old one over a weekend", () => {
    const driver = driven()
      .run(5 * 288, daily)
      .run(3, () => ({ a: 1, job: 5 }))
      .run(2 * 288, () => ({}));
    expect(saveOf(driver).vms.map((vm) => vm.name)).toEqual(["a"]);
  });

  it("is refused when damaged", () => {
    const saved = saveOf(driven().run(5, daily));
    expect(() => driven(REPLAY, {}, { ...saved, version: 2 })).toThrow();
    expect(() => driven(REPLAY, {}, { ...saved, vms: [{ ...saved.vms[0], noise: [1] }] })).toThrow(/saved numbers/);
    expect(() => driven(REPLAY, {}, "text")).toThrow();
  });
});
