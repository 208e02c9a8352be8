import { sumOf } from '../core/util/sum.ts';
import type { FunctionView } from '../edge/admin/schemas.ts';
import { whole } from './format.ts';

export const CONTAINER_STATES = ['busy', 'idle', 'starting', 'draining'] as const;
export type ContainerState = (typeof CONTAINER_STATES)[number];

export function chargedMib(entry: Pick<FunctionView, ContainerState | 'memoryMib' | 'heldMib'>): number {
  return (entry.busy + entry.idle + entry.starting + entry.draining) * entry.memoryMib + entry.heldMib;
}

/** "1 busy, 2 idle", or nothing. */
export function containersOf(entries: readonly Record<ContainerState, number>[]): string {
  return CONTAINER_STATES.flatMap((state) => {
    const count = sumOf(entries, (entry) => entry[state]);
    return count > 0 ? [`${whole(count)} ${state}`] : [];
  }).join(', ');
}
