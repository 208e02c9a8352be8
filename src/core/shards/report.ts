import type { Ledger } from '../ledger.ts';
import type { Pool } from '../pool/pool.ts';
import { ACTIVE_MS, type ShareReport } from './shares.ts';

/** What a ledger tells the accounts of its needs. */
export function reportOf(ledger: Ledger, sequence: number, nowMs: number): ShareReport {
  const { cache, settings, shard, shards } = ledger;
  let waitingMib = 0;
  let urgentMib = 0;
  let activeMib = 0;
  let grewMs = 0;
  for (const pool of cache.pools.values()) {
    const { memoryMib } = pool.spec;
    const lacking = lackingContainers(ledger, pool, nowMs);
    waitingMib += lacking * memoryMib;
    // As within one ledger, a function that has yet to show that it can start may evict for one container only.
    urgentMib +=
      (pool.health.proven ? lacking : Math.min(lacking, Number(pool.containers + pool.planned === 0))) * memoryMib;
    if (nowMs - (pool.history.lastCallMs ?? -Infinity) < ACTIVE_MS)
      activeMib += Math.max(1, pool.containers) * memoryMib;
    grewMs = Math.max(grewMs, pool.counts.plannedMs);
  }
  const busyMib = cache.liveMib + cache.heldMib - cache.evictableMib(Infinity, nowMs);
  const share = (mib: number): number => withReserve(mib, settings.reserve);
  const first = [...ledger.queue.waiters()].find(({ pool }) => pool.containers === 0);
  return {
    shard,
    shards,
    sequence,
    holdsMib: cache.frozen ? cache.usedMib : Math.max(cache.usedMib, cache.budgetMib),
    busyMib: share(busyMib),
    starved: first && {
      mib: share(busyMib + (first.pool.planned > 0 ? 0 : first.pool.spec.memoryMib)),
      sinceMs: first.sinceMs,
    },
    neededMib: share(busyMib + urgentMib),
    activeMib: share(activeMib),
    liveMib: share(cache.liveMib + cache.heldMib + waitingMib),
    grewMs,
  };
}

/** How many more containers the pool would start, if memory were no object. */
function lackingContainers({ cache, settings }: Ledger, pool: Pool, nowMs: number): number {
  const { memoryMib, minScale, maxScale } = pool.spec;
  const count = pool.containers + pool.planned;
  const forCalls = pool.queued > 0 ? pool.containersFor(pool.queued) - pool.planned : 0;
  const lacking = Math.max(forCalls, minScale - count, pool.order.containers(nowMs) - count);
  if (lacking === 0 || (!cache.frozen && !cache.mayGrow(pool, nowMs))) return 0;
  const fitting = Math.floor((settings.functionShare * cache.regionLimitMib) / memoryMib);
  const most = Math.min(maxScale || Infinity, Math.max(1, minScale, fitting));
  return Math.max(0, Math.min(lacking, most - count));
}

/** The smallest share whose live limit holds `mib`. */
function withReserve(mib: number, reserve: number): number {
  const shareMib = Math.ceil(mib / (1 - reserve));
  return Math.floor(shareMib * (1 - reserve)) < mib ? shareMib + 1 : shareMib;
}
