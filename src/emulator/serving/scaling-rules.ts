import { AUTOSCALING } from '../../knative/keys.ts';
import type { Tags } from '../setup/template.ts';
import { durationMs } from '../setup/timing.ts';

/** The autoscaling annotations of one Revision, with Knative's defaults. Times are Knative's, not yet scaled. */
export interface ScalingRules {
  /** Kubernetes' own autoscaler has the Revision. It goes by CPU, which is not modelled, and keeps at least one pod. */
  hpa: boolean;
  initialScale: number;
  scalesToZero: boolean;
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
  progressDeadlineMs: number;
}

const DEFAULT_POD_CAPACITY = 100;
/** The annotations whose default has another name in `config-autoscaler`. */
const CONFIG_KEYS: Tags = { class: 'pod-autoscaler-class', window: 'stable-window' };

/** Reads a key by its name after the prefix. The old camel-case spelling counts, but the hyphenated one wins. */
export function scalingValue(annotations: Tags, name: string): string | undefined {
  const oldName = name.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());
  return annotations[AUTOSCALING + name] ?? annotations[AUTOSCALING + oldName];
}

/** Takes annotations that the webhook has accepted, and the cluster's `config-autoscaler`. */
export function scalingRules(own: Tags, concurrency: number, config: Tags = {}): ScalingRules {
  const text = (name: string): string | undefined => scalingValue(own, name) ?? config[CONFIG_KEYS[name] ?? name];
  const number = (name: string, fallback: number): number => Number(text(name) ?? fallback);
  const ms = (name: string, fallback: number): number => durationMs(text(name) ?? '') ?? fallback;
  const defaultCapacity = Number(config['container-concurrency-target-default'] ?? DEFAULT_POD_CAPACITY);
  const podCapacity = Math.min(number('target', concurrency || defaultCapacity), concurrency || Infinity);
  const windowMs = ms('window', 60_000);
  return {
    hpa: text('class') === 'hpa.autoscaling.knative.dev',
    initialScale: number('initial-scale', 1),
    scalesToZero: config['enable-scale-to-zero'] !== 'false',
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
    progressDeadlineMs: durationMs(own['serving.knative.dev/progress-deadline'] ?? '') ?? 600_000,
  };
}
