import { VERSION_LABEL } from '../../knative/keys.ts';
import { type Condition, IMAGE_PULL_MESSAGE, UNSCHEDULABLE_MESSAGE } from '../serving/conditions.ts';
import type { Pod } from '../serving/pod.ts';
import type { Revision } from '../serving/revision.ts';
import type { Service } from '../serving/service.ts';
import type { Tags } from '../setup/template.ts';

// The objects as the API sends them. A field that is undefined is left out on the wire.

export const SERVING_GROUP = 'serving.knative.dev';
export const SERVING_VERSION = `${SERVING_GROUP}/v1`;

export interface WireObject {
  apiVersion?: string;
  kind?: string;
  metadata: { name: string; labels?: Tags | undefined; [field: string]: unknown };
  spec: object;
  status?: object;
}

export function serviceObject(service: Service, namespace: string): WireObject {
  const { latest, followsLatest } = service;
  const { failure, template } = latest;
  const healthy = { status: 'True', lastTransitionTime: latest.createdAt } as const;
  const configured: Omit<Condition, 'type'> = failure
    ? {
        status: 'False',
        reason: 'RevisionFailed',
        message: `Revision "${latest.name}" failed with message: ${failure.message}.`,
        lastTransitionTime: latest.status.conditions.find(({ type }) => type === 'Ready')?.lastTransitionTime ?? '',
      }
    : healthy;
  const traffic = service.traffic.map(({ revision, percent }) => ({
    revisionName: revision.name,
    percent,
    latestRevision: followsLatest,
  }));
  const url = `http://${service.host}`;
  return {
    apiVersion: SERVING_VERSION,
    kind: 'Service',
    metadata: metadataOf(service, namespace, service.generation),
    spec: {
      template: { metadata: { annotations: template.annotations }, spec: template.spec },
      traffic: followsLatest ? [{ latestRevision: true, percent: 100 }] : traffic,
    },
    status: {
      observedGeneration: service.generation,
      url,
      address: { url },
      latestCreatedRevisionName: latest.name,
      latestReadyRevisionName: latest.name,
      traffic,
      conditions: [
        { type: 'ConfigurationsReady', ...configured },
        { type: 'Ready', ...configured },
        { type: 'RoutesReady', ...healthy },
      ],
    },
  };
}

export function revisionObject(revision: Revision, namespace: string): WireObject {
  return {
    apiVersion: SERVING_VERSION,
    kind: 'Revision',
    metadata: metadataOf(revision, namespace, 1),
    spec: revision.template.spec,
    status: revision.status,
  };
}

/** Without `kind` and `apiVersion`, as the items of a core list are. */
export function podObject(pod: Pod, namespace: string): WireObject {
  const { template, labels, annotations } = pod.options;
  const { name, uid, createdAt, resourceVersion, deletionTimestamp } = pod;
  const graceSeconds = template.spec.timeoutSeconds;
  return {
    metadata: {
      ...metadataOf({ name, uid, createdAt, resourceVersion, labels, annotations }, namespace, 1),
      ...(pod.terminating && { deletionTimestamp, deletionGracePeriodSeconds: graceSeconds }),
    },
    spec: {
      terminationGracePeriodSeconds: graceSeconds,
      containers: [
        ...template.spec.containers,
        { name: 'queue-proxy', image: 'dev.local/queue-proxy', resources: template.sidecar },
      ],
    },
    status: podStatus(pod),
  };
}

export function revisionsCrdObject(knativeVersion: string): WireObject {
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: {
      name: `revisions.${SERVING_GROUP}`,
      labels: { 'app.kubernetes.io/name': 'knative-serving', [VERSION_LABEL]: knativeVersion },
    },
    spec: { group: SERVING_GROUP, scope: 'Namespaced', names: { kind: 'Revision', plural: 'revisions' } },
  };
}

type Identified = Pick<Revision, 'name' | 'uid' | 'createdAt' | 'resourceVersion' | 'labels' | 'annotations'>;

function metadataOf(source: Identified, namespace: string, generation: number): WireObject['metadata'] {
  const unlessEmpty = (tags: Tags): Tags | undefined => (Object.keys(tags).length > 0 ? tags : undefined);
  return {
    name: source.name,
    namespace,
    uid: source.uid,
    resourceVersion: String(source.resourceVersion),
    generation,
    creationTimestamp: source.createdAt,
    labels: unlessEmpty(source.labels),
    annotations: unlessEmpty(source.annotations),
  };
}

function podStatus(pod: Pod): object {
  const { stage, createdAt } = pod;
  if (stage === 'unschedulable') {
    const verdict = { status: 'False', reason: 'Unschedulable', message: UNSCHEDULABLE_MESSAGE };
    return { phase: 'Pending', conditions: [{ type: 'PodScheduled', ...verdict, lastTransitionTime: createdAt }] };
  }
  const pending = stage === 'creating' || stage === 'image-pull';
  // A draining pod stays Ready until the kubelet's probes notice, so only deletionTimestamp tells it apart.
  const ready = stage === 'ready' && !pod.stopping;
  const readiness = ready ? { status: 'True' } : { status: 'False', reason: 'ContainersNotReady' };
  const sidecarState = pending ? { waiting: { reason: 'ContainerCreating' } } : { running: { startedAt: createdAt } };
  return {
    phase: pending ? 'Pending' : 'Running',
    startTime: createdAt,
    conditions: [
      { type: 'Ready', ...readiness, lastTransitionTime: pod.stageSince },
      { type: 'ContainersReady', ...readiness, lastTransitionTime: pod.stageSince },
      { type: 'PodScheduled', status: 'True', lastTransitionTime: createdAt },
    ],
    // The kubelet sorts these by name, so the sidecar comes first.
    containerStatuses: [
      { name: 'queue-proxy', ready, restartCount: 0, state: sidecarState, lastState: {} },
      {
        name: 'user-container',
        ready,
        restartCount: pod.restartCount,
        state: userState(pod),
        lastState: pod.lastExit && !(stage === 'exited' && pod.terminating) ? { terminated: pod.lastExit } : {},
      },
    ],
  };
}

function userState(pod: Pod): object {
  switch (pod.stage) {
    case 'starting':
    case 'ready':
      return { running: { startedAt: pod.containerStartedAt } };
    case 'exited':
      return pod.terminating
        ? { terminated: pod.lastExit }
        : {
            waiting: { reason: 'CrashLoopBackOff', message: `back-off restarting failed container in pod ${pod.name}` },
          };
    case 'image-pull':
      return { waiting: { reason: 'ImagePullBackOff', message: IMAGE_PULL_MESSAGE } };
    default:
      return { waiting: { reason: 'ContainerCreating' } };
  }
}
