import type { Prediction, Margin } from "../model/demand.js";
import type { ForecastPolicy } from "../model/forecast-policy.js";
import { type ForecastError, Noise } from "./margin.js";
import { Peak } from "./peak.js";
import { SLOT_SECONDS, WEEK_SLOTS } from "./seasonality.js";
import { pack, type SavedVm, unpack } from "./serialize.js";
import type { Novelties } from "./signal-weights.js";
import type { TimeScales } from "./time-scales.js";
import { type Origin, Trend } from "./trend.js";

/** What a VM's record loses of its weight from one backtest to the next. */
const LOST_PER_BACKTEST = 1 / 200;
/** The cluster's noise counts for as much as this many of a VM's own backtests. */
const CLUSTER_NOISE_BACKTESTS = 12;
/** An error beyond this many standard deviations and this share of demand is, as far as it lasts, a step. */
const STEP_DEVIATIONS = 4;
const STEP_SHARE = 0.02;
/** The cautious outlook's margin is so many standard deviations wider, which is about how far a forecast drifts. */
const CAUTIOUS_DEVIATIONS = 0.5;
/** An unseen VM is remembered for as long as it was known, within these limits. */
const LEAST_MEMORY_PERIODS = 100;
const MOST_MEMORY_SECONDS = WEEK_SLOTS * SLOT_SECONDS;

/** What all VMs' forecasts have in common. The forecaster keeps it up to date. */
export interface SharedStatistics {
  readonly policy: ForecastPolicy;
  readonly scales: TimeScales;
  readonly novelties: Novelties;
  /** Variance for each unit of demand, over all VMs; undefined until some has been measured. */
  dispersion?: number;
  /** The margin, in standard deviations. */
  deviations: number;
  /** How much of the way to their own highs all VMs are expected to go at once, from 0 to 1. */
  swingShare: number;
  /** When the patterns put the cluster's demand highest, within a sleep's length. */
  busiestSlot: number;
  /** The share by which the cluster's demand tends to rise beyond what is expected, in that time. */
  surprise: number;
}

/** A forecast that the samples after it are held against. */
interface Backtest {
  readonly origin: Origin;
  readonly noiseDeviation: number;
  readonly roomToPeak: number;
  readonly deviation: Margin;
}

/** All that is known of one VM. */
export class VmModel {
  readonly noise: Noise;
  readonly trend: Trend;
  readonly #peak: Peak;
  readonly #presence = { knownSeconds: 0, unseenSeconds: 0 };
  readonly #shared: SharedStatistics;
  #backtest?: Backtest;

