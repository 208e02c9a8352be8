import type { Histogram } from '../schemas.ts';

export const BUCKETS_MS = [1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 30_000, 60_000];

export function newHistogram(): Histogram {
  return { counts: new Array(BUCKETS_MS.length + 1).fill(0), sumMs: 0 };
}

export function recordTime(histogram: Histogram, ms: number, times = 1): void {
  let bucket = 0;
  while (ms > (BUCKETS_MS[bucket] ?? Infinity)) bucket++;
  histogram.counts[bucket] = (histogram.counts[bucket] ?? 0) + times;
  histogram.sumMs += ms * times;
}

export function addHistogram(into: Histogram, { counts, sumMs }: Histogram): void {
  into.counts = into.counts.map((count, bucket) => count + (counts[bucket] ?? 0));
  into.sumMs += sumMs;
}
