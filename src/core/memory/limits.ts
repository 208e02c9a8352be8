import type { Pool } from '../pool/pool.ts';

/** What, beside a lack of memory, can stand in the way of one more container. */
export type Limit = 'unscalable' | 'cluster' | 'backoff' | 'shrinking' | 'max-scale' | 'function-share';

/** A long drain outlasts most bursts. Evicting for each of their calls would empty the cache for nothing. */
export function comesTooLate(pool: Pool, waitMs: number, nowMs: number): boolean {
  const count = pool.containers + pool.planned;
  if (waitMs <= pool.coldStartMs || count === 0) return false;
  // A backlog that would keep every container busy for half the wait is likely to grow meanwhile.
  const backlogMs = pool.containersFor(pool.queued) * (pool.history.holdMs ?? 0);
  return backlogMs < (count * waitMs) / 2 && (pool.planned > 0 || pool.busyWaitMs(nowMs) < waitMs);
}

export function twoLargest(pools: Iterable<Pool>): [number, number] {
  let [first, second] = [0, 0];
  for (const { spec } of pools)
    [first, second] = [Math.max(first, spec.memoryMib), Math.max(second, Math.min(first, spec.memoryMib))];
  return [first, second];
}
