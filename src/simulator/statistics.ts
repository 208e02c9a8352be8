import { sum } from '../core/util/sum.ts';

/** Taken about the first value, so that the mean of equal values is that value exactly. */
export function mean(values: readonly number[]): number {
  const first = values[0] ?? 0;
  return first + sum(values.map((value) => value - first)) / Math.max(1, values.length);
}

/** The sample's standard deviation; 0 for a single value. */
export function deviation(values: readonly number[]): number {
  const centre = mean(values);
  return Math.sqrt(sum(values.map((value) => (value - centre) ** 2)) / Math.max(1, values.length - 1));
}

/** By nearest rank, so it is always one of the values. */
export function quantile(values: readonly number[], share: number): number | undefined {
  return Float64Array.from(values).sort()[Math.max(0, Math.ceil(share * values.length) - 1)];
}

/** Of an even number of values, the lower of the middle two. */
export function median(values: readonly number[]): number | undefined {
  return quantile(values, 0.5);
}
