import type { Policy } from './policy.ts';

/** Evicts the container that has been idle for longest. */
export function lru(): Policy {
  return { selection: 'lowest', score: (pool, level) => pool.counts.levels[level]?.usedMs ?? -Infinity };
}

/** Keeps a container for a fixed time. When memory runs out sooner, the one nearest its end goes. */
export function fixed(keepAliveMs: number): Policy {
  return { ...lru(), keepUntilMs: (_pool, idleMs) => idleMs + keepAliveMs };
}
