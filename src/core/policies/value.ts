import type { Policy, PolicyContext } from './policy.ts';
import { containerWorth, prewarmLeadMs } from './worth.ts';

/** Evicts what the fleet loses least by, for each MiB, and starts a timer's function again before its next call. */
export function value({ neighbours }: PolicyContext): Policy {
  return {
    selection: 'lowest',
    byWorth: true,
    score: (pool, level, nowMs) => containerWorth(pool, level, neighbours, nowMs) / pool.spec.memoryMib,
    prewarmAtMs(pool, nowMs) {
      if (!pool.history.heldLast || neighbours.nearestWarmHopMs(pool.spec.name) < Infinity) return Infinity;
      const { due } = pool.outlook;
      return due && nowMs < due.untilMs ? due.fromMs - prewarmLeadMs(pool) : Infinity;
    },
  };
}
