import { sumOf } from '../util/sum.ts';
import type { Cache, CacheContext } from './cache.ts';
import { plansForDrain } from './tiers.ts';

/** Evicts idle containers ahead of the starts that are expected. No pool is paused for it. */
export function evictAhead(
  { cache, settings, journal }: CacheContext & { readonly cache: Cache },
  nowMs: number,
): void {
  if (nowMs < cache.room.dueMs) return;
  const plans = settings.plansRoom && plansForDrain(settings) && (journal.evicted.room > 0 || isOversubscribed(cache));
  cache.room.resize(plans ? settings.drainMs : 0, cache.budgetMib, nowMs);
  if (cache.room.mib === 0 || !cache.mayEvict) return;
  cache.evictForRoom(cache.choose({ mib: cache.liveMib - cache.liveTargetMib }, nowMs), nowMs);
}

/** A region that has never been full may well hold all that is ever called, unless its cold functions would fill another. */
function isOversubscribed(cache: Cache): boolean {
  return (
    sumOf([...cache.pools.values()], ({ containers, spec }) => (containers === 0 ? spec.memoryMib : 0)) >
    cache.budgetMib
  );
}
