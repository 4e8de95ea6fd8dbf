import { sum } from "../model/collections.js";
import { type Forecast, rowEnd, type Samples, samplesAt, type Trace } from "../model/demand.js";
import type { ForecastPolicy } from "../model/forecast-policy.js";
import { Calibration, type Verdict } from "./calibration.js";
import type { Miss } from "./noise.js";
import { type ForecastTiming, paceOf } from "./pace.js";
import { Peak } from "./peak.js";
import { type Saved, savedSchema } from "./saved.js";
import { TrackRecord } from "./track-record.js";
import type { Forecaster } from "./types.js";
import { type Commons, VmHistory } from "./vm-history.js";

/** What the cluster's records lose of their weight from one trial to the next. */
const LOST_PER_TRIAL = 1 / 100;
/** The cautious outlook runs this share of the accepted risk. */
const CAUTIOUS_RISK_SHARE = 1 / 3;
/** After a longer silence, or a clock jump, the forecasts on trial are dropped unjudged. */
const LONGEST_GAP_TRIALS = 3;

/** Throws if `saved` is not what a forecaster's `save` gave. */
export function createForecaster(policy: ForecastPolicy, timing: ForecastTiming, saved?: unknown): Forecaster {
  return new LearningForecaster(policy, timing, saved === undefined ? undefined : savedSchema.parse(saved));
}

/** Keeps a forecast of each VM on trial at all times, and learns from how the samples that follow bear it out. */
class LearningForecaster implements Forecaster {
  readonly #vms = new Map<string, VmHistory>();
  readonly #commons: Commons;
  readonly #calibration: Calibration;
  readonly #totalPeak: Peak;
  readonly #sampleSeconds: number;
  #lastTime: number | null;
  #trialStart = -Infinity;
  #lastSamples: Samples = new Map();
  #repeats = 0;

  constructor(policy: ForecastPolicy, timing: ForecastTiming, saved?: Saved) {
    const novelties = {
      small: new TrackRecord(saved?.novelties.small),
      large: new TrackRecord(saved?.novelties.large),
    };
    const [pace, swingShare] = [paceOf(timing), saved?.swingShare ?? 0];
    this.#commons = { policy, pace, novelties, deviations: 0, cautiousDeviations: 0, swingShare };
    this.#totalPeak = new Peak(policy, pace, saved?.totalPeak);
    this.#calibration = new Calibration(saved?.calibration);
    this.#sampleSeconds = timing.sampleSeconds;
    this.#lastTime = saved?.lastTime ?? null;
    for (const vm of saved?.vms ?? []) this.#vms.set(vm.name, new VmHistory(this.#commons, vm));
    this.#sizeMargins();
  }

  record(time: number, samples: Samples, guests: readonly (readonly string[])[]): void {
    this.#repeats = isSame(samples, this.#lastSamples) ? this.#repeats + 1 : 0;
    this.#lastSamples = new Map(samples);
    // Where every value repeats once, the source has most likely not measured again. More often, the load is steady.
    if (this.#repeats !== 1) this.#learn(time, samples, guests, this.#sampleSeconds);
  }

  prime(history: Trace): void {
    const known = this.#lastTime ?? -Infinity;
    for (const [row, start] of history.times.entries()) {
      // A live sample tells of the time before it, so a row counts as sampled when it ends.
      const end = rowEnd(history, row);
      if (end > known) this.#learn(end, samplesAt(history, row), [], end - start);
    }
  }

  predict(vm: string, now: number): Forecast | undefined {
    return this.#vms.get(vm)?.predict(now);
  }

