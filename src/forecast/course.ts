import { gainOf, type Pace } from "./pace.js";
import { pack, unpack } from "./packing.js";
import { DAY_SLOTS, Profile, SLOT_SECONDS, slotAt, WEEK_SLOTS } from "./profile.js";
import type { SavedCourse } from "./saved.js";
import { type Novelties, type Signal, TrackRecord } from "./track-record.js";

const LEVEL_TRIALS = 200;
const RECENT_TRIALS = 6;
const TREND_TRIALS = 2;
/** A signal above this share of demand is a large one. */
const LARGE_SHARE = 0.25;

/** What was known at one moment. A forecast is read from it, and later judged. */
export interface Origin {
  readonly time: number;
  readonly latest: number;
  readonly recent: number;
  readonly level: number;
  /** How far demand has climbed in the last TREND_TRIALS. */
  readonly climb: number;
}

interface Outcome {
  readonly demand: number;
  readonly weight: number;
}

/** Where one VM's demand is heading: level, trend, and daily and weekly patterns. */
export class Course {
  readonly #averages = {
    samples: 0,
    latest: 0,
    recent: 0,
    level: 0,
    /** Trails a steady climb by TREND_TRIALS. */
    trailing: 0,
    /** The quarter of an hour that is being averaged for the profiles. */
    slot: 0,
    slotMean: 0,
    slotSamples: 0,
  };
  readonly #record: TrackRecord;
  readonly #daily: Profile;
  readonly #weekly: Profile;
  readonly #novelties: Novelties;
  readonly #pace: Pace;

  constructor(novelties: Novelties, pace: Pace, saved?: SavedCourse) {
    unpack(this.#averages, saved?.averages);
    this.#record = new TrackRecord(saved?.record);
    this.#daily = new Profile(DAY_SLOTS, saved?.daily);
    this.#weekly = new Profile(WEEK_SLOTS, saved?.weekly);
    this.#novelties = novelties;
    this.#pace = pace;
  }

  observe(time: number, demand: number, elapsedSeconds: number): void {
    const averages = this.#averages;
    averages.samples++;
    const gain = (trials: number): number =>
      Math.max(1 / averages.samples, gainOf(elapsedSeconds, trials * this.#pace.trialSeconds));
    averages.latest = demand;
    averages.recent += gain(RECENT_TRIALS) * (demand - averages.recent);
    averages.level += gain(LEVEL_TRIALS) * (demand - averages.level);
    averages.trailing += gain(TREND_TRIALS) * (demand - averages.trailing);
    const slot = slotAt(time);
    if (slot !== averages.slot) this.#closeSlot(slot);
    averages.slotMean += (demand - averages.slotMean) / ++averages.slotSamples;
  }

  origin(time: number): Origin {
    const { latest, recent, level, trailing } = this.#averages;
    return { time, latest, recent, level, climb: Math.max(0, latest - trailing) };
  }

  /** The highest demand expected within the horizon. */
  highest(now: number): number {
    const origin = this.origin(now);
    const { horizonSeconds } = this.#pace;
    const unpatterned = this.#unpatterned(origin, horizonSeconds);
    // A profile cannot tell where in a slot a rise falls, so it is read one slot further.
    const lastSlot = Math.min(slotAt(now + horizonSeconds + SLOT_SECONDS), slotAt(now) + DAY_SLOTS);
    let highest = unpatterned;
    for (let slot = slotAt(now); slot <= lastSlot; slot++) {
      highest = Math.max(highest, this.#patterned(origin, unpatterned, slot));
    }
    return highest;
  }

  /** Learns from the demand that followed `origin`, and returns what had been expected at that time. */
  judge(origin: Origin, time: number, outcome: Outcome): number {
    return this.#patterned(origin, this.#unpatterned(origin, time - origin.time, outcome), slotAt(time), outcome);
  }

  /** The share of a sudden rise that is expected to last. */
  lastingShare(rise: number): number {
    return this.#record.share("latest", rise, this.#novelties.large);
  }

  fade(lostShare: number): void {
    this.#record.fade(lostShare);
  }

  save(): SavedCourse {
    const [daily, weekly] = [this.#daily.save(), this.#weekly.save()];
    return { averages: pack(this.#averages), record: this.#record.save(), daily, weekly };
  }

  #unpatterned(origin: Origin, aheadSeconds: number, outcome?: Outcome): number {
    const recent = this.#correct(origin.level, "recent", origin.recent - origin.level, outcome);
    const latest = this.#correct(recent, "latest", origin.latest - recent, outcome);
    // A trend is carried no further ahead than it was measured back.
    const reach = Math.min(1, aheadSeconds / (TREND_TRIALS * this.#pace.trialSeconds));
    return this.#correct(latest, "trend", origin.climb * reach, outcome);
  }

  /** The weekly pattern corrects the daily one both ways: it adds Monday's batch, and takes Sunday's rush hour out. */
  #patterned(origin: Origin, unpatterned: number, slot: number, outcome?: Outcome): number {
    const from = slotAt(origin.time);
    const daily = this.#correct(unpatterned, "daily", this.#daily.rise(from, slot, unpatterned), outcome);
    return this.#correct(daily, "weekly", unpatterned + this.#weekly.rise(from, slot, unpatterned) - daily, outcome);
  }

  #correct(expected: number, name: Signal, signal: number, outcome?: Outcome): number {
    if (signal === 0 || Number.isNaN(signal)) return expected;
    const cluster = Math.abs(signal) > LARGE_SHARE * expected ? this.#novelties.large : this.#novelties.small;
    const share = this.#record.share(name, signal, cluster);
    if (outcome) {
      const followed = outcome.demand - expected;
      // One VM's climb is no reason to carry another's step further.
      if (name !== "trend") cluster.learn(name, signal, followed, outcome.weight * this.#record.novelty(name, signal));
      this.#record.learn(name, signal, followed, outcome.weight);
    }
    return expected + share * signal;
  }

  #closeSlot(next: number): void {
    const averages = this.#averages;
    if (averages.slotSamples > 0) {
      this.#daily.learn(averages.slot, averages.slotMean);
      this.#weekly.learn(averages.slot, averages.slotMean);
    }
    averages.slot = next;
    averages.slotSamples = 0;
  }
}
