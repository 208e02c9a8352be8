import type { Pool } from '../pool/pool.ts';
import { type Answer, type Ask, allowsRegion, DECLINED, type Offer, type Refused, refuse } from '../protocol.ts';
import { isProbe } from '../web-rules.ts';
import type { Leases } from './leases.ts';
import { hostOffers, MAX_OFFERS, type RoutingContext, warmOffers } from './routing.ts';

// Calls that no one is waiting for: a monitor's probe, and a call that was put off. They never queue or evict,
// and they are no demand that a policy should keep or start containers for.

export interface BackgroundContext extends RoutingContext {
  readonly region: string;
  readonly leases: Leases;
  readonly queue: { readonly size: number };
}

export function isBackground(ask: Ask, pool: Pool): boolean {
  return !!ask.deferred || isProbe(pool.spec.web, ask.path);
}

/** `obstacle` is why this region cannot serve the function at all. */
export function admitBackground(
  context: BackgroundContext,
  ask: Ask,
  pool: Pool,
  obstacle: Refused | undefined,
  nowMs: number,
): Answer {
  return (ask.deferred ? admitDeferred : admitProbe)(context, ask, pool, obstacle, nowMs);
}

function admitProbe(
  context: BackgroundContext,
  ask: Ask,
  pool: Pool,
  obstacle: Refused | undefined,
  nowMs: number,
): Answer {
  // Also when every slot is taken: Knative then queues it, and a function that hangs is seen to.
  const ready = pool.ready > 0 || pool.unscaled.serving;
  if (!obstacle && ready && pool.admits(nowMs)) return context.leases.grantProbe(ask, pool, nowMs);
  if (ask.step === 'warm') return DECLINED;
  const failure = pool.ready === 0 ? pool.health.backoff?.failure : undefined;
  const trouble = failure ?? obstacle;
  const answer = trouble ? refuse('probe-failed', trouble.detail) : { ...notWarm(context, ask), asleep: true };
  if (ask.step !== 'home') return answer;
  // A neighbour that has not tried to start the function cannot say that it is well.
  const offers = obstacle && !failure ? hostOffers(context, ask.name, pool.spec, nowMs) : warm(context, pool, nowMs);
  return forward(pool, offers, answer);
}

/** An idle container here, or one next door; then free memory here, or next door. The caller comes back for a start. */
function admitDeferred(
  context: BackgroundContext,
  ask: Ask,
  pool: Pool,
  obstacle: Refused | undefined,
  nowMs: number,
): Answer {
  const { step } = ask;
  const atHome = step === 'home' || step === 'last';
  if (obstacle) return atHome ? forward(pool, hostOffers(context, ask.name, pool.spec, nowMs), obstacle) : DECLINED;
  const open = context.queue.size === 0;
  // With unlimited concurrency there is always a slot, and a container is idle up to its target.
  const underTarget = pool.containersFor(pool.leases.size + 1) <= Math.max(1, pool.ready);
  if (open && pool.hasIdleSlot(nowMs) && underTarget) return context.leases.grant(ask, pool, nowMs);
  if (step === 'warm') return DECLINED;
  const offers = step === 'home' ? warm(context, pool, nowMs) : [];
  if (offers.length > 0) return { kind: 'forward', offers, regions: pool.spec.regions };

  const soonMs = pool.starts.length > 0 ? pool.coldStartMs : pool.busyWaitMs(nowMs);
  if (soonMs <= pool.coldStartMs || (open && startOnFreeMemory(context, pool, nowMs)))
    return notWarm(context, ask, pool.coldStartMs);
  return atHome ? forward(pool, withRoom(context, pool), notWarm(context, ask)) : DECLINED;
}

function startOnFreeMemory({ cache, copies }: BackgroundContext, pool: Pool, nowMs: number): boolean {
  return cache.shortfallMib(pool) <= 0 && copies.start(pool, nowMs, 0);
}

function warm(context: BackgroundContext, { spec }: Pool, nowMs: number): Offer[] {
  return context.settings.routing === 'local' ? [] : warmOffers(context, spec.name, spec, nowMs).slice(0, MAX_OFFERS);
}

/** The hints count what a neighbour could evict as room too, so its own ledger has to say. */
function withRoom({ neighbours, settings }: BackgroundContext, { spec }: Pool): Offer[] {
  if (settings.routing === 'local') return [];
  return neighbours.all
    .filter((each) => allowsRegion(spec, each.region) && neighbours.roomMib(each, spec.name) >= spec.memoryMib)
    .slice(0, MAX_OFFERS)
    .map(({ region, hopMs }) => ({ region, step: 'room', priceMs: hopMs }));
}

function forward({ spec }: Pool, offers: Offer[], otherwise: Refused): Answer {
  return offers.length > 0 ? { kind: 'forward', offers, otherwise, regions: spec.regions } : otherwise;
}

function notWarm({ region }: BackgroundContext, { name }: Ask, retryAfterMs?: number): Refused {
  return refuse('no-room', `${region} has no idle container of ${name}.`, retryAfterMs);
}
