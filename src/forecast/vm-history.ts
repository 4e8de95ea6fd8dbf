import type { Forecast, Margin } from "../model/demand.js";
import type { ForecastPolicy } from "../model/forecast-policy.js";
import type { Verdict } from "./calibration.js";
import { Course, type Origin } from "./course.js";
import { Noise } from "./noise.js";
import type { Pace } from "./pace.js";
import { pack, unpack } from "./packing.js";
import { Peak } from "./peak.js";
import { SLOT_SECONDS, WEEK_SLOTS } from "./profile.js";
import type { SavedVm } from "./saved.js";
import type { TrackRecord } from "./track-record.js";

/** What a VM's record keeps of its weight from one trial to the next. */
const KEPT_PER_TRIAL = 1 - 1 / 200;
/** The cluster's noise counts for as much as this many of a VM's own trials. */
const CLUSTER_NOISE_TRIALS = 4;
/** Errors up to this many standard deviations are ordinary. */
const ORDINARY_DEVIATIONS = 3;
/** Beyond the ordinary, no margin exceeds the largest rise on record by more than this factor. */
const MOST_MARGIN_RATIO = 1.5;
/** Kept free when a host is filled, even where demand has never varied. */
const CAUTIOUS_SHARE = 0.01;
const LEAST_HOLD_PERIODS = 2;
/** An unseen VM is remembered for as long as it was known, within these limits. */
const LEAST_MEMORY_PERIODS = 100;
const MOST_MEMORY_SECONDS = WEEK_SLOTS * SLOT_SECONDS;

/** What all VMs' forecasts have in common. The forecaster keeps it up to date. */
export interface Commons {
  readonly policy: ForecastPolicy;
  readonly pace: Pace;
  /** What became of signals that were novel to their VMs. */
  readonly novelties: TrackRecord;
  /** Variance for each unit of demand, over all VMs; undefined until some has been measured. */
  dispersion?: number;
  /** The margins of the two outlooks, in standard deviations. */
  deviations: number;
  cautiousDeviations: number;
}

/** All that is known of one VM. */
export class VmHistory {
  readonly noise: Noise;
  readonly #course: Course;
  readonly #peak: Peak;
  readonly #presence = { knownSeconds: 0, unseenSeconds: 0 };
  readonly #commons: Commons;
  #trial?: { readonly origin: Origin; readonly deviation: Margin };

  constructor(commons: Commons, saved?: SavedVm) {
    this.noise = new Noise(saved?.noise);
    this.#course = new Course(commons.novelties, commons.pace, saved?.course);
    this.#peak = new Peak(saved?.peak);
    unpack(this.#presence, saved?.presence);
    this.#commons = commons;
  }

  /** Holds a sample against the forecast on trial, if there is one. */
  judge(time: number, demand: number, weight: number): Verdict | undefined {
    if (!this.#trial) return undefined;
    const { policy, novelties } = this.#commons;
    const expected = this.#course.judge(this.#trial.origin, time, { demand, weight });
    const error = demand - expected;
    const presumedNoise = this.noise.weight < 1 ? ORDINARY_DEVIATIONS * policy.initialNoise * demand : 0;
    // A first rise of its size is, as far as such rises last, a new level and not noise. If it recurs, it counts.
    const isStep = this.noise.isUnprecedented(error) && error > presumedNoise;
    const lasting = isStep ? novelties.shareOrPresumed("latest", error) : 0;
    return { expected, error: (1 - lasting) * error, deviation: this.#trial.deviation };
  }

  observe(time: number, demand: number, elapsedSeconds: number): void {
    const { policy, pace } = this.#commons;
    this.#course.observe(time, demand, elapsedSeconds);
    this.#peak.observe(this.#course.highest(time), elapsedSeconds, policy.peakMemoryPeriods * pace.periodSeconds);
    this.#presence.knownSeconds += elapsedSeconds;
    this.#presence.unseenSeconds = 0;
  }

  /** Notes a missed sample, and says whether the VM has been away for long enough to be forgotten. */
  miss(elapsedSeconds: number): boolean {
    const presence = this.#presence;
    presence.unseenSeconds += elapsedSeconds;
    const leastSeconds = LEAST_MEMORY_PERIODS * this.#commons.pace.periodSeconds;
    return presence.unseenSeconds > Math.max(leastSeconds, Math.min(presence.knownSeconds, MOST_MEMORY_SECONDS));
  }

  /** Puts the present forecast on trial, unless it rests on an old sample. */
  beginTrial(time: number): void {
    this.#trial = undefined;
    if (this.#presence.unseenSeconds > 0) return;
    this.#course.fade(KEPT_PER_TRIAL);
    this.noise.fade(KEPT_PER_TRIAL);
    const deviation = this.#split(this.#deviation(this.#course.highest(time)));
    this.#trial = { origin: this.#course.origin(time), deviation };
  }

  predict(now: number): Forecast {
    const { pace, deviations, cautiousDeviations } = this.#commons;
    const demand = this.#course.highest(now);
    const deviation = this.#deviation(demand);
    const most = Math.max(ORDINARY_DEVIATIONS * deviation, MOST_MARGIN_RATIO * this.noise.largestRise);
    const toPeak = this.#peak.held(LEAST_HOLD_PERIODS * pace.periodSeconds) - demand;
    const cautiousMargin = Math.max(toPeak, Math.min(most, cautiousDeviations * deviation));
    return {
      demand,
      margin: this.#split(Math.min(most, deviations * deviation)),
      cautious: { demand: demand * (1 + CAUTIOUS_SHARE), margin: this.#split(cautiousMargin) },
    };
  }

  save(name: string): SavedVm {
    const [course, noise, peak] = [this.#course.save(), this.noise.save(), this.#peak.save()];
    return { name, presence: pack(this.#presence), course, noise, peak };
  }

  /** The standard deviation of a forecast of `demand`. A short record leans on the cluster's. */
  #deviation(demand: number): number {
    const { dispersion, policy } = this.#commons;
    const presumed = dispersion === undefined ? (policy.initialNoise * demand) ** 2 : dispersion * demand;
    const trust = this.noise.weight / (this.noise.weight + CLUSTER_NOISE_TRIALS);
    return Math.sqrt(trust * this.noise.variance(demand) + (1 - trust) * presumed);
  }

  #split(room: number): Margin {
    const togetherness = this.noise.togetherness();
    return { own: room * Math.sqrt(1 - togetherness ** 2), shared: room * togetherness };
  }
}
