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
import { DEFAULTS_NAME, KPA_CLASS } from './keys.ts';
import type { PodSummary, RevisionSummary, ServiceSummary } from './summaries.ts';

/** What is known of a function apart from its pods. */
export type Standing = Pick<Observation, 'spec' | 'pinned' | 'drifted' | 'complaint'>;

/** By name: the Revisions of a Service that have traffic, and those that Knative is scaling to zero for good. */
export interface Routes {
  served: readonly string[];
  unrouted: readonly string[];
}

/** `revisions` and `pods` are all of the Service's. `refusal` is why the cluster will not let it be pinned. */
export function observe(
  service: ServiceSummary,
  revisions: readonly RevisionSummary[],
  pods: readonly PodSummary[],
  defaults: ClusterDefaults,
  refusal?: string,
): Observation {
  const served = service.served.flatMap((name) => revisions.find((revision) => revision.name === name) ?? []);
  const standing = standingOf({ ...service, passThrough: service.passThrough ?? refusal }, served, defaults);
  return observePods(standing, routesOf(service, revisions), pods);
}

export function routesOf({ served }: ServiceSummary, revisions: readonly RevisionSummary[]): Routes {
  // After a rollback, the label may be older than the traffic.
  const unrouted = revisions.filter(({ name, unrouted }) => unrouted && !served.includes(name));
  return { served, unrouted: unrouted.map(({ name }) => name) };
}

export function observePods(standing: Standing, routes: Routes, all: readonly PodSummary[]): Observation {
  const { spec, pinned = 0, complaint } = standing;
  const routed = spec.passThrough ? routes.served : [revisionName(spec.revision)];
  const pods = all.map((pod): PodSummary => {
    const leaving = isRunning(pod) && routes.unrouted.includes(pod.revision);
    return leaving ? { ...pod, state: 'stopping' } : pod;
  });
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

export function isRunning({ state }: PodSummary): boolean {
  return state === 'ready' || state === 'starting';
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
    return scalerClass
      ? `its autoscaler class is ${effective}`
      : `${DEFAULTS_NAME} has ${effective} as the cluster's default class`;
  return defaults.scalesToZero ? undefined : `${DEFAULTS_NAME} has enable-scale-to-zero off`;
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
  return [...Map.groupBy(pods.filter(isRunning), ({ revision }) => revision)]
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
