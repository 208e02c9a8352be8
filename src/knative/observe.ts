import { DEFAULT_COLD_START_MS, functionSpec, type Observation } from '../core/cluster.ts';
import { sumOf } from '../core/util/sum.ts';
import type { PodSummary, RevisionSummary, ServiceSummary } from './summaries.ts';
import { UNSIZED_MIB } from './summaries.ts';

export type PodCounts = Pick<Observation, 'ready' | 'starting' | 'stoppingMib' | 'failure'>;

/** `pods` are all of the Service's, whichever Revision they belong to. */
export function observe(
  service: ServiceSummary,
  revision: RevisionSummary | undefined,
  pods: readonly PodSummary[],
): Observation {
  const { name, access } = service;
  const about = { name, ...access, coldStartMs: service.coldStartMs ?? DEFAULT_COLD_START_MS };
  if (!revision || service.problem || revision.problem) {
    const problem = service.problem ?? revision?.problem ?? 'its Revision is missing.';
    const spec = functionSpec({ ...about, revision: '', memoryMib: revision?.memoryMib ?? UNSIZED_MIB, problem });
    return { spec, pinned: undefined, drifted: false, ...countPods('', pods) };
  }
  const { id, memoryMib, concurrency, targetConcurrency, timeoutMs, minScale, maxScale, pinned, drifted, complaint } =
    revision;
  const drainSafe = service.drainSafe || revision.survivesDrain;
  const spec = {
    ...about,
    revision: id,
    memoryMib,
    concurrency,
    targetConcurrency,
    timeoutMs,
    minScale,
    maxScale,
    drainSafe,
  };
  const counts = countPods(id, pods);
  // A quota that is used up leaves no pod to carry the reason.
  const failure = counts.failure ?? (complaint?.startsWith('FailedCreate') ? complaint : undefined);
  return { spec, pinned, drifted, complaint, ...counts, failure };
}

/** Any pod of another Revision is on its way out, or not yet the router's to use, and is charged as stopping. */
export function countPods(revisionId: string, pods: readonly PodSummary[]): PodCounts {
  const counts: PodCounts = { ready: 0, starting: 0, stoppingMib: 0 };
  for (const { revision, state, memoryMib, failure } of pods) {
    if (state === 'gone') continue;
    if (state === 'stopping' || revision !== revisionName(revisionId)) {
      counts.stoppingMib += memoryMib;
    } else {
      counts[state]++;
      counts.failure ??= failure;
    }
  }
  return counts;
}

/** For a Service that the router no longer has: its running pods are Knative's affair again. */
export function stoppingMib(pods: readonly PodSummary[]): number {
  return sumOf(pods, ({ state, memoryMib }) => (state === 'stopping' ? memoryMib : 0));
}

export function revisionName(revisionId: string): string {
  return revisionId.split('/', 1)[0] ?? '';
}
