import { AUTOSCALING } from '../../knative/keys.ts';
import { scalingValue } from '../serving/scaling-rules.ts';
import type { Tags } from '../setup/template.ts';
import { durationMs } from '../setup/timing.ts';
import { StatusError } from './status-error.ts';

const MAX_INT32 = 2 ** 31 - 1;
const HOUR_MS = 3_600_000;

/** Returns what is wrong with a value. */
type Check = (text: string) => string | undefined;

function within(read: (text: string) => number | undefined, min: number, max: number, unit = ''): Check {
  return (text) => {
    const value = read(text);
    if (value === undefined) return `invalid value: ${text}`;
    return value < min || value > max ? `expected ${min}${unit} <= ${text} <= ${max}${unit}` : undefined;
  };
}

const integer = (text: string): number | undefined => (/^[+-]?\d+$/.test(text) ? Number(text) : undefined);
const decimal = (text: string): number | undefined =>
  /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text) ? Number(text) : undefined;

function wholeSeconds(text: string): number | undefined {
  const ms = durationMs(text);
  return ms !== undefined && ms % 1000 === 0 ? ms / 1000 : undefined;
}

const CHECKS: Record<string, Check> = {
  'min-scale': within(integer, 0, MAX_INT32),
  'max-scale': within(integer, 0, MAX_INT32),
  'initial-scale': within(integer, 0, MAX_INT32),
  'activation-scale': within(integer, 2, MAX_INT32),
  target: within(decimal, 0.01, Infinity),
  'target-utilization-percentage': within(decimal, 1, 100),
  'target-burst-capacity': (text) => (decimal(text) === -1 ? undefined : within(decimal, 0, Infinity)(text)),
  'panic-window-percentage': within(decimal, 1, 100),
  'panic-threshold-percentage': within(decimal, 110, 1000),
  window: within(wholeSeconds, 6, HOUR_MS / 1000, 's'),
  'scale-down-delay': within(wholeSeconds, 0, HOUR_MS / 1000, 's'),
  'scale-to-zero-pod-retention-period': within(durationMs, 0, HOUR_MS, 'ms'),
};

export function denied(problem: string): StatusError {
  return new StatusError(
    400,
    `admission webhook "validation.webhook.serving.knative.dev" denied the request: validation failed: ${problem}`,
  );
}

/** Throws as Knative's webhook would refuse. Keys that it does not know pass. */
export function validateRevisionAnnotations(annotations: Tags): void {
  const refuse = (problem: string, name: string): never => {
    throw denied(`${problem}: metadata.annotations.${AUTOSCALING}${name}`);
  };
  for (const [name, check] of Object.entries(CHECKS)) {
    const text = scalingValue(annotations, name);
    const problem = text === undefined ? undefined : check(text);
    if (problem) refuse(problem, name);
  }
  const scale = (name: string): number => Number(scalingValue(annotations, name) ?? 0);
  const [min, max, activation] = [scale('min-scale'), scale('max-scale'), scale('activation-scale')];
  if (max > 0 && max < min) refuse(`max-scale=${max} is less than min-scale=${min}`, 'max-scale');
  if (activation > 0 && min > activation) {
    refuse(`min-scale=${min} is greater than activation-scale=${activation}`, 'activation-scale');
  }
  if (max > 0 && max < activation) {
    refuse(`max-scale=${max} is less than activation-scale=${activation}`, 'activation-scale');
  }
}

export function validateServiceAnnotations(annotations: Tags): void {
  const key = Object.keys(annotations).find((name) => name.startsWith(AUTOSCALING));
  if (key) throw denied(`invalid key name "${key}": autoscaling annotations belong under spec.template.metadata`);
}
