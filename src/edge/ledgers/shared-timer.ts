/** Those that come within this time of the first ring with it. */
const COHORT_MS = 100;

/**
 * Calls that begin close together share one timer, since one each would cost a warm call a sixth of its time.
 * The runtime resumes each call in its own context, whichever call's timer has rung.
 */
export class SharedTimer {
  readonly #delayMs: number;
  #cohort = new Set<() => void>();
  #closesMs = -Infinity;

  constructor(delayMs: number) {
    this.#delayMs = delayMs;
  }

  /** Rings within the delay, or a little sooner. Returns the way to cancel that. */
  set(ring: () => void, context: Pick<ExecutionContext, 'waitUntil'>, nowMs: number): () => void {
    if (nowMs >= this.#closesMs) {
      // A call with no others near it keeps a timer of its own, which it need not outlive.
      const alone = nowMs >= this.#closesMs + COHORT_MS;
      this.#closesMs = alone ? nowMs : nowMs + COHORT_MS;
      if (alone) return ownTimer(ring, this.#delayMs);
      this.#open(context);
    }
    const cohort = this.#cohort;
    const { promise, resolve } = Promise.withResolvers<void>();
    void promise.then(ring);
    cohort.add(resolve);
    return () => cohort.delete(resolve);
  }

  #open(context: Pick<ExecutionContext, 'waitUntil'>): void {
    const cohort = new Set<() => void>();
    this.#cohort = cohort;
    const ringAll = (): void => {
      // A Worker's clock stands still between I/O, so it cannot be trusted to have closed the cohort.
      if (cohort === this.#cohort) this.#closesMs = -Infinity;
      for (const resolve of cohort) resolve();
    };
    context.waitUntil(scheduler.wait(this.#delayMs).then(ringAll));
  }
}

export function ownTimer(ring: () => void, delayMs: number): () => void {
  const timer = setTimeout(ring, delayMs);
  return () => clearTimeout(timer);
}
