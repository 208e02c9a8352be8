import { recordMiss, recordOverlap } from '../forecast/history.ts';
import type { Cache } from '../memory/cache.ts';
import type { Journal } from '../pool/journal.ts';
import type { Pool } from '../pool/pool.ts';
import {
  type Answer,
  type Ask,
  allowsRegion,
  checkKey,
  DECLINED,
  type Forward,
  type Refused,
  refuse,
} from '../protocol.ts';
import { admitBackground, isBackground } from './background.ts';
import type { Exchange } from './exchange.ts';
import type { Leases } from './leases.ts';
import { noRoom } from './patience.ts';
import { type Queue, type Waiter, waitedBy } from './queue.ts';
import { bestLocal, chooseOffers, hostOffers, type LocalOption, type RoutingContext } from './routing.ts';
import { countCalls } from './usage.ts';

export interface AdmissionContext extends RoutingContext {
  readonly region: string;
  readonly bornMs: number;
  readonly cache: Cache;
  readonly journal: Journal;
  readonly leases: Leases;
  readonly queue: Queue;
  readonly exchange: Exchange;
  readonly permits: { readonly quietMs: number };
  /** Why the region serves no calls at present. */
  readonly outage: string | undefined;
}

/** The answer comes later, as a notice. */
export const QUEUED = 'queued';
/** The view of the neighbours is too old to pay for a cold start on. Sync, under a deadline, and ask again. */
export const STALE = 'stale';

export type Verdict = Answer | typeof QUEUED | typeof STALE;

const MAX_VIEW_AGE_MS = 1000;
/** Allowance for the release's own journey, on top of a wait that was priced. */
const PATIENCE_SLACK_MS = 25;

/** Decides one call and reserves what it gets, in a single step. */
export function admit(context: AdmissionContext, ask: Ask, refreshed: boolean, nowMs: number): Verdict {
  const pool = context.cache.pools.get(ask.name);
  if (!pool || pool.retired) {
    // A ledger that has never read its cluster cannot say that a function is not there.
    const blind = context.cache.pools.size === 0 ? outageOf(context) : undefined;
    return elsewhere(context, ask, undefined, blind ?? notFound(ask.name), refreshed, nowMs);
  }
  const denied = checkKey(ask.name, pool.spec, ask.keySha256);
  if (denied) return denied;
  const obstacle = obstacleTo(context, pool, nowMs);
  if (isBackground(ask, pool)) {
    const looksAround = ask.step === 'home' && !refreshed && !pool.hasIdleSlot(nowMs);
    if (looksAround && isStale(context, ask, MAX_VIEW_AGE_MS, nowMs)) return STALE;
    return admitBackground(context, ask, pool, obstacle, nowMs);
  }
  if (obstacle) return elsewhere(context, ask, pool, obstacle, refreshed, nowMs);

  if (ask.step === 'home' && !refreshed) countCalls(context, pool, 1, true, nowMs);
  if (ask.step === 'home') pool.permitted = ask.permitted;
  if (pool.leases.size > 0 && !refreshed && ask.step !== 'last') {
    const level = pool.containersFor(pool.leases.size + pool.queued + 1) - 1;
    recordOverlap(pool.history, Math.min(level, pool.containers), nowMs);
  }
  const verdict =
    pool.queued === 0 && pool.hasIdleSlot(nowMs)
      ? context.leases.grant(ask, pool, nowMs)
      : miss(context, ask, pool, refreshed, nowMs);
  if (ask.step !== 'home' && ask.step !== 'last' && verdict !== DECLINED)
    countCalls(context, pool, 1, ask.home === context.region, nowMs);
  return verdict;
}

/** What becomes of a call whose wait ran out, or whose function can no longer be served here. */
export function readmit(context: AdmissionContext, waiter: Waiter, nowMs: number): Answer | typeof QUEUED {
  const { ask, pool } = waiter;
  if (ask.step === 'warm' || ask.step === 'room') return DECLINED;
  const obstacle = pool.retired ? notFound(ask.name) : obstacleTo(context, pool, nowMs);
  if (obstacle) return ask.step === 'host' ? obstacle : forwardAll(context, ask, pool, obstacle, nowMs);
  if (!waiter.patient) return refusal(context, pool, noRoom(context, pool, nowMs));
  // The wait was a bad bet. It has now cost about the next option's price, so that is taken.
  const local = bestLocal(context, pool, false, nowMs);
  const offers = ask.step === 'home' ? chooseOffers(context, pool, local, nowMs) : [];
  if (offers.length > 0) return { kind: 'forward', offers, regions: pool.spec.regions };
  return serveLocally(context, ask, pool, local, nowMs, waiter);
}

/** Where a call could go in place of waiting for a start that the cluster has stalled. */
export function wayRound(context: AdmissionContext, pool: Pool, nowMs: number): Forward | undefined {
  if (!pool.health.stall || pool.ready > 0) return undefined;
  const offers = chooseOffers(context, pool, bestLocal(context, pool, false, nowMs), nowMs);
  return offers.length > 0 ? { kind: 'forward', offers, regions: pool.spec.regions } : undefined;
}

