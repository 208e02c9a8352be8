import type { Pin } from '../cluster.ts';
import type { Pool } from './pool.ts';

const RETRY_MS = 1000;

/** The writes that the cluster is owed. Each function has one in flight at most, and it is always the latest count. */
export class Pins {
  /** Starts and evictions, which a call may be waiting for. */
  readonly #urgent = new Set<Pool>();
  /** Revisions that are only being taken over or put right. */
  readonly #routine = new Set<Pool>();

  get size(): number {
    return this.#urgent.size + this.#routine.size;
  }

  /** When a write that failed may next be tried. */
  get retryMs(): number {
    let soonestMs = Infinity;
    for (const { pin } of this.#urgent) soonestMs = Math.min(soonestMs, pin.retryMs ?? Infinity);
    return soonestMs;
  }

  owe(pool: Pool, urgent: boolean): void {
    if (urgent) this.#routine.delete(pool);
    (urgent || this.#urgent.has(pool) ? this.#urgent : this.#routine).add(pool);
    pool.pin.owe();
  }

  callOff(pool: Pool): void {
    this.#urgent.delete(pool);
    this.#routine.delete(pool);
    pool.pin.callOff();
  }

  take(nowMs: number): Pin | undefined {
    return this.#takeFrom(this.#urgent, nowMs) ?? this.#takeFrom(this.#routine, nowMs);
  }

  settle(pool: Pool, pin: Pin, written: boolean, nowMs: number, retryAfterMs = RETRY_MS): void {
    if (pool.retired || pool.spec.problem || pin.revision !== pool.spec.revision) {
      pool.pin.outdated();
    } else if (written) {
      pool.pin.written(pin.containers, pool.containers, nowMs);
    } else {
      pool.pin.failed(nowMs + retryAfterMs);
      this.owe(pool, true);
    }
  }

  #takeFrom(owed: Set<Pool>, nowMs: number): Pin | undefined {
    for (const pool of owed) {
      const { pin } = pool;
      if (pin.writing || nowMs < (pin.retryMs ?? nowMs) || (pin.shrinking && !pool.mayShrink(nowMs))) continue;
      owed.delete(pool);
      pin.beginWrite(nowMs);
      return { name: pool.spec.name, revision: pool.spec.revision, containers: pool.containers };
    }
    return undefined;
  }
}
