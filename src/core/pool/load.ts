/** Calls fade over the first time, and the time that they took over the second. */
const CALLS_DECAY_MS = 10_000;
const BUSY_DECAY_MS = 2000;
/** With fewer recent calls than this, a permit would most likely run out unused. */
const HOT_CALLS = 4;
/** Two calls within some 15 s pass this. */
const REPEATED_CALLS = 1.2;

/** A function's calls of the last seconds, whether they ran under leases or under permits. */
export class Load {
  #calls = 0;
  #busyMs = 0;
  #atMs = -Infinity;

  add(calls: number, busyMs: number, nowMs: number): void {
    this.#calls = this.#faded(this.#calls, CALLS_DECAY_MS, nowMs) + calls;
    // A long call is a lease while it runs, and must not count again when it ends.
    this.#busyMs = this.#faded(this.#busyMs, BUSY_DECAY_MS, nowMs) + Math.min(busyMs, calls * BUSY_DECAY_MS);
    this.#atMs = nowMs;
  }

  /** The latest call came soon after others. */
  get repeats(): boolean {
    return this.#calls > REPEATED_CALLS;
  }

  isHot(nowMs: number): boolean {
    return this.#faded(this.#calls, CALLS_DECAY_MS, nowMs) >= HOT_CALLS;
  }

  /** How many calls have been running at once, on average. */
  running(nowMs: number): number {
    return this.#faded(this.#busyMs, BUSY_DECAY_MS, nowMs) / BUSY_DECAY_MS;
  }

  #faded(amount: number, decayMs: number, nowMs: number): number {
    return nowMs <= this.#atMs ? amount : amount * Math.exp((this.#atMs - nowMs) / decayMs);
  }
}
