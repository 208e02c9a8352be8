import { ABSENT } from '../fleet/hints.ts';
import type { Neighbour, Neighbours } from '../fleet/neighbours.ts';
import type { Cache } from '../memory/cache.ts';
import type { Policy } from '../policies/policy.ts';
import type { Pool } from '../pool/pool.ts';
import { type Access, allowsRegion, type Offer } from '../protocol.ts';
import type { Settings } from '../settings.ts';
import type { Copies } from './copies.ts';

// Prices and choices for a call that finds no idle container. Nothing here changes any state.

/** Every try that fails costs a round trip, so a call makes few. */
export const MAX_OFFERS = 8;
const MAX_LONG_SHOTS = 2;
/** How long a new container is taken to hold its memory, when that is priced. */
const STAY_MS = 600_000;
/** Prices are rough, so a neighbour's memory counts as cheaper only if it is this many times so. */
const PRICE_DOUBT = 4;
/** What a start is taken to lose by waiting for the cluster. A new node takes longer, a freed one less. */
const STALL_MS = 30_000;
/** A second container is not started to save less than this share of a start. */
const WORTHWHILE_SHARE = 0.25;

export interface RoutingContext {
  readonly settings: Settings;
  readonly cache: Cache;
  readonly neighbours: Neighbours;
  readonly policy: Policy;
  readonly copies: Copies;
}

/** A way to serve a call in this region. A price of Infinity means that it is not open. */
export interface LocalOption {
  /** Wait for a `busy` container, take a slot on a `starting` one, or `start` one. */
  kind: 'busy' | 'starting' | 'start';
  priceMs: number;
  /** For `busy`, if the container has yet to start: the part of the wait that comes after that. */
  turnMs?: number;
}

export function localOptions(
  { cache }: RoutingContext,
  pool: Pool,
  nowMs: number,
): [LocalOption, LocalOption, LocalOption] {
  // Priced as a whole start, however far along it is: nobody is to wait for a container that starts in the background.
  const startMs = pool.coldStartMs + (pool.health.stall ? STALL_MS : 0);
  const pinning = pool.pin.first === 'waiting' && pool.leases.size + pool.queued < pool.slots(pool.containers);
  const startingMs = pinning || (pool.queued === 0 && pool.hasStartingSlot(nowMs)) ? startMs : Infinity;
  const roomMs = pool.queued < pool.slots(pool.planned) ? cache.drainWaitMs(0, nowMs) : cache.growthWaitMs(pool, nowMs);
  return [
    { kind: 'busy', priceMs: pool.ready === 0 && pool.health.stall ? Infinity : pool.busyWaitMs(nowMs) },
    { kind: 'starting', priceMs: startingMs },
    { kind: 'start', priceMs: roomMs + startMs },
  ];
}

/** The paper never waits for a busy container; adaptive routing takes whatever is cheapest. */
export function bestLocal(context: RoutingContext, pool: Pool, mayWait: boolean, nowMs: number): LocalOption {
  const [busy, starting, start] = localOptions(context, pool, nowMs);
  const cold = starting.priceMs < Infinity ? starting : start;
  const { routing, queueTimeoutMs } = context.settings;
  if (routing !== 'adaptive' || !mayWait) return cold;
  const turnMs = turnAfterStartMs(pool);
  if (turnMs > 0 && turnMs <= Math.min(WORTHWHILE_SHARE * pool.coldStartMs, queueTimeoutMs)) {
    const firstMs =
      pool.starts.length > 0 ? pool.startingWaitMs(nowMs) : context.cache.drainWaitMs(0, nowMs) + pool.coldStartMs;
    return { kind: 'busy', priceMs: Math.min(busy.priceMs, firstMs + turnMs), turnMs };
  }
  return busy.priceMs < Math.min(cold.priceMs, queueTimeoutMs) ? busy : cold;
}

/** For a function whose first container is on its way: how long the calls ahead will take once it is there. */
function turnAfterStartMs(pool: Pool): number {
  const { holdMs } = pool.history;
  const slots = pool.slots(pool.starts.length + pool.planned);
  if (pool.ready > 0 || slots === 0 || holdMs === undefined || pool.health.stall) return Infinity;
  return Math.floor((pool.leases.size + pool.queued) / slots) * Math.max(1, holdMs);
}

/** The neighbours to try, in order, before the call falls back on `local`. */
export function chooseOffers(context: RoutingContext, pool: Pool, local: LocalOption, nowMs: number): Offer[] {
  const { routing } = context.settings;
  if (routing === 'local') return [];
  const warm = routing === 'paper' ? paperOffers(context, pool, nowMs) : adaptiveOffers(context, pool, local, nowMs);
  const longShots = local.kind === 'busy' && local.turnMs === undefined ? [] : longShotOffers(context, pool, warm);
  return [...warm, ...longShots, ...roomOffers(context, pool, local, nowMs)];
}

