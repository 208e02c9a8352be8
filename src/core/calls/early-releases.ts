/** The runtime repeats a message by itself for up to 10 s. */
const KEPT_MS = 15_000;
const MAX_KEPT = 10_000;

/** Messages keep their order only within one stub, so a release can overtake what it releases. */
export class EarlyReleases {
  /** By id, oldest first. */
  readonly #untilMs = new Map<string, number>();

  add(id: string, nowMs: number): void {
    for (const [oldId, untilMs] of this.#untilMs) {
      if (untilMs > nowMs && this.#untilMs.size < MAX_KEPT) break;
      this.#untilMs.delete(oldId);
    }
    this.#untilMs.set(id, nowMs + KEPT_MS);
  }

  has(id: string, nowMs: number): boolean {
    return this.#untilMs.size > 0 && nowMs < (this.#untilMs.get(id) ?? -Infinity);
  }
}
