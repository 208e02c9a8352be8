import type { Neighbours } from '../fleet/neighbours.ts';
import { recordCalls } from '../forecast/history.ts';
import type { Policy } from '../policies/policy.ts';
import { type Journal, recordLatest } from '../pool/journal.ts';
import type { Pool } from '../pool/pool.ts';
import type { Route } from '../protocol.ts';
import { recordTime } from '../util/histogram.ts';

// What calls leave behind in a ledger's histories and journal. A batch costs as little as one call.

export interface UsageContext {
  readonly region: string;
  readonly bornMs: number;
  readonly policy: Policy;
  readonly neighbours: Neighbours;
  readonly journal: Journal;
}

export interface Served {
  calls: number;
  home: string;
  route: Route;
  /** The hop and the wait of each. */
  priceMs: number;
}

/** Calls have come, wherever they will run. */
export function countCalls(
  { policy, bornMs }: Pick<UsageContext, 'policy' | 'bornMs'>,
  pool: Pool,
  calls: number,
  fromHome: boolean,
  nowMs: number,
): void {
  policy.onCall?.(pool, nowMs);
  recordCalls(pool.history, calls, fromHome, bornMs, nowMs);
}

/** Calls were given a slot here. */
export function countServed({ journal, policy }: UsageContext, pool: Pool, served: Served, nowMs: number): void {
  const { calls, home, route, priceMs } = served;
  pool.recordUses(calls, nowMs);
  policy.onLease?.(pool, nowMs);
  pool.history.routes[route] += calls;
  journal.routes[route] += calls;
  // A region may be named "constructor".
  journal.flows[home] = (Object.hasOwn(journal.flows, home) ? (journal.flows[home] ?? 0) : 0) + calls;
  if (route === 'warm') return;
  const { coldStartMs } = pool;
  if (route !== 'cold') journal.savedMs += calls * Math.max(0, coldStartMs - priceMs);
  recordLatest(journal.decisions, { atMs: nowMs, function: pool.spec.name, home, route, priceMs, coldStartMs });
}

/** Calls have run that did not ask: under a lease that was reused, or under a permit. */
export function countUnasked(context: UsageContext, pool: Pool, calls: number, home: string, nowMs: number): void {
  const fromHome = home === context.region;
  const priceMs = context.neighbours.rttMs(home);
  countCalls(context, pool, calls, fromHome, nowMs);
  countServed(context, pool, { calls, home, route: fromHome ? 'warm' : 'forwarded', priceMs }, nowMs);
  recordTime(context.journal.addedDelays, priceMs, calls);
}
