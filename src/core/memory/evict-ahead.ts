import { sumOf } from '../util/sum.ts';
import type { Cache, CacheContext } from './cache.ts';
import { candidates, chooseVictims } from './victims.ts';

/** A container that was used within this many drains is in steady use. */
const STEADY_DRAINS = 3;

/**
 * Evicts idle containers ahead of the starts that are expected. No pool is paused for it. One in steady use would
 * be started again before its memory was back, so a policy that is blind to that chooses among the others first.
 */
export function evictAhead(context: CacheContext & { readonly cache: Cache }, nowMs: number): void {
  const { cache, settings, policy, random, journal } = context;
  if (nowMs < cache.room.dueMs) return;
  const { routing, plansRoom, drainMs } = settings;
  const plans = plansRoom && routing === 'adaptive' && (journal.evicted.room > 0 || isOversubscribed(cache));
  cache.room.resize(plans ? drainMs : 0, cache.budgetMib, nowMs);
  if (cache.room.mib === 0 || !cache.mayEvict) return;
  for (const idleMs of policy.byWorth ? [0] : [STEADY_DRAINS * drainMs, 0]) {
    const needMib = cache.liveMib - cache.liveTargetMib;
    if (needMib <= 0) return;
    const rested = [...cache.resident].filter((pool) => nowMs - pool.topUsedMs(nowMs) >= idleMs);
    cache.evictForRoom(chooseVictims(candidates(rested, policy, nowMs), needMib, policy, random, nowMs), nowMs);
  }
}

/** A region that has never been full may well hold all that is ever called, unless its cold functions would fill another. */
function isOversubscribed(cache: Cache): boolean {
  return (
    sumOf([...cache.pools.values()], ({ containers, spec }) => (containers === 0 ? spec.memoryMib : 0)) >
    cache.budgetMib
  );
}
