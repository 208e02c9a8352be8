import type { Leases } from '../calls/leases.ts';
import type { Queue } from '../calls/queue.ts';
import type { Cache, CacheContext } from '../memory/cache.ts';
import { evictAhead } from '../memory/evict-ahead.ts';
import type { Pool } from '../pool/pool.ts';

export interface PressureContext extends CacheContext {
  readonly cache: Cache;
  readonly leases: Leases;
  readonly queue: Queue;
}

/** The pace of upkeep while some call or the budget is owed memory. */
const PRESSURE_MS = 250;

/** Gets memory to those who are owed it: calls that wait, a budget that was lowered, or the operator. */
export class Pressure {
  readonly #context: PressureContext;
  readonly #paused = new Set<Pool>();
  #dueMs = Infinity;

  constructor(context: PressureContext) {
    this.#context = context;
  }

  /** When `apply` is next needed. */
  get dueMs(): number {
    return this.#dueMs;
  }

  hurry(nowMs: number): void {
    this.#dueMs = nowMs;
  }

  /** Hands on whatever an event has freed. With nothing waiting it costs a few comparisons. */
  settle(nowMs: number): void {
    const { cache, queue, leases } = this.#context;
    cache.trim(nowMs);
    evictAhead(this.#context, nowMs);
    if (cache.plannedMib > 0) cache.launch(nowMs);
    if (queue.size > 0) queue.serve(nowMs);
    const overBudget = cache.liveMib > cache.liveLimitMib;
    if (this.#paused.size > 0 && !overBudget && queue.starvedMib(0, nowMs) <= 0) this.#resume(nowMs);
    const trimLater =
      overBudget && (leases.size > 0 || (cache.mayEvict && cache.evictableMib(1, nowMs, undefined, Infinity) > 0));
    if (queue.size > 0 || trimLater) this.#dueMs = Math.min(this.#dueMs, nowMs + PRESSURE_MS);
  }

  apply(nowMs: number): void {
    pauseForRoom(this.#context, nowMs);
    this.#dueMs = Infinity;
    for (const pool of this.#context.cache.resident) {
      if (pool.quiet.isPaused(nowMs)) this.#paused.add(pool);
      if (pool.order.evicting) this.#dueMs = nowMs + PRESSURE_MS;
    }
  }

  #resume(nowMs: number): void {
    for (const pool of this.#paused) {
      if (pool.order.evicting) continue;
      pool.quiet.resume();
      this.#paused.delete(pool);
    }
    this.#context.queue.serve(nowMs);
  }
}

/**
 * A pool that is never quiet can never shrink. When memory is owed (to a function that has none, to a lowered
 * budget or to the operator), the largest busy pools admit nothing for a short while, so that they fall idle.
 */
function pauseForRoom({ cache, queue, settings }: PressureContext, nowMs: number): void {
  if (!cache.mayEvict) return;
  const pauseMs = settings.queueTimeoutMs / 2;
  const owedMib = Math.max(queue.starvedMib(settings.queueTimeoutMs / 10, nowMs), cache.liveMib - cache.liveLimitMib);
  let needMib = owedMib - cache.evictableMib(owedMib, nowMs);
  const spareMib = (pool: Pool): number => (pool.ready - pool.floor(nowMs)) * pool.spec.memoryMib;
  const busy = [...cache.resident].filter((pool) => pool.leases.size > 0 && spareMib(pool) > 0);
  for (const pool of busy.sort((a, b) => spareMib(b) - spareMib(a))) {
    if (needMib <= 0 && !pool.order.evicting) continue;
    const [oldest] = pool.leases;
    // A stream that has already outlasted a pause would make another pointless, and so would permits that are out.
    const hopeless = !oldest || nowMs - oldest.grantedMs > pauseMs || pool.shrinkFromMs > nowMs + pauseMs / 2;
    // A container gets to work for as long as it took to start.
    const fresh = pool.ready === 1 && nowMs - pool.counts.warmSinceMs < pool.coldStartMs && !pool.order.evicting;
    if (!hopeless && !fresh) pool.quiet.pause(pauseMs, nowMs);
    if (pool.quiet.isPaused(nowMs)) needMib -= spareMib(pool);
  }
}
