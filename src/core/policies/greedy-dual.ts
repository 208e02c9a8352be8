import type { Policy, PolicyContext } from './policy.ts';

/** FaasCache's Greedy-Dual (Fuerst and Sharma, ASPLOS 2021): priority = clock + uses x cold start / memory. */
export function greedyDual({ memo }: PolicyContext): Policy {
  const clock = (): number => memo[0] ?? 0;
  return {
    selection: 'lowest',
    score: (pool) => pool.memo[0] ?? clock(),
    onLease(pool) {
      let uses = 0;
      for (const level of pool.counts.levels) uses += level.uses;
      pool.memo[0] = clock() + (uses * pool.coldStartMs) / pool.spec.memoryMib;
    },
    onEvict(priority) {
      memo[0] = priority;
    },
  };
}
