import { obstacleTo } from '../calls/admission.ts';
import { bestLocal, chooseOffers, hostOffers, localOptions, warmOffers } from '../calls/routing.ts';
import { DEFAULT_COLD_START_MS } from '../cluster.ts';
import { frequency, recency } from '../forecast/history.ts';
import type { Ledger } from '../ledger.ts';
import { evictionProbabilities } from '../memory/victims.ts';
import type { Journal } from '../pool/journal.ts';
import type { Pool } from '../pool/pool.ts';
import type { Explanation, FunctionView, PricedOption } from '../schemas.ts';
import type { PolicyName, RoutingName } from '../settings.ts';
import { heldMemory } from './held.ts';

// Read-only views of a ledger.

export interface LedgerView {
  region: string;
  policy: PolicyName;
  routing: RoutingName;
  drain: boolean;
  /** Why the region serves no calls at present. */
  outage: string | null;
  memory: {
    budgetMib: number;
    reserve: number;
    shareMib: number;
    usedMib: number;
    drainingMib: number;
    heldMib: number;
  };
  inFlight: number;
  queued: number;
  functions: FunctionView[];
  journal: Journal;
}

export function inspect(ledger: Ledger, nowMs: number): LedgerView {
  const { cache, settings } = ledger;
  const chances = evictionProbabilities(ledger, [...cache.resident], nowMs);
  return {
    region: ledger.region,
    policy: settings.policy,
    routing: settings.routing,
    drain: settings.drain,
    outage: ledger.outage ? `${ledger.region} ${ledger.outage}` : null,
    memory: {
      budgetMib: settings.budgetMib,
      reserve: settings.reserve,
      shareMib: cache.budgetMib,
      usedMib: cache.usedMib,
      drainingMib: cache.drainingMib,
      heldMib: cache.heldMib,
    },
    inFlight: ledger.leases.size,
    queued: ledger.queue.size,
    functions: [...cache.pools.values()]
      .filter((pool) => !pool.retired || pool.drainingMib + pool.heldMib > 0)
      .map((pool) => functionView(ledger, pool, chances.get(pool) ?? 0, nowMs)),
    journal: ledger.journal,
  };
}

/** What the next call of the function would be offered here. Undefined if no region is known to have it. */
export function explain(ledger: Ledger, name: string, nowMs: number): Explanation | undefined {
  const { region, settings } = ledger;
  const pool = ledger.cache.pools.get(name);
  const problem =
    !pool || pool.retired ? `${name} is not deployed in ${region}.` : obstacleTo(ledger, pool, nowMs)?.detail;
  const coldStartMs = pool ? Math.round(pool.coldStartMs) : null;
  const about = { region, function: name, routing: settings.routing, coldStartMs, problem: problem ?? null };
  if (!pool || problem) {
    const known = pool ?? ledger.neighbours.states(name);
    // A host is offered at the price of its hop alone.
    const startMs = coldStartMs ?? DEFAULT_COLD_START_MS;
    const options = hostOffers(ledger, name, pool?.spec ?? {}, nowMs).map((offer, index) =>
      offer.step === 'warm'
        ? priced('forward', offer.region, offer.priceMs, index === 0)
        : priced('start', offer.region, offer.priceMs + startMs, index === 0),
    );
    return known && { ...about, options };
  }

  const idle = pool.queued === 0 && pool.hasIdleSlot(nowMs);
  const local = bestLocal(ledger, pool, true, nowMs);
  const offers = chooseOffers(ledger, pool, local, nowMs);
  const first = idle ? undefined : offers[0];
  const options = [
    priced('idle', region, idle ? 0 : Infinity, idle),
    ...localOptions(ledger, pool, nowMs).map(({ kind, priceMs }) =>
      priced(kind, region, idle && kind !== 'start' ? Infinity : priceMs, !idle && !first && kind === local.kind),
    ),
    ...warmOffers(ledger, name, pool.spec, nowMs).map((offer) =>
      priced('forward', offer.region, offer.priceMs, first?.step === 'warm' && first.region === offer.region),
    ),
    ...offers
      .filter(({ step }) => step === 'room')
      .map((offer) => priced('start', offer.region, offer.priceMs, offer === first)),
  ];
  return { ...about, options };
}

function priced(kind: PricedOption['kind'], region: string, priceMs: number, chosen: boolean): PricedOption {
  return {
    kind,
    region,
    priceMs: priceMs === Infinity ? null : Math.round(priceMs),
    chosen: chosen && priceMs < Infinity,
  };
}

export function functionView(ledger: Ledger, pool: Pool, evictionProbability: number, nowMs: number): FunctionView {
  const { spec, history } = pool;
  // It stands until a start succeeds, since the first back-off is over before anyone can look.
  const failed = pool.ready === 0 || nowMs < pool.health.retryMs ? pool.health.backoff?.failure : undefined;
  const stall = pool.health.stall && `Its start waits for the cluster. ${pool.health.stall}`;
  const failure = failed && `${failed.detail} ${failed.message ?? ''}`.trim();
  return {
    name: spec.name,
    memoryMib: spec.memoryMib,
    concurrency: spec.concurrency,
    starting: pool.starts.length,
    idle: pool.idle,
    busy: pool.busy,
    draining: pool.draining,
    heldMib: pool.heldMib,
    held: heldMemory(pool, nowMs),
    passThrough: spec.passThrough ?? null,
    inFlight: pool.leases.size,
    queued: pool.queued,
    evictionProbability,
    frequency: frequency(history, ledger.bornMs, nowMs),
    recency: recency(history, ledger.bornMs, nowMs),
    lastCallMs: history.lastCallMs ?? null,
    coldStartMs: Math.round(pool.coldStartMs),
    calls: { ...history.routes, refused: history.refused },
    responses: history.responses,
    serverErrors: history.serverErrors,
    starts: history.starts,
    evictions: history.evictions,
    problem: pool.retired
      ? 'It is no longer a labelled Service.'
      : (spec.problem ?? stall ?? failure ?? spec.mistake ?? null),
  };
}
