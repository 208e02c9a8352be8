import type { Policy } from '../policies/policy.ts';
import type { Pool } from '../pool/pool.ts';
import type { Settings } from '../settings.ts';

// A container that is wanted again before its drain has ended frees nothing, and its successor must evict in turn.
// A burst can so leave most of a region draining. Hence victims are sought tier by tier, the longest rested first.

/** How many of a pool's containers, from the top, may be evicted. */
export type Tier = (pool: Pool, nowMs: number) => number;

/** A shorter drain is over about as soon as a start is. */
const LONG_DRAIN_MS = 5000;
/** For this long after its last call, a container of a function whose calls come close together is in steady use. */
const STEADY_MS = 10_000;
const RESTED_MS = 300_000;

export const IDLE: Tier = (pool, nowMs) => pool.evictable(nowMs);
const NOT_STEADY: Tier = (pool, nowMs) => (pool.load.repeats ? idleFor(STEADY_MS, pool, nowMs) : IDLE(pool, nowMs));
const RESTED: Tier = (pool, nowMs) => idleFor(RESTED_MS, pool, nowMs);

export function plansForDrain({ routing, drainMs }: Settings): boolean {
  return routing === 'adaptive' && drainMs >= LONG_DRAIN_MS;
}

/** All that may go for the sake of room. Only a start that insists takes more. */
export function spareTier(settings: Settings): Tier {
  return plansForDrain(settings) ? NOT_STEADY : IDLE;
}

/** Each includes those before it. A policy that goes by worth knows better than the time of the last call does. */
export function tiersFor(settings: Settings, policy: Policy): Tier[] {
  return plansForDrain(settings) && !policy.byWorth ? [RESTED, NOT_STEADY] : [spareTier(settings)];
}

function idleFor(idleMs: number, pool: Pool, nowMs: number): number {
  const { levels, ready } = pool.counts;
  let count = 0;
  while (count < ready && nowMs - (levels[ready - 1 - count]?.usedMs ?? nowMs) >= idleMs) count++;
  return count && Math.min(count, pool.evictable(nowMs));
}
