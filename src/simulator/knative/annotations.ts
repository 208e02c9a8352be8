import { AUTOSCALING } from '../../knative/keys.ts';
import type { Strings } from '../../knative/resources.ts';
import type { Scaling } from '../scenario.ts';

interface Annotation {
  /** Under `autoscaling.knative.dev/`. */
  name: string;
  field: Exclude<keyof Scaling, 'metric'>;
  kind: 'whole' | 'number' | 'duration';
  /** Knative's own range, where it has one. */
  range: [min: number, max: number];
}

const MAX_SCALE = 10_000;
const HOUR_MS = 3_600_000;

export const ANNOTATIONS = [
  { name: 'min-scale', field: 'minScale', kind: 'whole', range: [0, MAX_SCALE] },
  { name: 'max-scale', field: 'maxScale', kind: 'whole', range: [0, MAX_SCALE] },
  { name: 'activation-scale', field: 'activationScale', kind: 'whole', range: [1, MAX_SCALE] },
  { name: 'target', field: 'target', kind: 'number', range: [0.01, 1e6] },
  { name: 'target-utilization-percentage', field: 'targetUtilizationPct', kind: 'number', range: [1, 100] },
  { name: 'target-burst-capacity', field: 'targetBurstCapacity', kind: 'number', range: [-1, 1e6] },
  { name: 'window', field: 'windowMs', kind: 'duration', range: [6000, HOUR_MS] },
  { name: 'panic-window-percentage', field: 'panicWindowPct', kind: 'number', range: [1, 100] },
  { name: 'panic-threshold-percentage', field: 'panicThresholdPct', kind: 'number', range: [110, 1000] },
  { name: 'scale-down-delay', field: 'scaleDownDelayMs', kind: 'duration', range: [0, HOUR_MS] },
  { name: 'scale-to-zero-pod-retention-period', field: 'retentionMs', kind: 'duration', range: [0, HOUR_MS] },
] as const satisfies Annotation[];

const UNITS_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: HOUR_MS };
const DURATION_PART = /(\d+\.?\d*|\.\d+)(ms|s|m|h)/g;

/** A Revision's annotations. One that is out of range is held to it, and one that cannot be read is left out. */
export function readScaling(annotations: Strings): Scaling {
  const scaling: Scaling = { metric: annotations[`${AUTOSCALING}metric`] === 'rps' ? 'rps' : undefined };
  for (const { name, field, kind, range } of ANNOTATIONS) {
    const oldName = name.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());
    const text = annotations[AUTOSCALING + name] ?? annotations[AUTOSCALING + oldName];
    const value = text ? (kind === 'duration' ? durationMs(text) : Number(text)) : Number.NaN;
    if (!Number.isNaN(value)) scaling[field] = Math.min(Math.max(value, range[0]), range[1]);
  }
  return scaling;
}

/** As Go writes one, such as `1m30s`. */
function durationMs(text: string): number {
  let ms = 0;
  const rest = text.replace(DURATION_PART, (_, count: string, unit: string) => {
    ms += Number(count) * (UNITS_MS[unit] ?? 0);
    return '';
  });
  return rest === '' || rest === '0' ? ms : Number.NaN;
}
