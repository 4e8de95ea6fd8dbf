/** Seconds on a clock that never jumps and that all threads share. */
export function nowSeconds(): number {
  const [seconds, nanoseconds] = process.hrtime();
  return seconds + nanoseconds / 1e9;
}

export class Deadline {
  constructor(readonly atSeconds: number) {}

  static after(seconds: number): Deadline {
    return new Deadline(nowSeconds() + seconds);
  }

  get secondsLeft(): number {
    return Math.max(0, this.atSeconds - nowSeconds());
  }

  get hasPassed(): boolean {
    return nowSeconds() >= this.atSeconds;
  }

  /** An earlier deadline, for a step that may use only this share of the time left. */
  share(fraction: number): Deadline {
    return Deadline.after(this.secondsLeft * fraction);
  }
}