  save(): Saved {
    const { small, large } = this.#commons.novelties;
    return {
      version: 1,
      lastTime: this.#lastTime,
      novelties: { small: small.save(), large: large.save() },
      calibration: this.#calibration.save(),
      totalPeak: this.#totalPeak.save(),
      swingShare: this.#commons.swingShare,
      vms: [...this.#vms].map(([name, vm]) => vm.save(name)),
    };
  }

  #learn(time: number, samples: Samples, guests: readonly (readonly string[])[], stepSeconds: number): void {
    const { trialSeconds } = this.#commons.pace;
    const gapSeconds = time - (this.#lastTime ?? -Infinity);
    const unbroken = gapSeconds >= 0 && gapSeconds <= LONGEST_GAP_TRIALS * Math.max(trialSeconds, stepSeconds);
    const elapsedSeconds = unbroken ? gapSeconds : stepSeconds;
    this.#lastTime = time;

    if (unbroken) this.#judge(time, samples, guests, Math.min(1, elapsedSeconds / trialSeconds));
    this.#observe(time, samples, elapsedSeconds);
    for (const [name, vm] of this.#vms) {
      if (!samples.has(name) && vm.miss(elapsedSeconds)) this.#vms.delete(name);
    }
    if (!unbroken || time - this.#trialStart >= trialSeconds - stepSeconds / 2) this.#beginTrial(time);
  }

  #observe(time: number, samples: Samples, elapsedSeconds: number): void {
    const outlooks = [...samples].map(([name, demand]) => this.#historyOf(name).observe(time, demand, elapsedSeconds));
    const expected = sum(outlooks, (outlook) => outlook.expected);
    const roomToPeaks = sum(outlooks, (outlook) => outlook.roomToPeak);
    this.#totalPeak.observe(expected, elapsedSeconds);
    this.#commons.swingShare = roomToPeaks > 0 ? Math.min(1, this.#totalPeak.roomAbove(expected) / roomToPeaks) : 0;
  }

  #judge(time: number, samples: Samples, guests: readonly (readonly string[])[], weight: number): void {
    const verdicts = new Map<VmHistory, Verdict & Miss>();
    for (const [name, demand] of samples) {
      const vm = this.#vms.get(name);
      const verdict = vm?.judge(time, demand, weight);
      if (vm && verdict) verdicts.set(vm, verdict);
    }
    const totalError = sum(verdicts.values(), (verdict) => verdict.error);
    for (const [vm, verdict] of verdicts) vm.noise.learn(verdict, totalError - verdict.error, weight);

    // Margins that rest on `initialNoise` alone say nothing about measured ones.
    if (this.#commons.dispersion === undefined) return;
    const verdictOf = (name: string): Verdict | undefined => {
      const vm = this.#vms.get(name);
      return vm && verdicts.get(vm);
    };
    const hosts = guests.map((names) => names.map(verdictOf).filter((verdict) => verdict !== undefined));
    this.#calibration.learn(hosts, weight);
  }

  #beginTrial(time: number): void {
    this.#trialStart = time;
    this.#calibration.fade(LOST_PER_TRIAL);
    this.#commons.novelties.small.fade(LOST_PER_TRIAL);
    this.#commons.novelties.large.fade(LOST_PER_TRIAL);
    this.#sizeMargins();
    for (const vm of this.#vms.values()) vm.beginTrial(time);
  }

  #sizeMargins(): void {
    const commons = this.#commons;
    const noises = [...this.#vms.values()].map((vm) => vm.noise);
    const demand = sum(noises, (noise) => noise.weight * noise.meanDemand);
    const variance = sum(noises, (noise) => noise.weight * noise.variance(noise.meanDemand));
    commons.dispersion = demand > 0 ? variance / demand : undefined;
    commons.deviations = this.#calibration.deviationsFor(commons.policy.overloadRisk);
    commons.cautiousDeviations = this.#calibration.deviationsFor(CAUTIOUS_RISK_SHARE * commons.policy.overloadRisk);
  }

  #historyOf(name: string): VmHistory {
    const vm = this.#vms.get(name) ?? new VmHistory(this.#commons);
    this.#vms.set(name, vm);
    return vm;
  }
}

function isSame(samples: Samples, others: Samples): boolean {
  if (samples.size !== others.size) return false;
  for (const [name, demand] of samples) if (others.get(name) !== demand) return false;
  return true;
}
