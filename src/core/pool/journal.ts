import type { Route } from '../protocol.ts';
import type { Decision, Eviction, EvictionReason, Histogram } from '../schemas.ts';

/** A ledger's own account of what it did. Plain data of bounded size; no decision reads it. */
export interface Journal {
  /** Calls served here, by their home region. */
  flows: Record<string, number>;
  routes: Record<Route, number>;
  refused: number;
  starts: number;
  failedStarts: number;
  expiredLeases: number;
  evicted: Record<EvictionReason, number>;
  /** An estimate: for each call that was forwarded or queued, a cold start less what it paid. */
  savedMs: number;
  coldStarts: Histogram;
  addedDelays: Histogram;
  /** Oldest first. */
  evictions: Eviction[];
  decisions: Decision[];
}

export const BUCKETS_MS = [1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 30_000, 60_000];
export const LATEST_KEPT = 50;

export function newJournal(): Journal {
  const histogram = (): Histogram => ({ counts: new Array(BUCKETS_MS.length + 1).fill(0), sumMs: 0 });
  return {
    flows: {},
    routes: { warm: 0, forwarded: 0, queued: 0, cold: 0 },
    refused: 0,
    starts: 0,
    failedStarts: 0,
    expiredLeases: 0,
    evicted: { room: 0, idle: 0, budget: 0, operator: 0 },
    savedMs: 0,
    coldStarts: histogram(),
    addedDelays: histogram(),
    evictions: [],
    decisions: [],
  };
}

export function recordTime(histogram: Histogram, ms: number): void {
  let bucket = 0;
  while (ms > (BUCKETS_MS[bucket] ?? Infinity)) bucket++;
  histogram.counts[bucket] = (histogram.counts[bucket] ?? 0) + 1;
  histogram.sumMs += ms;
}

export function recordLatest<T>(latest: T[], entry: T): void {
  if (latest.push(entry) > LATEST_KEPT) latest.shift();
}
