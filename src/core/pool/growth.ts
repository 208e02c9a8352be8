import { add, type Decaying, decaying } from '../util/decay.ts';

const LATELY_MS = 120_000;

/** The case for one more container that no call is waiting for, and when that may next be tried. */
export class Growth {
  readonly #detours: Decaying = decaying();
  #retryMs = -Infinity;
  #lostMs = -Infinity;

  get retryMs(): number {
    return this.#retryMs;
  }

  /** A call paid for a hop or a wait. Returns what such detours have cost since the last start. */
  addDetour(priceMs: number, nowMs: number): number {
    add(this.#detours, priceMs, nowMs);
    return this.#detours.count;
  }

  /** Some region has given up its last container of the function. */
  lose(nowMs: number): void {
    this.#lostMs = nowMs;
  }

  lostLately(nowMs: number): boolean {
    return nowMs - this.#lostMs < LATELY_MS;
  }

  grew(): void {
    this.#detours.count = 0;
  }

  putOff(untilMs: number): void {
    this.#retryMs = untilMs;
  }
}
