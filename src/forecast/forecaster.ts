import { sum } from "../model/collections.js";
import { type Prediction, rowEnd, type Samples, samplesAt, type Trace } from "../model/demand.js";
import type { ForecastPolicy } from "../model/forecast-policy.js";
import { Calibration } from "./calibration.js";
import { ClusterTrend } from "./cluster-trend.js";
import type { ForecastError } from "./margin.js";
import { parseSaved, type Saved } from "./serialize.js";
import { SignalWeights } from "./signal-weights.js";
import { type ForecastTiming, timeScalesOf } from "./time-scales.js";
import type { Forecaster } from "./types.js";
import { type SharedStatistics, VmModel } from "./vm-model.js";

/** What the cluster's records lose of their weight from one backtest to the next. */
const LOST_PER_BACKTEST = 1 / 100;
/** Margins from a short record say little of later ones, so after n backtests the calibration loses about this over n. */
const EARLY_LOSS = 0.3;
/** After a longer silence, or a clock jump, the forecasts under backtest are dropped unjudged. */
const LONGEST_GAP_BACKTESTS = 3;

/** Throws if `saved` is not what a forecaster's `save` gave. */
export function createForecaster(policy: ForecastPolicy, timing: ForecastTiming, saved?: unknown): Forecaster {
  return new LearningForecaster(policy, timing, saved === undefined ? undefined : parseSaved(saved));
}

/** Keeps a forecast of each VM under backtest at all times, and learns from how the samples that follow bear it out. */
class LearningForecaster implements Forecaster {
  readonly #vms = new Map<string, VmModel>();
  readonly #shared: SharedStatistics;
  readonly #calibration: Calibration;
  readonly #cluster: ClusterTrend;
  readonly #sampleSeconds: number;
  #lastTime: number | null;
  #backtestStart = -Infinity;
  #lastSamples: Samples = new Map();
  #repeats = 0;

