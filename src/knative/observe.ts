import {
  DEFAULT_COLD_START_MS,
  type FunctionSpec,
  functionSpec,
  type Observation,
  type UnpinnedPods,
} from '../core/cluster.ts';
import { sumOf } from '../core/util/sum.ts';
import { UNSIZED_MIB } from './charge.ts';
import type { ClusterDefaults } from './defaults.ts';
import { KPA_CLASS } from './keys.ts';
import type { PodSummary, RevisionSummary, ServiceSummary } from './summaries.ts';

/** What is known of a function apart from its pods. */
export type Standing = Pick<Observation, 'spec' | 'pinned' | 'drifted' | 'complaint'>;

/** `revisions` and `pods` are all of the Service's. */
export function observe(
  service: ServiceSummary,
  revisions: readonly RevisionSummary[],
  pods: readonly PodSummary[],
  defaults: ClusterDefaults,
): Observation {
  const served = service.served.flatMap((name) => revisions.find((revision) => revision.name === name) ?? []);
  return observePods(standingOf(service, served, defaults), service.served, pods);
}

/** `served` names the Revisions with traffic. It matters only for a function that is passed through. */
export function observePods(standing: Standing, served: readonly string[], pods: readonly PodSummary[]): Observation {
  const { spec, pinned = 0, complaint } = standing;
  const routed = spec.passThrough ? served : [revisionName(spec.revision)];
  const own = pods.filter(({ revision, state }) => state !== 'gone' && routed.includes(revision));
  const starting = own.filter(({ state }) => state === 'starting');
  const ready = own.filter(({ state }) => state === 'ready').length;
  // A quota that is used up leaves no pod to carry the reason.
  const overQuota = complaint?.startsWith('FailedCreate') && ready + starting.length < Math.max(1, pinned);
  return {
    ...standing,
    spec: own.length > 0 ? { ...spec, memoryMib: largestMib(own), measured: true } : spec,
    ready,
    starting: starting.length,
    restarting: starting.filter(({ restarted }) => restarted).length,
    stoppingMib: stoppingMib(pods),
    held: unpinnedPods(spec, routed, pods),
    failure: starting.find(({ failure }) => failure)?.failure,
    stalled: starting.find(({ stalled }) => stalled)?.stalled ?? (overQuota ? complaint : undefined),
  };
}

/** All that a Service costs once the router no longer has it: its running pods are Knative's affair again. */
export function stoppingMib(pods: readonly PodSummary[]): number {
  return sumOf(pods, ({ state, memoryMib }) => (state === 'stopping' ? memoryMib : 0));
}

export function revisionName(revisionId: string): string {
  return revisionId.split('/', 1)[0] ?? '';
}

function standingOf(service: ServiceSummary, served: RevisionSummary[], defaults: ClusterDefaults): Standing {
  const about = { name: service.name, ...service.access, coldStartMs: service.coldStartMs ?? DEFAULT_COLD_START_MS };
  const unpinned = (spec: Partial<FunctionSpec>): Standing => ({
    spec: functionSpec({ ...about, revision: '', memoryMib: UNSIZED_MIB, ...spec }),
    pinned: undefined,
    drifted: false,
  });
  const [revision] = served;
  if (!revision) return unpinned({ problem: service.problem ?? 'its Revision is missing.' });

  const passThrough = service.passThrough ?? whyUnscalable(revision, defaults);
  const { id, memoryMib, concurrency, timeoutMs, pinned, drifted, complaint } = revision;
  if (passThrough) {
    const longestMs = Math.max(...served.map((each) => each.timeoutMs));
    return { ...unpinned({ passThrough, memoryMib: largestMib(served), timeoutMs: longestMs }), complaint };
  }
  const drainSafe = service.drainSafe || revision.survivesDrain;
  const spec = { ...about, revision: id, memoryMib, concurrency, timeoutMs, drainSafe, ...scaleOf(revision, defaults) };
  return { spec, pinned, drifted, complaint };
}

function whyUnscalable({ scalerClass }: RevisionSummary, defaults: ClusterDefaults): string | undefined {
  const effective = scalerClass ?? defaults.scalerClass;
  if (effective !== KPA_CLASS)
    return `its autoscaler class is ${effective}${scalerClass ? '' : ", the cluster's default"}`;
  return defaults.scalesToZero ? undefined : 'the cluster has enable-scale-to-zero off';
}

function scaleOf(
  revision: RevisionSummary,
  defaults: ClusterDefaults,
): Pick<FunctionSpec, RevisionSummary['unset'][number]> {
  const { minScale, maxScale, targetConcurrency } = {
    ...revision,
    ...Object.fromEntries(revision.unset.map((key) => [key, defaults[key]])),
  };
  // Knative's webhook refuses a pin above the cluster's limit.
  const most = Math.min(maxScale || Infinity, defaults.maxScaleLimit || Infinity);
  return { minScale: Math.min(minScale, most), maxScale: most === Infinity ? 0 : most, targetConcurrency };
}

function unpinnedPods(spec: FunctionSpec, routed: readonly string[], pods: readonly PodSummary[]): UnpinnedPods[] {
  const running = pods.filter(({ state }) => state === 'ready' || state === 'starting');
  return [...Map.groupBy(running, ({ revision }) => revision)]
    .filter(([revision]) => spec.passThrough || !routed.includes(revision))
    .map(([revision, own]) => ({
      cause: routed.includes(revision) ? 'passed-through' : 'other-revision',
      revision,
      memoryMib: sumOf(own, ({ memoryMib }) => memoryMib),
    }));
}

function largestMib(sized: readonly { memoryMib: number }[]): number {
  return sized.reduce((most, { memoryMib }) => Math.max(most, memoryMib), 1);
}
