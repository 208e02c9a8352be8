import type { Scaling, TraceFunction } from '../scenario.ts';

/** Knative's `scale-to-zero-grace-period`. */
export const GRACE_MS = 30_000;

export type FullScaling = { [Key in keyof Scaling]-?: NonNullable<Scaling[Key]> };

/** A function's annotations over the defaults of Knative 1.23's config-autoscaler. */
export function fullScaling({
  scaling = {},
  concurrency,
}: Pick<TraceFunction, 'scaling' | 'concurrency'>): FullScaling {
  const metric = scaling.metric ?? 'concurrency';
  const limit = metric === 'concurrency' && concurrency > 0 ? concurrency : undefined;
  return {
    metric,
    target: Math.min(scaling.target ?? limit ?? (metric === 'rps' ? 200 : 100), limit ?? Infinity),
    minScale: scaling.minScale ?? 0,
    maxScale: scaling.maxScale ?? 0,
    targetUtilizationPct: scaling.targetUtilizationPct ?? 70,
    targetBurstCapacity: scaling.targetBurstCapacity ?? 211,
    activationScale: scaling.activationScale ?? 1,
    windowMs: scaling.windowMs ?? 60_000,
    panicWindowPct: scaling.panicWindowPct ?? 10,
    panicThresholdPct: scaling.panicThresholdPct ?? 200,
    scaleDownDelayMs: scaling.scaleDownDelayMs ?? 0,
    retentionMs: scaling.retentionMs ?? 0,
  };
}
