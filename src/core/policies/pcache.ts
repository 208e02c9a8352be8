import { frequency, recency } from '../forecast/history.ts';
import type { Policy, PolicyContext } from './policy.ts';

/** Algorithm 2 of Chen et al.: draw function n with weight u(n) / (f(n) + t(n)). */
export function pcache(context: PolicyContext): Policy {
  return {
    selection: 'weighted',
    score: ({ spec, history }, _level, nowMs) =>
      spec.memoryMib / (frequency(history, context.bornMs, nowMs) + recency(history, context.bornMs, nowMs)),
  };
}
