export interface Clock {
  /** Seconds since 1970. It may jump, so it only dates things. */
  wallTime(): number;
  /** Seconds that never jump, for waiting times and deadlines. Starts near `wallTime`. */
  now(): number;
  /** Resolves after `seconds`, or as soon as `signal` aborts. Never rejects. */
  sleep(seconds: number, signal?: AbortSignal): Promise<void>;
  /** Calls `task` every `seconds`, first after that long, until the returned function is called. */
  every(seconds: number, task: () => void): () => void;
}
