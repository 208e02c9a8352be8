export const POLICY_NAMES = ['pcache', 'value', 'lru', 'fixed', 'greedy-dual', 'histogram'] as const;
export const ROUTING_NAMES = ['adaptive', 'paper', 'local'] as const;
export const WHEN_FULL = ['refuse', 'start'] as const;

export type PolicyName = (typeof POLICY_NAMES)[number];
export type RoutingName = (typeof ROUTING_NAMES)[number];

/** Everything that tunes one ledger. */
export interface Settings {
  policy: PolicyName;
  routing: RoutingName;
  /** The hard budget: live and draining containers together never pass it. */
  budgetMib: number;
  /** The share of the budget kept clear of live containers, so that a start need not wait for a drain. */
  reserve: number;
  /** No reserve was asked for, so `adaptive` routing keeps more free when it expects many starts. */
  plansRoom: boolean;
  /** The most of the live budget that one function may hold while the region has others; 1 is no limit. */
  functionShare: number;
  /** How long the `fixed` policy keeps an idle container, and a region that is out of service any. */
  keepAliveMs: number;
  /** How long any policy keeps an idle container. */
  idleTimeoutMs: number;
  queueTimeoutMs: number;
  /** How long a call waits for a busy container when its function gets no more. Knative waits for the function's timeout. */
  scaleWaitMs: number;
  queueLimit: number;
  /** With `start`, a function's first container may pass the budget. */
  whenFull: (typeof WHEN_FULL)[number];
  startTimeoutMs: number;
  /** The longest for which an evicted container is expected to hold its memory. It prices waits and frees nothing. */
  drainMs: number;
  /** A lease that is not renewed for this long is taken to have lost its release. */
  leaseMs: number;
  /** How long an isolate may send a hot function's calls without asking. 0 gives every call a lease. */
  permitMs: number;
  /** The operator has taken the region out of service. */
  drain: boolean;
}

/** Knative's queue-proxy holds a stopping pod for this long, and the time cannot be configured. */
export const KNATIVE_DRAIN_MS = 30_000;

/** A permit holds up evictions and operators for as long as it lasts. */
export const MAX_PERMIT_MS = 10_000;
/** A request renews its lease this often. */
export const RENEW_MS = 5000;
/** A ledger hears of any running request within this time. */
export const UNSURE_MS = RENEW_MS + 1500;

export const DEFAULT_SETTINGS: Omit<Settings, 'budgetMib'> = {
  policy: 'pcache',
  routing: 'adaptive',
  reserve: 0.15,
  plansRoom: true,
  functionShare: 0.75,
  keepAliveMs: 600_000,
  idleTimeoutMs: 43_200_000,
  queueTimeoutMs: 10_000,
  scaleWaitMs: Infinity,
  queueLimit: 1000,
  whenFull: 'refuse',
  startTimeoutMs: 60_000,
  drainMs: KNATIVE_DRAIN_MS,
  leaseMs: 20_000,
  permitMs: 2000,
  drain: false,
};
