import type { Route } from '../protocol.ts';

export type EvictionReason = 'room' | 'idle' | 'budget' | 'operator';

export interface Eviction {
  atMs: number;
  function: string;
  memoryMib: number;
  reason: EvictionReason;
  /** The function that needed the room. */
  for?: string | undefined;
}

/** A call that was not simply warm at home. */
export interface Decision {
  atMs: number;
  function: string;
  home: string;
  route: Route;
  /** The hop and the wait; for a cold call, the wait that was expected. */
  priceMs: number;
  coldStartMs: number;
}

export interface Histogram {
  /** One count for each of BUCKETS_MS, and a last for longer times. Not cumulative. */
  counts: number[];
  sumMs: number;
}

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
