import { quantityMib } from '../config/quantity.ts';
import { splitComplaint } from '../core/cluster.ts';
import type { Access } from '../core/protocol.ts';
import { KNATIVE_DRAIN_MS } from '../core/settings.ts';
import { sumOf } from '../core/util/sum.ts';
import { readAccess } from './access.ts';
import { isTakenOver, ownerScale, ownerValues, readPin, type Values } from './annotations.ts';
import * as keys from './keys.ts';
import { type Container, complaintOf, type Pod, phrase, type Revision, type Service } from './resources.ts';

// Each object, cut down to what the router needs: a cluster's whole lists would not fit in a Durable Object.

export interface ServiceSummary {
  name: string;
  enabled: boolean;
  /** The Revision that has all the traffic. */
  revision: string | undefined;
  problem: string | undefined;
  coldStartMs: number | undefined;
  drainSafe: boolean;
  access: Access;
}

export interface RevisionSummary {
  name: string;
  /** A deleted Revision comes back under the same name, so the uid is part of its identity. */
  id: string;
  service: string;
  memoryMib: number;
  /** A container has no memory limit or request, so UNSIZED_MIB stands for it. */
  unsized: boolean;
  concurrency: number;
  targetConcurrency: number;
  timeoutMs: number;
  survivesDrain: boolean;
  minScale: number;
  maxScale: number;
  owner: Values;
  takenOver: boolean;
  pinned: number | undefined;
  drifted: boolean;
  problem: string | undefined;
  complaint: string | undefined;
}

export interface PodSummary {
  service: string;
  revision: string;
  memoryMib: number;
  state: 'ready' | 'starting' | 'stopping' | 'gone';
  failure: string | undefined;
}

export const UNSIZED_MIB = 256;
/** A pod on a lost node stays Terminating for good. Its deletionTimestamp already includes the grace period. */
const ABANDONED_MS = 300_000;
const FATAL_WAITS = /BackOff$|^Err|Error$|^InvalidImageName$/;

export function summarizeService({ metadata, status }: Service): ServiceSummary {
  const annotations = metadata.annotations ?? {};
  const served = new Set(status?.traffic?.filter(({ percent }) => percent).map(({ revisionName }) => revisionName));
  const [revision] = served;
  let problem: string | undefined;
  if (served.size > 1) problem = 'its traffic is split between Revisions; send all of it to one, or remove the label.';
  else if (!revision) {
    const { reason } = splitComplaint(complaintOf(status?.conditions, 'ConfigurationsReady', 'Ready') ?? 'not yet');
    problem = `it has no ready Revision (${reason}).`;
  }
  const coldStartMs = Number(annotations[keys.COLD_START_ANNOTATION] || Number.NaN);
  return {
    name: metadata.name,
    enabled: metadata.labels?.[keys.ENABLED_LABEL] === 'true' && !metadata.deletionTimestamp,
    revision,
    problem,
    coldStartMs: coldStartMs >= 0 && coldStartMs < Infinity ? coldStartMs : undefined,
    drainSafe: annotations[keys.DRAIN_SAFE_ANNOTATION] === 'true',
    access: readAccess(annotations),
  };
}

export function summarizeRevision({ metadata, spec, status }: Revision, defaultSidecarMib: number): RevisionSummary {
  const annotations = metadata.annotations ?? {};
  const owner = ownerValues(annotations);
  const sizesMib = (spec?.containers ?? [{}]).map(containerMib);
  const sidecarMib =
    quantityMib(annotations[keys.SIDECAR_LIMIT] ?? annotations[keys.SIDECAR_REQUEST] ?? '') ?? defaultSidecarMib;
  const timeoutMs = (spec?.timeoutSeconds || 300) * 1000;
  const scaler = annotations[`${keys.AUTOSCALING}class`] ?? `kpa.${keys.AUTOSCALING}`;
  return {
    name: metadata.name,
    id: `${metadata.name}/${metadata.uid ?? ''}`,
    service: metadata.labels?.[keys.SERVICE_LABEL] ?? '',
    memoryMib: Math.max(1, Math.ceil(sizesMib.reduce<number>((sum, mib) => sum + (mib ?? UNSIZED_MIB), sidecarMib))),
    unsized: sizesMib.includes(undefined),
    concurrency: spec?.containerConcurrency ?? 0,
    targetConcurrency: Math.max(1, Number(annotations[`${keys.AUTOSCALING}target`]) || 100),
    timeoutMs,
    survivesDrain: timeoutMs <= KNATIVE_DRAIN_MS,
    ...ownerScale(annotations, owner),
    owner,
    takenOver: isTakenOver(annotations),
    ...readPin(annotations),
    problem: scaler.startsWith('kpa.')
      ? undefined
      : `its autoscaler class ${scaler} cannot scale to zero; use Knative's own.`,
    complaint: complaintOf(status?.conditions, 'ContainerHealthy', 'ResourcesAvailable', 'Ready'),
  };
}

export function summarizePod(pod: Pod, defaultSidecarMib: number, nowMs: number): PodSummary {
  const { metadata, spec } = pod;
  const unsizedMib = ({ name }: Container): number => (name === 'queue-proxy' ? defaultSidecarMib : UNSIZED_MIB);
  const state = stateOf(pod, nowMs);
  return {
    service: metadata.labels?.[keys.SERVICE_LABEL] ?? '',
    revision: metadata.labels?.[keys.REVISION_LABEL] ?? '',
    memoryMib: Math.ceil(sumOf(spec?.containers ?? [], (each) => containerMib(each) ?? unsizedMib(each))),
    state,
    failure: state === 'starting' ? failureOf(pod) : undefined,
  };
}

function stateOf({ metadata, status }: Pod, nowMs: number): PodSummary['state'] {
  if (status?.phase === 'Succeeded' || status?.phase === 'Failed') return 'gone';
  if (metadata.deletionTimestamp)
    return nowMs - Date.parse(metadata.deletionTimestamp) > ABANDONED_MS ? 'gone' : 'stopping';
  return status?.conditions?.some(({ type, status }) => type === 'Ready' && status === 'True') ? 'ready' : 'starting';
}

/** One crash is no failure: Kubernetes restarts the container at once, and backs off only when it crashes again. */
function failureOf({ status }: Pod): string | undefined {
  for (const { restartCount, state, lastState } of status?.containerStatuses ?? []) {
    const { reason = '', message } = state?.waiting ?? {};
    if (!FATAL_WAITS.test(reason) || (reason === 'CrashLoopBackOff' && restartCount === 0)) continue;
    const exit = lastState?.terminated;
    if (!exit) return phrase(reason, message);
    return phrase(
      `${reason} (${exit.reason === 'OOMKilled' ? 'OOMKilled' : `ExitCode${exit.exitCode}`})`,
      exit.message,
    );
  }
  return complaintOf(status?.conditions, 'PodScheduled');
}

function containerMib({ resources }: Container): number | undefined {
  return quantityMib(String(resources?.limits?.memory ?? resources?.requests?.memory ?? ''));
}
