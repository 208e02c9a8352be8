import type { Pool } from '../pool/pool.ts';
import type { Ask, Notice } from '../protocol.ts';
import type { Leases, Waited } from './leases.ts';
import { deadlineOf, type PatienceContext, type Wait } from './patience.ts';

export interface Waiter extends Wait {
  readonly ask: Ask;
  readonly forStart: boolean;
  deadlineMs: number;
}

export interface QueueContext extends PatienceContext {
  readonly leases: Leases;
  notify(notice: Notice): void;
}

/** Calls that wait for a slot or for memory, served oldest first. */
export class Queue {
  /** No deadline falls before this. */
  dueMs = Infinity;
  readonly #context: QueueContext;
  readonly #byId = new Map<string, Waiter>();

  constructor(context: QueueContext) {
    this.#context = context;
  }

  get size(): number {
    return this.#byId.size;
  }

  get(id: string): Waiter | undefined {
    return this.#byId.get(id);
  }

  waiters(): Iterable<Waiter> {
    return this.#byId.values();
  }

  /** A function may hold no more places than are still free, so a flood fills half of the queue at most. */
  hasPlace(pool: Pool): boolean {
    return pool.queued < this.#context.settings.queueLimit - this.size;
  }

  add(ask: Ask, { pool, sinceMs, patient, forMs }: Wait): void {
    const deadlineMs = sinceMs + forMs;
    this.#byId.set(ask.id, { ask, pool, sinceMs, patient, forMs, deadlineMs, forStart: pool.ready === 0 });
    pool.queued++;
    this.dueMs = Math.min(this.dueMs, deadlineMs);
  }

  remove(waiter: Waiter): void {
    if (this.#byId.delete(waiter.ask.id)) waiter.pool.queued--;
  }

  /** Removes and returns the waiters whose time is up. */
  expire(nowMs: number): Waiter[] {
    const expired: Waiter[] = [];
    this.dueMs = Infinity;
    for (const waiter of this.#byId.values()) {
      if (waiter.deadlineMs <= nowMs) waiter.deadlineMs = deadlineOf(this.#context, waiter, nowMs);
      if (waiter.deadlineMs <= nowMs) expired.push(waiter);
      else this.dueMs = Math.min(this.dueMs, waiter.deadlineMs);
    }
    for (const waiter of expired) this.remove(waiter);
    return expired;
  }

  /** Gives out the slots and the memory that have come free. `started` has just had a container become ready. */
  serve(nowMs: number, started?: Pool): void {
    const { cache, leases } = this.#context;
    // For each pool, the waiters ahead who need a container that is not yet starting.
    const ahead = new Map<Pool, number>();
    let refusedMib = Infinity;
    let starving = false;
    for (const waiter of this.#byId.values()) {
      const { ask, pool } = waiter;
      if (pool.pin.first === 'waiting') cache.wakeUnpinned(pool, nowMs);
      if (!waiter.patient && pool.full) {
        const place = ahead.get(pool) ?? 0;
        const empty = pool.containers + pool.planned === 0;
        // A function with no container at all gets memory before another gets more.
        const mayTry = pool.spec.memoryMib < refusedMib && (empty || !starving) && cache.mayGrow(pool, nowMs);
        if (place >= pool.slots(pool.planned) && mayTry && !cache.grow(pool, nowMs) && empty) {
          refusedMib = pool.spec.memoryMib;
          starving = true;
        }
        if (!pool.hasStartingSlot(nowMs)) ahead.set(pool, place + 1);
      }
      if (!(waiter.patient ? pool.hasIdleSlot(nowMs) : pool.hasStartingSlot(nowMs))) continue;
      this.remove(waiter);
      const answer = leases.grant(ask, pool, nowMs, waitedBy(waiter, nowMs, pool === started));
      this.#context.notify({ id: ask.id, answer });
    }
  }

  /** What the oldest call of a function with no container has been short of for at least `forMs`. */
  starvedMib(forMs: number, nowMs: number): number {
    const { cache } = this.#context;
    for (const { pool, sinceMs } of this.#byId.values()) {
      const starved = pool.containers + pool.planned === 0 && nowMs - sinceMs >= forMs && cache.mayGrow(pool, nowMs);
      if (starved) return cache.shortfallMib(pool);
    }
    return 0;
  }
}

export function waitedBy(waiter: Waiter, nowMs: number, started = false): Waited {
  return { ms: nowMs - waiter.sinceMs, forStart: waiter.forStart || started };
}
