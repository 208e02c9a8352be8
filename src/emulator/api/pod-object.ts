import { IMAGE_PULL_MESSAGE, UNSCHEDULABLE_MESSAGE } from '../serving/conditions.ts';
import type { Pod } from '../serving/pod.ts';
import { resourcesOf } from '../setup/template.ts';
import { environment, managedFields } from './ballast.ts';
import { metadataOf, type WireObject } from './objects.ts';

const POD_FIELDS = managedFields(6000);
const SIDECAR_ENVIRONMENT = environment(6400);

/** Without `kind` and `apiVersion`, as the items of a core list are. */
export function podObject(pod: Pod): WireObject {
  const { template, labels, annotations } = pod.options;
  const { name, namespace, uid, createdAt, resourceVersion, deletionTimestamp, defaultLimitMib } = pod;
  const graceSeconds = template.spec.timeoutSeconds;
  const sidecar = { name: 'queue-proxy', image: 'dev.local/queue-proxy', env: SIDECAR_ENVIRONMENT };
  const containers = [...template.spec.containers, { ...sidecar, resources: template.sidecar }];
  const defaults = defaultLimitMib ? { resources: resourcesOf(defaultLimitMib) } : {};
  return {
    metadata: {
      ...metadataOf({ name, namespace, uid, createdAt, resourceVersion, labels, annotations }, 1, POD_FIELDS),
      ...(pod.terminating && { deletionTimestamp, deletionGracePeriodSeconds: graceSeconds }),
    },
    spec: {
      terminationGracePeriodSeconds: graceSeconds,
      containers: containers.map((container) => ({ ...container, ...defaults })),
    },
    status: podStatus(pod),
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
  const ready = pod.reportedReady && !pod.stopping;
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
        ready: stage === 'starting' || stage === 'ready',
        restartCount: pod.restartCount,
        state: userState(pod),
        lastState: pod.lastExit && (stage !== 'exited' || pod.backingOff) ? { terminated: pod.lastExit } : {},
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
      return !pod.backingOff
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
