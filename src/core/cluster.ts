import type { Access } from './protocol.ts';

// What a ledger is told of its cluster, and what it asks of it.

export interface FunctionSpec extends Access {
  name: string;
  /** Opaque, and different after every redeploy. */
  revision: string;
  /** What one container is charged, its sidecar included. */
  memoryMib: number;
  /** Requests that one container takes at once; 0 is unlimited. */
  concurrency: number;
  /** With unlimited concurrency, the load on each container above which another is added. */
  targetConcurrency: number;
  timeoutMs: number;
  /** The first estimate. */
  coldStartMs: number;
  minScale: number;
  /** 0 is unlimited. */
  maxScale: number;
  /** Running requests are sure to survive their container's drain. */
  drainSafe: boolean;
  /** Why the function cannot be routed in this region. */
  problem?: string | undefined;
  /** Why the router cannot scale it at present. Knative does, and its calls go straight on. */
  passThrough?: string | undefined;
  /** `memoryMib` is that of a real pod, which may have more than its Revision shows. */
  measured?: boolean | undefined;
}

export interface UnpinnedPods {
  cause: 'other-revision' | 'passed-through';
  revision: string;
  memoryMib: number;
}

export interface Observation {
  spec: FunctionSpec;
  /** The count that the Revision holds; undefined if the router has never pinned it. */
  pinned: number | undefined;
  /** Some autoscaling annotation is not as the router needs it. */
  drifted: boolean;
  ready: number;
  starting: number;
  /** Held by pods that are stopping, or about to. */
  stoppingMib: number;
  /** Running pods that no pin governs. */
  held?: UnpinnedPods[] | undefined;
  /** Of the starting pods, those with a container that has exited. The others may be serving already. */
  restarting?: number | undefined;
  /** Why a start waits for the cluster, such as for a node. It may yet pass. */
  stalled?: string | undefined;
  /** Why a starting container will not become ready. */
  failure?: string | undefined;
  /** The cluster's latest complaint, which may be about an earlier start. */
  complaint?: string | undefined;
}

/** Takes `Reason: message` apart. A caller may hear the reason, but the message can quote a container's log. */
export function splitComplaint(complaint: string): { reason: string; message?: string } {
  const end = complaint.indexOf(': ');
  return end < 0 ? { reason: complaint } : { reason: complaint.slice(0, end), message: complaint.slice(end + 2) };
}

/** An order to hold a function at exactly this many containers. */
export interface Pin {
  name: string;
  revision: string;
  containers: number;
}

/** Kubernetes kills a stopping pod at the function's timeout, if Knative's own wait, `longestMs`, is not over first. */
export function drainMsOf({ timeoutMs }: FunctionSpec, longestMs: number): number {
  return Math.min(longestMs, timeoutMs + 1000);
}

export const DEFAULT_COLD_START_MS = 2000;

/** A function with Knative's defaults. */
export function functionSpec(spec: Pick<FunctionSpec, 'name' | 'memoryMib'> & Partial<FunctionSpec>): FunctionSpec {
  return {
    revision: '1',
    concurrency: 0,
    targetConcurrency: 100,
    timeoutMs: 300_000,
    coldStartMs: DEFAULT_COLD_START_MS,
    minScale: 0,
    maxScale: 0,
    drainSafe: false,
    ...spec,
  };
}
