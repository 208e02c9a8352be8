/** A run shorter than this says nothing. */
const QUIET_MS = 5000;
const TERMINAL_INTERVAL_MS = 250;
const LOG_INTERVAL_MS = 10_000;

/** Gives `work` a way to report the share that it has done, and shows that on stderr once it has proved long. */
export async function withProgress<T>(
  label: string,
  work: (progress: (share: number) => void) => T | Promise<T>,
): Promise<T> {
  const { stderr } = process;
  const beganMs = performance.now();
  let dueMs = beganMs + QUIET_MS;
  let shown = false;
  try {
    return await work((share) => {
      const nowMs = performance.now();
      if (nowMs < dueMs || share <= 0 || share >= 1) return;
      dueMs = nowMs + (stderr.isTTY ? TERMINAL_INTERVAL_MS : LOG_INTERVAL_MS);
      shown = true;
      const leftS = Math.ceil(((nowMs - beganMs) * (1 - share)) / share / 1000);
      const text = `${label}: ${Math.floor(100 * share)}%, about ${leftS} s left`;
      stderr.write(stderr.isTTY ? `\r${text}\x1b[K` : `${text}\n`);
    });
  } finally {
    if (shown && stderr.isTTY) stderr.write('\r\x1b[K');
  }
}