  constructor(shared: SharedStatistics, saved?: SavedVm) {
    const { policy, scales, novelties } = shared;
    this.noise = new Noise(saved?.noise);
    this.trend = new Trend(novelties, scales, saved?.course);
    this.#peak = new Peak(policy, scales, saved?.peak);
    unpack(this.#presence, saved?.presence);
    this.#shared = shared;
  }

  /** Holds a sample against the forecast under backtest, if there is one. */
  judge(time: number, demand: number, weight: number): ForecastError | undefined {
    if (!this.#backtest) return undefined;
    const { origin, noiseDeviation, roomToPeak, deviation } = this.#backtest;
    const expected = this.trend.judge(origin, time, { demand, weight });
    const error = demand - expected;
    const presumed = this.noise.weight < 1 ? this.#shared.policy.initialNoise * demand : 0;
    const beyond = error - Math.max(STEP_DEVIATIONS * Math.max(noiseDeviation, presumed), STEP_SHARE * demand);
    const noise = beyond > 0 ? error - this.trend.lastingShare(error) * beyond : error;
    // No margin could have foreseen a step to a level that was not expected back.
    return { expected, error, noise, covered: Math.max(noise, Math.min(error, roomToPeak)), deviation };
  }

  /** Returns the demand that is now expected. */
  observe(time: number, demand: number, elapsedSeconds: number): number {
    this.trend.observe(time, demand, elapsedSeconds);
    const expected = this.trend.highest(time);
    this.#peak.observe(expected, elapsedSeconds);
    this.#presence.knownSeconds += elapsedSeconds;
    this.#presence.unseenSeconds = 0;
    return expected;
  }

  /** The most that it would add to a rise of the whole cluster: back to its last peak, and up with its patterns. */
  swing(demand: number): number {
    return this.#peak.heightAbove(demand) + this.trend.usualRise(this.#shared.busiestSlot, demand);
  }

  /** Notes a missed sample, and says whether the VM has been away for long enough to be forgotten. */
  miss(elapsedSeconds: number): boolean {
    const presence = this.#presence;
    presence.unseenSeconds += elapsedSeconds;
    const leastSeconds = LEAST_MEMORY_PERIODS * this.#shared.scales.periodSeconds;
    return presence.unseenSeconds > Math.max(leastSeconds, Math.min(presence.knownSeconds, MOST_MEMORY_SECONDS));
  }

  /** Puts the present forecast under backtest, unless it rests on an old sample. */
  beginBacktest(time: number): void {
    this.#backtest = undefined;
    if (this.#presence.unseenSeconds > 0) return;
    this.trend.fade(LOST_PER_BACKTEST);
    this.noise.fade(LOST_PER_BACKTEST);
    const demand = this.trend.highest(time);
    this.#backtest = {
      origin: this.trend.origin(time),
      noiseDeviation: this.#noiseDeviation(demand),
      roomToPeak: this.#peak.roomAbove(demand),
      deviation: this.#split(this.#deviation(demand)),
    };
  }

  predict(now: number): Prediction {
    const { policy, deviations, swingShare, surprise } = this.#shared;
    const demand = this.trend.highest(now);
    const room = deviations * this.#deviation(demand);
    // A swing of the whole cluster counts as demand, since `maxUtilization` limits demand and not margins.
    const swing = swingShare * this.swing(demand) + surprise * demand;
    const cautiousRoom = Math.max(room, (deviations + CAUTIOUS_DEVIATIONS) * this.#noiseDeviation(demand));
    return {
      demand,
      passing: this.#passing(demand),
      margin: this.#split(room),
      cautious: {
        demand: demand + Math.max(demand * policy.growthAllowance, swing),
        margin: this.#split(cautiousRoom),
      },
    };
  }

  save(name: string): SavedVm {
    const [course, noise, peak] = [this.trend.save(), this.noise.save(), this.#peak.save()];
    return { name, presence: pack(this.#presence), course, noise, peak };
  }

  /** A passing rise may use about half of the room that `maxUtilization` leaves. */
  #passing(demand: number): number {
    const most = (demand * (1 - this.#shared.policy.maxUtilization)) / 2;
    return Math.min(most, Math.max(0, demand - this.trend.trailing));
  }

  /** The standard deviation of a forecast of `demand`. Steps count, but only up to the peak that they lead to. */
  #deviation(demand: number): number {
    const toPeak = this.#peak.roomAbove(demand) / Math.max(1, this.#shared.deviations);
    return Math.max(this.#noiseDeviation(demand), Math.min(toPeak, Math.sqrt(this.noise.varianceWithSteps())));
  }

  /** A short record leans on the cluster's. */
  #noiseDeviation(demand: number): number {
    const { dispersion, policy } = this.#shared;
    const presumed = dispersion === undefined ? (policy.initialNoise * demand) ** 2 : dispersion * demand;
    const trust = this.noise.weight / (this.noise.weight + CLUSTER_NOISE_BACKTESTS);
    return Math.sqrt(trust * this.noise.variance(demand) + (1 - trust) * presumed);
  }

  /** The parts add up to `room` for a VM alone on a host. Among many, only the correlated part remains. */
  #split(room: number): Margin {
    const togetherness = this.noise.togetherness();
    return { own: room * (1 - togetherness), shared: room * togetherness };
  }
}
