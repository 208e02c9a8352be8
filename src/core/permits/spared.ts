import type { Cache } from '../memory/cache.ts';
import type { Policy } from '../policies/policy.ts';
import type { Pool } from '../pool/pool.ts';

/** The hot pools that get no permit, so that there is always something to evict for the next start. */
export function sparedPools(cache: Cache, policy: Policy, nowMs: number): Set<Pool> {
  let largestMib = 0;
  for (const pool of cache.pools.values()) {
    const { memoryMib } = pool.spec;
    if (memoryMib <= largestMib) continue;
    const mayStart = pool.scalable && (pool.containers === 0 || pool.queued > 0) && memoryMib <= cache.regionLimitMib;
    if (mayStart) largestMib = memoryMib;
  }
  const spared = new Set<Pool>();
  if (largestMib === 0) return spared;

  let needMib = cache.liveMib + cache.heldMib + largestMib - cache.liveLimitMib - cache.spareMib;
  const spareMib = (pool: Pool): number => pool.evictable(nowMs, Infinity) * pool.spec.memoryMib;
  const hot: [Pool, number][] = [];
  for (const pool of cache.resident) {
    if (needMib <= 0) return spared;
    if (!pool.load.isHot(nowMs)) needMib -= spareMib(pool);
    else if (spareMib(pool) > 0) hot.push([pool, policy.score(pool, pool.ready - 1, nowMs)]);
  }
  const likeliestFirst = policy.selection === 'lowest' ? 1 : -1;
  for (const [pool] of hot.sort((a, b) => likeliestFirst * (a[1] - b[1]))) {
    if (needMib <= 0) break;
    spared.add(pool);
    needMib -= spareMib(pool);
  }
  return spared;
}
