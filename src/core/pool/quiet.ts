/** A pool can shrink only while it runs no request. This is how it gets there, and when that cannot be known. */
export class Quiet {
  #pausedUntilMs = -Infinity;
  #unsureUntilMs = -Infinity;
  #protectedUntilMs = -Infinity;

  /** Requests that the ledger does not know of may be running until then. */
  get unsureUntilMs(): number {
    return this.#unsureUntilMs;
  }

  /** Nothing shrinks until then, even if its requests would survive that. */
  get protectedUntilMs(): number {
    return this.#protectedUntilMs;
  }

  isPaused(nowMs: number): boolean {
    return nowMs < this.#pausedUntilMs;
  }

  /** Lets no call in for `forMs`, unless it was last paused less than as long ago. */
  pause(forMs: number, nowMs: number): void {
    if (nowMs >= this.#pausedUntilMs + forMs) this.#pausedUntilMs = nowMs + forMs;
  }

  resume(): void {
    this.#pausedUntilMs = -Infinity;
  }

  protect(untilMs: number): void {
    this.#protectedUntilMs = Math.max(this.#protectedUntilMs, untilMs);
  }

  doubt(untilMs: number): void {
    this.#unsureUntilMs = Math.max(this.#unsureUntilMs, untilMs);
  }
}
