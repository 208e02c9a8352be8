import { StartForecast } from '../forecast/starts.ts';

/** How often the room is sized anew: as a rule, and after a start. */
const INTERVAL_MS = 5000;
const AFTER_START_MS = 250;
/** Beyond this share of the budget, the containers that it costs do more harm than the waits that it spares. */
const MAX_SHARE = 0.33;

/** An eviction gives its memory back only after a drain, so the starts that are expected need room ahead of them. */
export class Room {
  readonly forecast = new StartForecast();
  #mib = 0;
  #dueMs = -Infinity;

  /** What is kept free of live containers, if that is more than the reserve. */
  get mib(): number {
    return this.#mib;
  }

  /** When it is next to be sized. */
  get dueMs(): number {
    return this.#dueMs;
  }

  /** A call has needed a container of that size. */
  record(mib: number, nowMs: number): void {
    this.forecast.record(mib, nowMs);
    this.#dueMs = Math.min(this.#dueMs, nowMs + AFTER_START_MS);
  }

  /** For evictions that take `drainMs`. */
  resize(drainMs: number, budgetMib: number, nowMs: number): void {
    const expectedMib = drainMs > 0 ? this.forecast.expectedMib(drainMs, nowMs) : 0;
    this.#mib = Math.floor(Math.min(MAX_SHARE * budgetMib, expectedMib));
    this.#dueMs = nowMs + INTERVAL_MS;
  }
}
