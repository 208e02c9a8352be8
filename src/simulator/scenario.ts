import type { Settings } from '../core/settings.ts';

/** A Service's autoscaling annotations. What is absent has Knative's default. The router heeds the first three. */
export interface Scaling {
  minScale?: number | undefined;
  /** 0 is unlimited. */
  maxScale?: number | undefined;
  /** The load that one pod is meant for, in the metric's unit. */
  target?: number | undefined;
  metric?: 'concurrency' | 'rps' | undefined;
  targetUtilizationPct?: number | undefined;
  targetBurstCapacity?: number | undefined;
  activationScale?: number | undefined;
  windowMs?: number | undefined;
  panicWindowPct?: number | undefined;
  panicThresholdPct?: number | undefined;
  scaleDownDelayMs?: number | undefined;
  /** How long the last pod stays once Knative has decided to scale to zero. */
  retentionMs?: number | undefined;
}

export interface TraceFunction {
  name: string;
  memoryMib: number;
  coldStartMs: number;
  /** 0 is unlimited. */
  concurrency: number;
  /** If absent: 30 s for a function whose calls all end within that, else Knative's default. */
  timeoutMs?: number | undefined;
  scaling?: Scaling | undefined;
}

/** Calls in order of time, as columns: three million fit in 54 MB. */
export interface Trace {
  functions: TraceFunction[];
  regions: string[];
  timeMs: Float64Array;
  /** Indexes into `functions`. */
  fn: Uint32Array;
  /** Indexes into `regions`: each call's home. */
  region: Uint16Array;
  durationMs: Float32Array;
  /** What the figures cover; earlier calls only warm containers up. If absent: the first arrival to the last end. */
  period?: { fromMs: number; toMs: number } | undefined;
}

/** A RegionConfig is one. */
export interface ScenarioRegion {
  name: string;
  rttMs: ReadonlyMap<string, number>;
  settings: Settings;
  shards: number;
}

export interface Scenario {
  trace: Trace;
  /** Every region of the trace, and perhaps more. The first holds the Directory. */
  regions: ScenarioRegion[];
  seed: number;
  /** The round trip from a client's PoP to its home region's ledger. Each ask pays it. */
  ledgerRttMs?: number;
}

/** Shares are of all calls. Delays are of the calls that were served, from arrival to the first moment on a container. */
export interface Outcome {
  calls: number;
  /** Waited on a starting container, in any region. */
  coldPct: number;
  /** Served outside the home region, warm or cold. */
  forwardedPct: number;
  /** Waited for a busy container, and not for a starting one. */
  queuedPct: number;
  refusedPct: number;
  starts: number;
  evictions: number;
  meanDelayMs: number;
  p50DelayMs: number;
  p99DelayMs: number;
  /** The delay at each of DELAY_QUANTILES. */
  delayQuantilesMs: number[];
  /** Held by the whole fleet, draining containers included. */
  meanMemoryMib: number;
  peakMemoryMib: number;
  /** The paper's terms: starts x p, and forwarded calls x d, in seconds. */
  startCostS: number;
  forwardCostS: number;
  /** The paper's running cost before alpha, and beside it the idle time that its formula leaves out. */
  busyGibS: number;
  idleGibS: number;
}

export const DELAY_QUANTILES = [
  0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.97, 0.98, 0.99, 0.995, 0.998, 0.999, 0.9999,
];
