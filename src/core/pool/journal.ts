import type { Route } from '../protocol.ts';
import type { Decision, Eviction, EvictionReason, Histogram } from '../schemas.ts';
import { newHistogram } from '../util/histogram.ts';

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
  responses: Histogram;
  serverErrors: number;
  /** Oldest first. */
  evictions: Eviction[];
  decisions: Decision[];
}

export const LATEST_KEPT = 50;

export function newJournal(): Journal {
  return {
    flows: {},
    routes: { warm: 0, forwarded: 0, queued: 0, cold: 0 },
    refused: 0,
    starts: 0,
    failedStarts: 0,
    expiredLeases: 0,
    evicted: { room: 0, idle: 0, budget: 0, operator: 0 },
    savedMs: 0,
    coldStarts: newHistogram(),
    addedDelays: newHistogram(),
    responses: newHistogram(),
    serverErrors: 0,
    evictions: [],
    decisions: [],
  };
}

export function recordLatest<T>(latest: T[], entry: T): void {
  if (latest.push(entry) > LATEST_KEPT) latest.shift();
}
