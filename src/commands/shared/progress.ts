/** A run that ends sooner shows nothing. */
const QUIET_MILLISECONDS = 1500;
const TERMINAL_INTERVAL_MILLISECONDS = 200;
const LOG_INTERVAL_MILLISECONDS = 5000;
const CLEAR_LINE = "\r\x1b[K";

/** Runs `work`, showing the share that it reports on standard error: one line on a terminal, a few in a log. */
export async function withProgress<T>(
  label: string,
  work: (progress: (share: number) => void) => Promise<T>,
): Promise<T> {
  const { stderr } = process;
  const start = performance.now();
  let due = start + QUIET_MILLISECONDS;
  try {
    return await work((share) => {
      const now = performance.now();
      if (now < due || share <= 0) return;
      due = now + (stderr.isTTY ? TERMINAL_INTERVAL_MILLISECONDS : LOG_INTERVAL_MILLISECONDS);
      const secondsLeft = Math.ceil((((now - start) / share) * (1 - share)) / 1000);
      const line = `${label}: ${Math.floor(100 * share)}%, about ${secondsLeft} s left`;
      stderr.write(stderr.isTTY ? `${CLEAR_LINE}${line}` : `${line}\n`);
    });
  } finally {
    if (stderr.isTTY) stderr.write(CLEAR_LINE);
  }
}
