/** Seconds on a clock that never jumps and that all threads share. */
export function nowSeconds(): number {
  const [seconds, nanoseconds] = process.hrtime();
  return seconds + nanoseconds / 1e9;
}

/** The longest delay that a timer takes. */
const MOST_MILLISECONDS = 2 ** 31 - 1;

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

  /** What `promise` gives, or undefined if the deadline comes first. */
  async race<T>(promise: Promise<T>): Promise<T | undefined> {
    let timer: NodeJS.Timeout | undefined;
    const expiry = new Promise<undefined>((resolve) => {
      timer = setTimeout(() => resolve(undefined), Math.min(MOST_MILLISECONDS, Math.ceil(this.secondsLeft * 1000)));
    });
    try {
      return await Promise.race([promise, expiry]);
    } finally {
      clearTimeout(timer);
    }
  }

  /** An earlier deadline, for a step that may use only this share of the time left. */
  share(fraction: number): Deadline {
    return Deadline.after(this.secondsLeft * fraction);
  }
}
