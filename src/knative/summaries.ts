import { splitComplaint } from '../core/cluster.ts';
import type { Access } from '../core/protocol.ts';
import { KNATIVE_DRAIN_MS } from '../core/settings.ts';
import { readAccess } from './access.ts';
import { isTakenOver, ownerScale, ownerValues, readPin, type Values } from './annotations.ts';
import { isUnsized, podMib, SIDECAR_NAME } from './charge.ts';
import * as keys from './keys.ts';
import {
  type ContainerStatus,
  complaintOf,
  type Pod,
  phrase,
  type Revision,
  type Service,
  type Strings,
} from './resources.ts';

export { UNSIZED_MIB } from './charge.ts';

// Each object, cut down to what the router needs: a cluster's whole lists would not fit in a Durable Object.

export interface ServiceSummary {
  name: string;
  enabled: boolean;
  /** The Revisions that have traffic. */
  served: string[];
  /** The first of them. */
  revision: string | undefined;
  problem: string | undefined;
  passThrough: string | undefined;
  coldStartMs: number | undefined;
  drainSafe: boolean;
  access: Access;
}

export interface RevisionSummary {
  name: string;
  /** A deleted Revision comes back under the same name, so the uid is part of its identity. */
  id: string;
  resourceVersion: string | undefined;
  service: string;
  /** No route leads to it any more. */
  unrouted: boolean;
  /** An estimate: a LimitRange or an injected sidecar shows only on a pod. */
  memoryMib: number;
  /** A container has no memory limit or request, so UNSIZED_MIB stands for it. */
  unsized: boolean;
  concurrency: number;
  targetConcurrency: number;
  timeoutMs: number;
  survivesDrain: boolean;
  minScale: number;
  maxScale: number;
  /** What the owner left to the cluster. The values above are then Knative's own defaults. */
  unset: ('minScale' | 'maxScale' | 'targetConcurrency')[];
  /** Undefined if it is left to the cluster. */
  scalerClass: string | undefined;
  owner: Values;
  takenOver: boolean;
  routerId: string | undefined;
  pinned: number | undefined;
  drifted: boolean;
  complaint: string | undefined;
}

export interface PodSummary {
  service: string;
  revision: string;
  memoryMib: number;
  state: 'ready' | 'starting' | 'stopping' | 'gone';
  unsized: boolean;
  deletedMs: number | undefined;
  /** These three are only for a pod that is starting. */
  restarted: boolean;
  failure: string | undefined;
  stalled: string | undefined;
}

/** A pod on a lost node stays Terminating for good. Its deletionTimestamp already includes the grace period. */
const ABANDONED_MS = 300_000;
/** Kubernetes forgets a container's crashes once it has run for this long. */
const CRASH_MEMORY_MS = 600_000;
/** A container that ran for longer before it crashed can serve, once Kubernetes has restarted it. */
const STEADY_RUN_MS = 10_000;
const FATAL_WAITS = /BackOff$|^Err|Error$|^InvalidImageName$/;

export function summarizeService({ metadata, status }: Service): ServiceSummary {
  const annotations = metadata.annotations ?? {};
  const served = [...new Set(status?.traffic?.flatMap(({ revisionName, percent }) => (percent && revisionName) || []))];
  const { reason } = splitComplaint(complaintOf(status?.conditions, 'ConfigurationsReady', 'Ready') ?? 'not yet');
  const coldStartMs = Number(annotations[keys.COLD_START_ANNOTATION] || Number.NaN);
  return {
    name: metadata.name,
    enabled: metadata.labels?.[keys.ENABLED_LABEL] === 'true' && !metadata.deletionTimestamp,
    served,
    revision: served[0],
    problem: served.length > 0 ? undefined : `it has no ready Revision (${reason}).`,
    passThrough: whyDivided(served, status),
    coldStartMs: coldStartMs >= 0 && coldStartMs < Infinity ? coldStartMs : undefined,
    drainSafe: annotations[keys.DRAIN_SAFE_ANNOTATION] === 'true',
    access: readAccess(annotations),
  };
}

