import type { Pin } from '../cluster.ts';
import type { Pool } from './pool.ts';

const RETRY_MS = 1000;
/** With a slower API, calls go ahead of the write: the small risk is better than a function that serves none. */
export const HOLD_MS = 1000;

/** The writes that the cluster is owed. Each function has one in flight at most, and it is always the latest count. */
export class Pins {
  /** Starts and evictions, which a call may be waiting for. */
  readonly #urgent = new Set<Pool>();
  /** Revisions that are only being taken over or fixed. */
  readonly #routine = new Set<Pool>();

  get size(): number {
    return this.#urgent.size + this.#routine.size;
  }

  /** When a write that failed may next be tried. */
  get retryMs(): number {
    let soonestMs = Infinity;
    for (const { pinRetryMs } of this.#urgent) if (pinRetryMs > 0) soonestMs = Math.min(soonestMs, pinRetryMs);
    return soonestMs;
  }

  owe(pool: Pool, urgent: boolean): void {
    if (urgent) this.#routine.delete(pool);
    (urgent || this.#urgent.has(pool) ? this.#urgent : this.#routine).add(pool);
  }

  /** A request let in while a shrink is being written could reach the pod that Kubernetes then stops. */
  hold(pool: Pool, nowMs: number): void {
    pool.heldUntilMs = nowMs + HOLD_MS;
  }

  owes(pool: Pool): boolean {
    return this.#urgent.has(pool) || this.#routine.has(pool);
  }

  forget(pool: Pool): void {
    this.#urgent.delete(pool);
    this.#routine.delete(pool);
    pool.shrinking = false;
    pool.heldUntilMs = -Infinity;
    pool.firstPin = undefined;
  }

  take(nowMs: number): Pin | undefined {
    return this.#takeFrom(this.#urgent, nowMs) ?? this.#takeFrom(this.#routine, nowMs);
  }

  /** After a failure nothing is known: the write may have landed all the same. */
  settle(pool: Pool, pin: Pin, written: boolean, nowMs: number, retryAfterMs = RETRY_MS): void {
    pool.pinning = false;
    if (pool.retired || pool.spec.problem || pin.revision !== pool.spec.revision) return;
    pool.pinned = written ? pin.containers : undefined;
    pool.pinRetryMs = written ? 0 : nowMs + retryAfterMs;
    if (written && pin.containers > 0) pool.firstPin = undefined;
    if (!written) this.owe(pool, true);
    else if (pin.containers <= pool.containers) pool.shrinking = false;
    if (!written || !pool.shrinking) pool.heldUntilMs = -Infinity;
  }

  #takeFrom(owed: Set<Pool>, nowMs: number): Pin | undefined {
    for (const pool of owed) {
      if (pool.pinning || nowMs < pool.pinRetryMs || (pool.shrinking && !pool.mayShrink(nowMs))) continue;
      owed.delete(pool);
      if (pool.shrinking) this.hold(pool, nowMs);
      pool.pinning = true;
      pool.pinRetryMs = 0;
      return { name: pool.spec.name, revision: pool.spec.revision, containers: pool.containers };
    }
    return undefined;
  }
}
