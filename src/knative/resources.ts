// The fields of Kubernetes' and Knative's objects that the router reads.

export type Strings = Record<string, string | undefined>;

export interface Metadata {
  name: string;
  uid?: string;
  resourceVersion?: string;
  labels?: Strings;
  annotations?: Strings;
  deletionTimestamp?: string;
}

export interface Condition {
  type: string;
  status: string;
  reason?: string;
  message?: string;
}

type Amounts = { memory?: string | number };

export interface Container {
  name?: string;
  restartPolicy?: string;
  resources?: { limits?: Amounts; requests?: Amounts };
}

export interface PodSpec {
  containers?: Container[];
  initContainers?: Container[];
  resources?: Container['resources'];
  overhead?: Amounts;
}

export interface Service {
  metadata: Metadata;
  status?: { url?: string; traffic?: { revisionName?: string; percent?: number }[]; conditions?: Condition[] };
}

export interface Revision {
  metadata: Metadata;
  spec?: PodSpec & { containerConcurrency?: number; timeoutSeconds?: number };
  status?: { conditions?: Condition[] };
}

interface ContainerState {
  waiting?: { reason?: string; message?: string };
  terminated?: { reason?: string; message?: string; exitCode?: number; startedAt?: string; finishedAt?: string };
}

export interface ContainerStatus {
  restartCount?: number;
  state?: ContainerState;
  lastState?: ContainerState;
}

export interface Pod {
  metadata: Metadata;
  spec?: PodSpec;
  status?: {
    phase?: string;
    conditions?: Condition[];
    containerStatuses?: ContainerStatus[];
    initContainerStatuses?: ContainerStatus[];
  };
}

/** A condition that is False, in Knative's or Kubernetes' own words. */
export function complaintOf(conditions: Condition[] | undefined, ...types: string[]): string | undefined {
  const found = conditions?.find(({ type, status }) => status === 'False' && types.includes(type));
  return found && phrase(found.reason ?? found.type, found.message);
}

export function phrase(reason: string, message: string | undefined): string {
  return message?.trim() ? `${reason}: ${message.trim().slice(0, 300)}` : reason;
}