export function summarizeRevision({ metadata, spec, status }: Revision, defaultSidecarMib: number): RevisionSummary {
  const annotations = metadata.annotations ?? {};
  const owner = ownerValues(annotations);
  const memory = annotations[keys.SIDECAR_LIMIT] ?? annotations[keys.SIDECAR_REQUEST];
  const sidecar = { name: SIDECAR_NAME, resources: { limits: { memory } } };
  const pod = { ...spec, containers: [...(spec?.containers ?? [{}]), sidecar] };
  const timeoutMs = (spec?.timeoutSeconds || 300) * 1000;
  const scale = {
    ...ownerScale(annotations, owner),
    targetConcurrency: Number(annotations[`${keys.AUTOSCALING}target`]) || undefined,
  };
  return {
    name: metadata.name,
    id: `${metadata.name}/${metadata.uid ?? ''}`,
    resourceVersion: metadata.resourceVersion,
    service: metadata.labels?.[keys.SERVICE_LABEL] ?? '',
    unrouted: metadata.labels?.[keys.ROUTING_STATE_LABEL] === 'reserve',
    memoryMib: Math.max(1, Math.ceil(podMib(pod, defaultSidecarMib))),
    unsized: isUnsized(pod),
    concurrency: spec?.containerConcurrency ?? 0,
    targetConcurrency: Math.max(1, scale.targetConcurrency ?? 100),
    timeoutMs,
    survivesDrain: timeoutMs <= KNATIVE_DRAIN_MS,
    minScale: scale.minScale ?? 0,
    maxScale: scale.maxScale ?? 0,
    unset: (['minScale', 'maxScale', 'targetConcurrency'] as const).filter((key) => scale[key] === undefined),
    scalerClass: scalerClassOf(annotations),
    owner,
    takenOver: isTakenOver(annotations),
    routerId: annotations[keys.ROUTER_ID],
    ...readPin(annotations),
    complaint: complaintOf(status?.conditions, 'ContainerHealthy', 'ResourcesAvailable', 'Ready'),
  };
}

export function summarizePod(
  { metadata, spec = {}, status }: Pod,
  defaultSidecarMib: number,
  nowMs: number,
): PodSummary {
  const deletedMs = metadata.deletionTimestamp ? Date.parse(metadata.deletionTimestamp) : undefined;
  const state = stateOf(status, deletedMs, nowMs);
  const start = state === 'starting' ? status : undefined;
  // An init container is meant to exit.
  const inits = start?.initContainerStatuses?.filter((each) => each.state?.terminated?.exitCode !== 0);
  const containers = [...(inits ?? []), ...(start?.containerStatuses ?? [])];
  return {
    service: metadata.labels?.[keys.SERVICE_LABEL] ?? '',
    revision: metadata.labels?.[keys.REVISION_LABEL] ?? '',
    memoryMib: Math.ceil(podMib(spec, defaultSidecarMib)),
    state,
    unsized: isUnsized(spec),
    deletedMs,
    restarted: containers.some((each) => each.restartCount || each.state?.terminated || each.lastState?.terminated),
    failure: containers.map((each) => (ranSteadily(each) ? undefined : troubleOf(each))).find(Boolean),
    stalled:
      complaintOf(start?.conditions, 'PodScheduled') ?? containers.filter(ranSteadily).map(troubleOf).find(Boolean),
  };
}

export function isAbandoned(deletedMs: number | undefined, nowMs: number): boolean {
  return deletedMs !== undefined && nowMs - deletedMs > ABANDONED_MS;
}

function whyDivided(served: string[], status: Service['status']): string | undefined {
  if (status?.conditions?.some(({ reason }) => reason === 'RolloutInProgress')) return 'a gradual rollout is under way';
  return served.length > 1 ? 'its traffic is split between Revisions' : undefined;
}

/** Knative's own autoscaler has two metrics, and its webhook lets no other through. */
function scalerClassOf(annotations: Strings): string | undefined {
  const metric = annotations[`${keys.AUTOSCALING}metric`] ?? 'concurrency';
  return (
    annotations[`${keys.AUTOSCALING}class`] ?? (['concurrency', 'rps'].includes(metric) ? undefined : keys.HPA_CLASS)
  );
}

function stateOf(status: Pod['status'], deletedMs: number | undefined, nowMs: number): PodSummary['state'] {
  if (status?.phase === 'Succeeded' || status?.phase === 'Failed' || isAbandoned(deletedMs, nowMs)) return 'gone';
  if (deletedMs !== undefined) return 'stopping';
  return status?.conditions?.some(({ type, status }) => type === 'Ready' && status === 'True') ? 'ready' : 'starting';
}

function ranSteadily({ state, lastState }: ContainerStatus): boolean {
  const { startedAt = '', finishedAt = '' } = state?.terminated ?? lastState?.terminated ?? {};
  return Date.parse(finishedAt) - Date.parse(startedAt) > STEADY_RUN_MS;
}

/** One crash is no trouble: Kubernetes restarts the container at once, and backs off only when it crashes again. */
function troubleOf({ restartCount, state, lastState }: ContainerStatus): string | undefined {
  const exit = state?.terminated ?? lastState?.terminated;
  // The kubelet shows a second exit as just that for nearly all of the back-off.
  const apartMs = Date.parse(state?.terminated?.finishedAt ?? '') - Date.parse(lastState?.terminated?.finishedAt ?? '');
  const again = state?.terminated && restartCount && (Number.isNaN(apartMs) || apartMs < CRASH_MEMORY_MS);
  const { reason = again ? 'CrashLoopBackOff' : '', message } = state?.waiting ?? {};
  if (!FATAL_WAITS.test(reason) || (reason === 'CrashLoopBackOff' && restartCount === 0)) return undefined;
  if (!exit) return phrase(reason, message);
  return phrase(`${reason} (${exit.reason === 'OOMKilled' ? 'OOMKilled' : `ExitCode${exit.exitCode}`})`, exit.message);
}
