import type { Observation } from '../../core/cluster.ts';
import type { HeldMemory } from '../../core/schemas.ts';
import { KNATIVE_DRAIN_MS } from '../../core/settings.ts';
import { sumOf } from '../../core/util/sum.ts';
import { HELD_FIXES } from '../../core/views/held.ts';
import type { ClusterDefaults } from '../../knative/defaults.ts';
import { AUTOSCALING } from '../../knative/keys.ts';
import type { PodSummary, RevisionSummary } from '../../knative/summaries.ts';
import { type Finding, warn } from './finding.ts';

type Held = Omit<HeldMemory, 'fix'>;

const WHAT: Record<Held['cause'], string> = {
  'other-revision': 'pods of a Revision that has no traffic',
  'passed-through': 'pods that Knative scales',
  'slow-exit': 'pods that were told to stop and still run',
  'kept-by-knative': 'pods that Knative keeps after their eviction',
  'hung-start': 'starts that were given up, and that Knative still waits for',
};

/** For the kubelet, and for two machines' clocks. */
const EXIT_SLACK_MS = 10_000;

/** Memory that counts against the budget, and that the router cannot free. */
export function heldFindings(name: string, held: readonly Held[]): Finding[] {
  return held.map(({ cause, revision, memoryMib }) =>
    warn(
      'held',
      `${name} holds ${memoryMib} MiB in ${WHAT[cause]}${revision ? ` (${revision})` : ''}`,
      HELD_FIXES[cause],
    ),
  );
}

/** What one reading shows. Only the router knows how long ago it evicted a pod that is still running. */
export function heldIn(seen: Observation, revisions: RevisionSummary[], pods: PodSummary[], nowMs: number): Held[] {
  const late = revisions.flatMap(({ name, timeoutMs }) => {
    // A deletionTimestamp is the end of the grace period, which is the Revision's timeout.
    const dueAheadMs = Math.max(0, timeoutMs - KNATIVE_DRAIN_MS) - EXIT_SLACK_MS;
    return pods.filter(
      ({ revision, state, deletedMs = Infinity }) =>
        revision === name && state === 'stopping' && nowMs > deletedMs - dueAheadMs,
    );
  });
  const { spec, pinned = Infinity, ready, starting } = seen;
  const surplus = Math.max(0, ready + starting - pinned);
  // Kubernetes stops pods that are not ready first.
  const hung = Math.min(surplus, starting);
  const held: Held[] = [
    ...(seen.held ?? []),
    { cause: 'slow-exit', memoryMib: sumOf(late, ({ memoryMib }) => memoryMib) },
    { cause: 'hung-start', memoryMib: hung * spec.memoryMib },
    { cause: 'kept-by-knative', memoryMib: (surplus - hung) * spec.memoryMib },
  ];
  return held.filter(({ memoryMib }) => memoryMib > 0);
}

/** Knative reads the delay once for each Revision, so the router's own value of 0s comes too late. */
export function checkDelay({ service, owner }: RevisionSummary, defaults: ClusterDefaults): Finding[] {
  const own = owner[`${AUTOSCALING}scale-down-delay`];
  const delay = own ?? defaults.scaleDownDelay ?? '';
  if (!/[1-9]/.test(delay)) return [];
  const whose = own ? 'a' : "the cluster's";
  return [
    warn(
      'held',
      `${service} has ${whose} scale-down-delay of ${delay}, for which its last pod can outstay an eviction`,
      `Deploy it with ${AUTOSCALING}scale-down-delay: "0s" on its template. The router keeps it warm instead.`,
    ),
  ];
}
