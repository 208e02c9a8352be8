/** A rate limit: one action for each `spacingMs` on average, and up to `burst` at once. */
export class Allowance {
  readonly #spacingMs: number;
  readonly #burst: number;
  /** When the allowance is whole again. */
  #restedMs = -Infinity;

  constructor(spacingMs: number, burst: number) {
    this.#spacingMs = spacingMs;
    this.#burst = burst;
  }

  isSpent(nowMs: number): boolean {
    return this.#restedMs - nowMs > (this.#burst - 1) * this.#spacingMs;
  }

  spend(nowMs: number): void {
    this.#restedMs = Math.max(this.#restedMs, nowMs) + this.#spacingMs;
  }
}
