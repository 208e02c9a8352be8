import { timestamp } from '../setup/timing.ts';
import type { Activity } from './autoscaler.ts';
import type { Pod } from './pod.ts';

export interface Condition {
  type: string;
  status: 'True' | 'False' | 'Unknown';
  reason?: string;
  message?: string;
  severity?: 'Info';
  lastTransitionTime: string;
}

/** Why a Revision is not healthy. */
export interface Failure {
  type: 'ResourcesAvailable' | 'ContainerHealthy';
  reason: string;
  message: string;
}

export const UNSCHEDULABLE_MESSAGE = '0/1 nodes are available: 1 Insufficient memory.';
export const IMAGE_PULL_MESSAGE = 'Back-off pulling image';

export const OVER_QUOTA: Failure = {
  type: 'ResourcesAvailable',
  reason: 'FailedCreate',
  message: 'pods is forbidden: exceeded quota',
};

type Verdict = Omit<Condition, 'type' | 'lastTransitionTime'>;

const ACTIVE: Record<Activity, Verdict> = {
  Active: { status: 'True' },
  Queued: {
    status: 'Unknown',
    reason: 'Queued',
    message: 'Requests to the target are being buffered as resources are provisioned.',
  },
  NoTraffic: { status: 'False', reason: 'NoTraffic', message: 'The target is not receiving traffic.' },
  TimedOut: { status: 'False', reason: 'TimedOut', message: 'The target could not be activated.' },
};

/** What is wrong with the pod at this moment. */
export function failureOf({ stage, lastExit, overdue }: Pod): Failure | undefined {
  if (stage === 'exited' && lastExit) {
    const message = `Container failed with: ${lastExit.message}`;
    return { type: 'ContainerHealthy', reason: `ExitCode${lastExit.exitCode}`, message };
  }
  const type = 'ResourcesAvailable';
  if (stage === 'unschedulable') return { type, reason: 'Unschedulable', message: UNSCHEDULABLE_MESSAGE };
  if (stage === 'image-pull') return { type, reason: 'ImagePullBackOff', message: IMAGE_PULL_MESSAGE };
  if (overdue) return { type, reason: 'ProgressDeadlineExceeded', message: 'Initial scale was never achieved' };
  return undefined;
}

/** A hint that no real cluster gives. It is shown as a failure, but changes nothing in how the pod is treated. */
export function silenceOf({ silence }: Pod): Failure | undefined {
  return silence ? { type: 'ContainerHealthy', reason: 'NotListening', message: silence } : undefined;
}

/** A condition that is as it was in `previous` keeps its time. */
export function revisionConditions(
  activity: Activity,
  failure: Failure | undefined,
  initialized: boolean,
  previous: readonly Condition[],
): Condition[] {
  const healthy: Verdict = initialized ? { status: 'True' } : { status: 'Unknown', reason: 'Deploying' };
  const ready: Verdict = failure ? { status: 'False', reason: failure.reason, message: failure.message } : healthy;
  const verdicts: Record<string, Verdict> = {
    Active: { ...ACTIVE[activity], severity: 'Info' },
    ContainerHealthy: failure?.type === 'ContainerHealthy' ? ready : healthy,
    Ready: ready,
    ResourcesAvailable: failure?.type === 'ResourcesAvailable' ? ready : healthy,
  };
  const now = timestamp();
  return Object.entries(verdicts).map(([type, verdict]) => {
    const same = previous.find(
      (old) =>
        old.type === type &&
        old.status === verdict.status &&
        old.reason === verdict.reason &&
        old.message === verdict.message,
    );
    return same ?? { type, ...verdict, lastTransitionTime: now };
  });
}
