import { AUTOSCALING } from '../../knative/keys.ts';
import type { Tags } from '../setup/template.ts';
import { durationMs } from '../setup/timing.ts';

/** The autoscaling annotations of one Revision, with Knative's defaults. Times are Knative's, not yet scaled. */
export interface ScalingRules {
  minScale: number;
  /** 0 is unlimited. */
  maxScale: number;
  burstCapacity: number;
  /** Requests that one pod can hold. */
  podCapacity: number;
  /** Requests that one pod should hold. */
  podTarget: number;
  windowMs: number;
  panicWindowMs: number;
  panicRatio: number;
  scaleDownDelayMs: number;
  retentionMs: number;
}

const DEFAULT_POD_CAPACITY = 100;

/** Reads a key by its name after the prefix. The old camel-case spelling counts, but the hyphenated one wins. */
export function scalingValue(annotations: Tags, name: string): string | undefined {
  const oldName = name.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());
  return annotations[AUTOSCALING + name] ?? annotations[AUTOSCALING + oldName];
}

/** Takes annotations that the webhook has accepted. */
export function scalingRules(annotations: Tags, concurrency: number): ScalingRules {
  const number = (name: string, fallback: number): number => Number(scalingValue(annotations, name) ?? fallback);
  const ms = (name: string, fallback: number): number => durationMs(scalingValue(annotations, name) ?? '') ?? fallback;
  const podCapacity = Math.min(number('target', concurrency || DEFAULT_POD_CAPACITY), concurrency || Infinity);
  const windowMs = ms('window', 60_000);
  return {
    minScale: number('min-scale', 0),
    maxScale: number('max-scale', 0),
    burstCapacity: number('target-burst-capacity', 211),
    podCapacity,
    podTarget: (podCapacity * number('target-utilization-percentage', 70)) / 100,
    windowMs,
    panicWindowMs: (windowMs * number('panic-window-percentage', 10)) / 100,
    panicRatio: number('panic-threshold-percentage', 200) / 100,
    scaleDownDelayMs: ms('scale-down-delay', 0),
    retentionMs: ms('scale-to-zero-pod-retention-period', 0),
  };
}