/** Every neighbour that is believed to have a container, nearest first, at the price of the hop and the wait there. */
export function warmOffers(
  { neighbours, cache }: RoutingContext,
  name: string,
  access: Access,
  nowMs: number,
): Offer[] {
  const states = neighbours.states(name);
  const offers: Offer[] = [];
  if (!states) return offers;
  const permitted = cache.pools.get(name)?.permitted;
  for (const neighbour of neighbours.all) {
    const freeAtMs = states[neighbour.index] ?? ABSENT;
    if (freeAtMs < 0 || !isOpen(neighbours, neighbour, name, access)) continue;
    const { region, rttMs, hopMs } = neighbour;
    const priceMs = permitted?.includes(region) ? rttMs : hopMs + Math.max(0, freeAtMs - nowMs);
    offers.push({ region, step: 'warm', priceMs, waitMs: 0 });
  }
  return offers;
}

/** For a function that this region cannot serve at all: the warm neighbours, then any that has it or may have. */
export function hostOffers(context: RoutingContext, name: string, access: Access, nowMs: number): Offer[] {
  const { neighbours } = context;
  const states = neighbours.states(name);
  const has = ({ index }: Neighbour): boolean => (states?.[index] ?? ABSENT) !== ABSENT;
  const allowed = neighbours.all.filter(({ region }) => allowsRegion(access, region));
  const hosts = [...allowed.filter(has), ...allowed.filter((neighbour) => !has(neighbour) && !neighbour.current)];
  return [
    ...warmOffers(context, name, access, nowMs).slice(0, MAX_OFFERS),
    ...hosts.map((host): Offer => ({ region: host.region, step: 'host', priceMs: host.hopMs, unsure: !has(host) })),
  ];
}

/** Step 2 of Algorithm 1: by rising d, the neighbours with an idle container for which d <= p. */
function paperOffers(context: RoutingContext, pool: Pool, nowMs: number): Offer[] {
  return warmOffers(context, pool.spec.name, pool.spec, nowMs)
    .filter(({ region, priceMs }) => priceMs === context.neighbours.hopMs(region) && priceMs <= pool.coldStartMs)
    .slice(0, MAX_OFFERS);
}

function adaptiveOffers(context: RoutingContext, pool: Pool, local: LocalOption, nowMs: number): Offer[] {
  const offers = warmOffers(context, pool.spec.name, pool.spec, nowMs)
    .filter(({ priceMs }) => priceMs < local.priceMs)
    .sort((a, b) => a.priceMs - b.priceMs)
    .slice(0, MAX_OFFERS);
  // No wait abroad is worth more than a start at home, which may itself have to wait for a drain.
  const startMs = Math.max(
    pool.coldStartMs,
    local.kind === 'start' ? Math.min(local.priceMs, context.settings.drainMs) : 0,
  );
  offers.forEach((offer, index) => {
    // Once the question has arrived, half of the hop is spent either way.
    const nextMs = Math.min(offers[index + 1]?.priceMs ?? local.priceMs, startMs);
    offer.waitMs = Math.max(0, nextMs - context.neighbours.hopMs(offer.region) / 2);
  });
  return offers;
}

/** A hint of "busy" is soon stale, so before a cold start a neighbour near enough is asked all the same. */
function longShotOffers(context: RoutingContext, pool: Pool, taken: Offer[]): Offer[] {
  return warmOffers(context, pool.spec.name, pool.spec, Infinity)
    .filter(({ region, priceMs }) => priceMs <= pool.coldStartMs / 4 && !taken.some((offer) => offer.region === region))
    .slice(0, MAX_LONG_SHOTS);
}

/** Neighbours that could start the function, when this region cannot, or must wait for a drain, or has dearer memory. */
function roomOffers(context: RoutingContext, pool: Pool, local: LocalOption, nowMs: number): Offer[] {
  const { neighbours, settings, policy, cache, copies } = context;
  const { spec, coldStartMs } = pool;
  const adaptive = settings.routing === 'adaptive';
  const spreads = adaptive && policy.byWorth && pool.containers === 0 && cache.shortfallMib(pool) > 0;
  const ownPrice = copies.price(nowMs);
  const memoryMs = (price: number): number => (spreads ? price * spec.memoryMib * STAY_MS : 0);
  // The paper starts at home whenever it can, so it leaves only for a drain that outlasts the queue.
  const localMs = local.priceMs + (adaptive ? memoryMs(ownPrice) : -settings.queueTimeoutMs);
  const offers: Offer[] = [];
  const states = neighbours.states(spec.name);
  for (const neighbour of neighbours.all) {
    if (neighbour.hopMs + coldStartMs >= localMs) break;
    const priceMs =
      neighbour.hopMs +
      coldStartMs +
      memoryMs(Math.min(ownPrice, PRICE_DOUBT * neighbours.price(neighbour, spec.name)));
    const mayHave = !neighbour.current || (states?.[neighbour.index] ?? ABSENT) !== ABSENT;
    const fits = allowsRegion(spec, neighbour.region) && neighbours.roomMib(neighbour, spec.name) >= spec.memoryMib;
    if (priceMs < localMs && mayHave && fits) {
      offers.push({ region: neighbour.region, step: 'room', priceMs, waitMs: Math.max(0, local.priceMs - priceMs) });
    }
  }
  return offers.sort((a, b) => a.priceMs - b.priceMs).slice(0, MAX_OFFERS);
}

function isOpen(neighbours: Neighbours, neighbour: Neighbour, name: string, access: Access): boolean {
  return allowsRegion(access, neighbour.region) && neighbours.isAvailable(neighbour, name);
}
