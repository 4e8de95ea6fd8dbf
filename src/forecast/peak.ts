import { gainOf } from "./pace.js";
import { pack, type Packed, unpack } from "./packing.js";

/** Demand within this share of a peak is that peak again. */
const SAME_PEAK_SHARE = 0.9;

/** A VM's last peak, held for twice as long as it has been seen to take to come back. */
export class Peak {
  readonly #state = { height: 0, ageSeconds: 0, holdSeconds: 0 };

  constructor(saved?: Packed) {
    unpack(this.#state, saved);
  }

  observe(demand: number, elapsedSeconds: number, memorySeconds: number): void {
    const state = this.#state;
    if (state.ageSeconds >= memorySeconds) Object.assign(state, { height: demand, ageSeconds: 0, holdSeconds: 0 });
    if (demand < SAME_PEAK_SHARE * state.height) {
      state.ageSeconds += elapsedSeconds;
      return;
    }
    const gain = gainOf(elapsedSeconds, memorySeconds);
    state.holdSeconds = Math.max((1 - gain) * state.holdSeconds, 2 * state.ageSeconds);
    state.height = Math.max(demand, state.height + gain * (demand - state.height));
    state.ageSeconds = 0;
  }

  /** The peak, or 0 once it is no longer expected back. Even a first one is held for `leastSeconds`. */
  held(leastSeconds: number): number {
    const { height, ageSeconds, holdSeconds } = this.#state;
    return ageSeconds <= Math.max(leastSeconds, holdSeconds) ? height : 0;
  }

  save(): Packed {
    return pack(this.#state);
  }
}
