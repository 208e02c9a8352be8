import type { Policy, PolicyContext } from './policy.ts';
import { containerWorth, prewarmLeadMs } from './worth.ts';

/** Evicts what the fleet loses least by, for each MiB, and starts a timer's function again before its next call. */
export function value(context: PolicyContext): Policy {
  const { neighbours } = context;
  return {
    selection: 'lowest',
    byWorth: true,
    score: (pool, level, nowMs) => containerWorth(context, pool, level, nowMs) / pool.spec.memoryMib,
    prewarmAtMs(pool, nowMs) {
      if (!pool.history.heldLast || neighbours.nearestWarmHopMs(pool.spec.name) < Infinity) return Infinity;
      const { due } = pool.outlook;
      return due && nowMs < due.untilMs ? due.fromMs - prewarmLeadMs(pool) : Infinity;
    },
  };
}