  constructor(policy: ForecastPolicy, timing: ForecastTiming, saved?: Saved) {
    const novelties = {
      small: new SignalWeights(saved?.novelties.small),
      large: new SignalWeights(saved?.novelties.large),
    };
    const [scales, swingShare] = [timeScalesOf(timing), saved?.swingShare ?? 0];
    this.#shared = {
      policy,
      scales,
      novelties,
      deviations: 0,
      swingShare,
      busiestSlot: NaN,
      surprise: 0,
    };
    this.#cluster = new ClusterTrend(policy, scales, saved?.cluster);
    this.#calibration = new Calibration(saved?.calibration);
    this.#sampleSeconds = timing.sampleSeconds;
    this.#lastTime = saved?.lastTime ?? null;
    for (const vm of saved?.vms ?? []) this.#vms.set(vm.name, new VmModel(this.#shared, vm));
    this.#sizeMargins();
  }

  record(time: number, samples: Samples, vmsByHost: readonly (readonly string[])[]): void {
    this.#repeats = isSame(samples, this.#lastSamples) ? this.#repeats + 1 : 0;
    this.#lastSamples = new Map(samples);
    // Where every value repeats once, the source has most likely not measured again. More often, the load is steady.
    if (this.#repeats !== 1) this.#learn(time, samples, vmsByHost, this.#sampleSeconds);
  }

  prime(history: Trace): void {
    const known = this.#lastTime ?? -Infinity;
    for (const [row, start] of history.times.entries()) {
      // A live sample tells of the time before it, so a row counts as sampled when it ends.
      const end = rowEnd(history, row);
      if (end > known) this.#learn(end, samplesAt(history, row), [], end - start);
    }
  }

  predict(vm: string, now: number): Prediction | undefined {
    return this.#vms.get(vm)?.predict(now);
  }

  savingSeconds(): number {
    return this.#cluster.savingSeconds;
  }

  save(): Saved {
    const { small, large } = this.#shared.novelties;
    return {
      version: 1,
      lastTime: this.#lastTime,
      novelties: { small: small.save(), large: large.save() },
      calibration: this.#calibration.save(),
      cluster: this.#cluster.save(),
      swingShare: this.#shared.swingShare,
      vms: [...this.#vms].map(([name, vm]) => vm.save(name)),
    };
  }

  #learn(time: number, samples: Samples, vmsByHost: readonly (readonly string[])[], stepSeconds: number): void {
    const { backtestSeconds } = this.#shared.scales;
    const gapSeconds = time - (this.#lastTime ?? -Infinity);
    const unbroken = gapSeconds >= 0 && gapSeconds <= LONGEST_GAP_BACKTESTS * Math.max(backtestSeconds, stepSeconds);
    const elapsedSeconds = unbroken ? gapSeconds : stepSeconds;
    this.#lastTime = time;

    if (unbroken) this.#judge(time, samples, vmsByHost, Math.min(1, elapsedSeconds / backtestSeconds));
    this.#observe(time, samples, elapsedSeconds);
    for (const [name, vm] of this.#vms) {
      if (!samples.has(name) && vm.miss(elapsedSeconds)) this.#vms.delete(name);
    }
    if (!unbroken || time - this.#backtestStart >= backtestSeconds - stepSeconds / 2) this.#beginBacktest(time);
  }

  #observe(time: number, samples: Samples, elapsedSeconds: number): void {
    if (samples.size === 0) return;
    const expected = new Map<VmModel, number>();
    for (const [name, demand] of samples) {
      const vm = this.#modelOf(name);
      expected.set(vm, vm.observe(time, demand, elapsedSeconds));
    }
    const total = sum(expected.values(), (demand) => demand);
    this.#cluster.observe(time, total, elapsedSeconds, (slot, dailyWeight, sums) => {
      for (const vm of expected.keys()) vm.trend.addUsualChanges(slot, dailyWeight, sums);
    });
    this.#shared.busiestSlot = this.#cluster.busiestSlot;
    this.#shared.surprise = this.#cluster.surprise;
    const swings = sum(expected, ([vm, demand]) => vm.swing(demand));
    this.#shared.swingShare = swings > 0 ? Math.min(1, this.#cluster.rise / swings) : 0;
  }

  #judge(time: number, samples: Samples, vmsByHost: readonly (readonly string[])[], weight: number): void {
    const errors = new Map<VmModel, ForecastError>();
    for (const [name, demand] of samples) {
      const vm = this.#vms.get(name);
      const miss = vm?.judge(time, demand, weight);
      if (vm && miss) errors.set(vm, miss);
    }
    const totalError = sum(errors.values(), (miss) => miss.error);
    for (const [vm, miss] of errors) vm.noise.learn(miss, totalError - miss.error, weight);

    // Margins that rest on `initialNoise` alone say nothing about measured ones.
    if (this.#shared.dispersion === undefined) return;
    const errorOf = (name: string): ForecastError | undefined => {
      const vm = this.#vms.get(name);
      return vm && errors.get(vm);
    };
    const hosts = vmsByHost.map((names) => names.map(errorOf).filter((miss) => miss !== undefined));
    this.#calibration.learn(hosts, weight);
  }

  #beginBacktest(time: number): void {
    this.#backtestStart = time;
    const longest = [...this.#vms.values()].reduce((most, vm) => Math.max(most, vm.noise.weight), 0);
    this.#calibration.fade(Math.max(LOST_PER_BACKTEST, EARLY_LOSS / (EARLY_LOSS + longest)));
    this.#shared.novelties.small.fade(LOST_PER_BACKTEST);
    this.#shared.novelties.large.fade(LOST_PER_BACKTEST);
    this.#sizeMargins();
    for (const vm of this.#vms.values()) vm.beginBacktest(time);
  }

  #sizeMargins(): void {
    const shared = this.#shared;
    const noises = [...this.#vms.values()].map((vm) => vm.noise);
    const demand = sum(noises, (noise) => noise.weight * noise.meanDemand);
    const variance = sum(noises, (noise) => noise.weight * noise.variance(noise.meanDemand));
    shared.dispersion = demand > 0 ? variance / demand : undefined;
    shared.deviations = this.#calibration.deviationsFor(shared.policy.overloadRisk);
  }

  #modelOf(name: string): VmModel {
    const vm = this.#vms.get(name) ?? new VmModel(this.#shared);
    this.#vms.set(name, vm);
    return vm;
  }
}

function isSame(samples: Samples, others: Samples): boolean {
  if (samples.size !== others.size) return false;
  for (const [name, demand] of samples) if (others.get(name) !== demand) return false;
  return true;
}
