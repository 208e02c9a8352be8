import type { Pool } from '../pool/pool.ts';
import type { HeldMemory } from '../schemas.ts';

export const HELD_FIXES: Record<HeldMemory['cause'], string> = {
  'other-revision':
    'A Revision without the traffic has pods. Remove its tag from the Service, or set its min-scale to 0.',
  'passed-through': "Send all traffic to one Revision, under Knative's own autoscaler class, and the router scales it.",
  'slow-exit': 'An evicted pod has outlasted its drain. Have the program exit on SIGTERM, or lower timeoutSeconds.',
  'kept-by-knative':
    "Knative keeps an evicted pod running. Remove scale-down-delay from the Service's template, and check that the cluster may scale to zero.",
  'hung-start':
    'Knative keeps a pod that never became ready until its progress-deadline. Find why it does not start, or lower that deadline.',
};

/** The function's memory that the ledger cannot free, and what its owner can do about it. */
export function heldMemory({ spec, drains, unscaled, containers }: Pool, nowMs: number): HeldMemory[] {
  const keptMib = Math.min(containers, unscaled.floor(nowMs)) * spec.memoryMib;
  const parts: Omit<HeldMemory, 'fix'>[] = [
    ...unscaled.pods,
    { cause: drains.cause, memoryMib: drains.overdueMib },
    { cause: 'kept-by-knative', memoryMib: keptMib, warm: true },
  ];
  return parts.filter(({ memoryMib }) => memoryMib > 0).map((part) => ({ ...part, fix: HELD_FIXES[part.cause] }));
}