/** Why this region cannot serve the function at all for now. */
export function obstacleTo(context: AdmissionContext, pool: Pool, nowMs: number): Refused | undefined {
  const { region, cache } = context;
  const { name, problem, memoryMib } = pool.spec;
  if (!allowsRegion(pool.spec, region))
    return refuse('region-unavailable', `No region that may run ${name} can serve it.`, 1000);
  if (context.outage) return outageOf(context);
  if (problem) return refuse('function-unroutable', `${name} in ${region}: ${problem}`);
  if (pool.containers > 0 || pool.spec.passThrough) return undefined;
  const { backoff } = pool.health;
  if (backoff && nowMs < backoff.untilMs) return { ...backoff.failure, retryAfterMs: backoff.untilMs - nowMs };
  if (memoryMib <= cache.regionLimitMib || context.settings.whenFull === 'start') return undefined;
  return refuse(
    'no-room',
    `${name} needs ${memoryMib} MiB, and ${region} may fill only ${cache.regionLimitMib} MiB.`,
    60_000,
  );
}

function miss(context: AdmissionContext, ask: Ask, pool: Pool, refreshed: boolean, nowMs: number): Verdict {
  const local = bestLocal(context, pool, true, nowMs);
  if (ask.step === 'warm' || ask.step === 'room') {
    const { waitMs = 0 } = ask;
    const open =
      ask.step === 'room'
        ? local.priceMs <= pool.coldStartMs + Math.min(waitMs, context.settings.queueTimeoutMs)
        : local.kind !== 'start' && local.priceMs < waitMs;
    return open && context.queue.hasPlace(pool) ? serveLocally(context, ask, pool, local, nowMs) : DECLINED;
  }
  if (ask.step === 'home' && context.settings.routing !== 'local') {
    context.exchange.follow();
    const offers = chooseOffers(context, pool, local, nowMs);
    const [first] = offers;
    const paysColdStart = local.kind === 'start' && first?.step !== 'warm';
    if (paysColdStart && !refreshed && isStale(context, ask, pool.coldStartMs / 4, nowMs)) return STALE;
    if (first) {
      countMiss(pool, first.priceMs);
      if (first.step === 'warm') countDetour(context, pool, first.priceMs, nowMs);
      return { kind: 'forward', offers, regions: pool.spec.regions };
    }
  }
  return serveLocally(context, ask, pool, local, nowMs);
}

function serveLocally(
  context: AdmissionContext,
  ask: Ask,
  pool: Pool,
  local: LocalOption,
  nowMs: number,
  earlier?: Waiter,
): Answer | typeof QUEUED {
  const { queue, leases, cache, settings } = context;
  countMiss(pool, local.priceMs);
  // With calls already waiting, the queue decides who gets memory.
  if (local.kind === 'start' && pool.full && queue.size === 0 && pool.planned === 0) cache.grow(pool, nowMs);
  if (local.kind !== 'busy' && pool.queued === 0 && pool.hasStartingSlot(nowMs)) {
    return leases.grant(ask, pool, nowMs, earlier && waitedBy(earlier, nowMs));
  }
  if (!queue.hasPlace(pool)) {
    return refusal(
      context,
      pool,
      refuse('queue-full', `Too many calls of ${ask.name} are waiting in ${context.region}.`, 1000),
    );
  }
  const patient = local.kind === 'busy';
  const sinceMs = earlier?.sinceMs ?? nowMs;
  const forMs = Math.min(
    patient ? 2 * (local.turnMs ?? local.priceMs) + PATIENCE_SLACK_MS : Infinity,
    settings.queueTimeoutMs,
  );
  queue.add(ask, { pool, patient, sinceMs, forMs });
  if (patient) countDetour(context, pool, local.priceMs, nowMs);
  return QUEUED;
}

function elsewhere(
  context: AdmissionContext,
  ask: Ask,
  pool: Pool | undefined,
  obstacle: Refused,
  refreshed: boolean,
  nowMs: number,
): Verdict {
  if (ask.step === 'warm' || ask.step === 'room') return DECLINED;
  if (ask.step === 'host') return obstacle;
  if (ask.step === 'home' && !refreshed && isStale(context, ask, pool ? MAX_VIEW_AGE_MS : 0, nowMs)) return STALE;
  return forwardAll(context, ask, pool, obstacle, nowMs);
}

function forwardAll(
  context: AdmissionContext,
  ask: Ask,
  pool: Pool | undefined,
  obstacle: Refused,
  nowMs: number,
): Answer {
  const offers = hostOffers(context, ask.name, pool?.spec ?? {}, nowMs);
  if (offers.length > 0) return { kind: 'forward', offers, otherwise: obstacle, regions: pool?.spec.regions };
  return pool ? refusal(context, pool, obstacle) : obstacle;
}

function isStale({ neighbours, exchange }: AdmissionContext, ask: Ask, maxAgeMs: number, nowMs: number): boolean {
  const fresh = nowMs - neighbours.freshMs < Math.min(maxAgeMs, MAX_VIEW_AGE_MS);
  if (fresh || neighbours.all.length === 0 || !exchange.reachable(nowMs)) return false;
  exchange.want(ask.name);
  return true;
}

function countMiss(pool: Pool, priceMs: number): void {
  if (pool.ready > 0) recordMiss(pool.history, Math.min(priceMs, pool.coldStartMs));
}

function countDetour({ settings, copies }: AdmissionContext, pool: Pool, priceMs: number, nowMs: number): void {
  if (settings.routing === 'adaptive') copies.countDetour(pool, priceMs, nowMs);
}

function refusal({ journal }: AdmissionContext, pool: Pool, refused: Refused): Refused {
  journal.refused++;
  pool.history.refused++;
  return refused;
}

function outageOf({ region, outage }: AdmissionContext): Refused | undefined {
  return outage ? refuse('region-unavailable', `${region} ${outage}.`, 1000) : undefined;
}

function notFound(name: string): Refused {
  return refuse('function-not-found', `No region has a function named ${name}.`);
}
