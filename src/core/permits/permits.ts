import { type AdmissionContext, obstacleTo } from '../calls/admission.ts';
import { countUnasked } from '../calls/usage.ts';
import { recordHold } from '../forecast/history.ts';
import type { Pool } from '../pool/pool.ts';
import { accessOf } from '../protocol.ts';
import { type Settings, UNSURE_MS } from '../settings.ts';
import { keepUntilMs, type UpkeepContext } from '../upkeep/upkeep.ts';
import { addHistogram } from '../util/histogram.ts';
import { KEYED_PERMIT_MS, type Permit, type Tally } from './messages.ts';
import { sparedPools } from './spared.ts';

/** A request that leaves as its permit runs out has yet to reach the gateway. */
const TRAVEL_MS = 500;
/** Beside the functions that an isolate wants, it gets this many that it has yet to call. */
const MAX_UNWANTED = 32;
const SPARED_MS = 1000;
/** An ask costs this much even beside the object. */
const MIN_TRIP_MS = 1;
/** Knative queues and scales a function that is passed through, so this only bounds what goes unseen. */
const PASSED_THROUGH_SLOTS = 100;
/** A pool that is due to shrink may never be quiet. It goes without permits for the first time, in each of the second. */
const SHRINK_TRY_MS = 15_000;
const SHRINK_RETRY_MS = 120_000;

type PermitContext = AdmissionContext & UpkeepContext;

/** How long a permit lasts. The paper's method decides every call. */
export function permitMsOf({ routing, permitMs }: Settings): number {
  return routing === 'paper' ? 0 : permitMs;
}

/**
 * A ledger's side of permits. Knative's activator enforces concurrency, so a warm call needs no decision.
 * Reports can be lost, so safety rests on time alone: a pool does not shrink while a permit on it may be in use.
 */
export class Permits {
  /** No permit is valid after this. */
  untilMs = -Infinity;
  readonly #context: PermitContext;
  readonly #hot = new Set<Pool>();
  #spared = new Set<Pool>();
  #sparedMs = -Infinity;

  constructor(context: PermitContext) {
    this.#context = context;
  }

  /** By then every call that ran under a permit has ended, or is a lease. */
  get quietMs(): number {
    return this.untilMs + UNSURE_MS;
  }

  /** Until when permits that are out keep the operator's settings from holding. */
  get delayMs(): number {
    const { cache, settings, outage } = this.#context;
    if (cache.liveMib > cache.liveLimitMib) return this.quietMs;
    const routed = [...this.#hot].every((pool) => !pool.spec.problem);
    return outage || !routed || permitMsOf(settings) === 0 ? this.untilMs : -Infinity;
  }

  /** Calls of the function have ended. */
  notice(pool: Pool, nowMs: number): void {
    if (pool.load.isHot(nowMs)) this.#hot.add(pool);
  }

  count(pool: Pool, { calls, home, busyMs, responses, serverErrors }: Tally, nowMs: number): void {
    pool.load.add(calls, busyMs, nowMs);
    countUnasked(this.#context, pool, calls, home, nowMs);
    pool.recordLoad(nowMs);
    recordHold(pool.history, busyMs / calls);
    for (const account of [pool.history, this.#context.journal]) {
      addHistogram(account.responses, responses);
      account.serverErrors += serverErrors;
    }
    this.notice(pool, nowMs);
  }

  grant(wanted: readonly string[], tripMs: number, nowMs: number): Permit[] {
    const { cache, queue, settings } = this.#context;
    const permits: Permit[] = [];
    if (this.#hot.size === 0 || permitMsOf(settings) === 0 || cache.frozen) return permits;
    // Memory is owed, and any pool may be the one to give it.
    if (cache.liveMib > cache.liveLimitMib || queue.starvedMib(0, nowMs) > 0) return permits;

    const pools = new Set(wanted.flatMap((name) => cache.pools.get(name) ?? []));
    const most = pools.size + MAX_UNWANTED;
    for (const pool of this.#hot) {
      if (pools.size >= most) break;
      if (pool.load.isHot(nowMs) && !pool.retired) pools.add(pool);
      else this.#hot.delete(pool);
    }
    for (const pool of pools) if (this.#deserves(pool, tripMs, nowMs)) permits.push(this.#issue(pool, nowMs));
    return permits;
  }

  /** Permits on the pool may be valid for that long: this ledger's, or those of one that had the pool before. */
  honour(pool: Pool, forMs: number, nowMs: number): void {
    const untilMs = nowMs + forMs;
    this.untilMs = Math.max(this.untilMs, untilMs);
    pool.quiet.protect(untilMs + TRAVEL_MS);
    pool.quiet.doubt(untilMs + UNSURE_MS);
  }

  #deserves(pool: Pool, tripMs: number, nowMs: number): boolean {
    if (!pool.load.isHot(nowMs) || pool.queued > 0 || !pool.hasIdleSlot(nowMs) || pool.retired) return false;
    if (obstacleTo(this.#context, pool, nowMs) || this.#isToShrink(pool, nowMs)) return false;
    return overlapWaitMs(pool, nowMs) < Math.max(MIN_TRIP_MS, tripMs);
  }

  #isToShrink(pool: Pool, nowMs: number): boolean {
    const { cache, policy } = this.#context;
    if (pool.order.evicting || pool.pin.shrinking) return true;
    if (nowMs - this.#sparedMs >= SPARED_MS) {
      this.#spared = sparedPools(cache, policy, nowMs);
      this.#sparedMs = nowMs;
    }
    const lateMs = pool.ready > pool.floor(nowMs) ? nowMs - keepUntilMs(this.#context, pool, nowMs) : -1;
    return this.#spared.has(pool) || (lateMs >= 0 && lateMs % SHRINK_RETRY_MS < SHRINK_TRY_MS);
  }

  #issue(pool: Pool, nowMs: number): Permit {
    const { name, concurrency, targetConcurrency, timeoutMs, keySha256, passThrough } = pool.spec;
    const forMs = Math.min(permitMsOf(this.#context.settings), keySha256 ? KEYED_PERMIT_MS : Infinity);
    const limited = concurrency > 0 ? pool.slots(pool.ready) - pool.leases.size : pool.ready * targetConcurrency;
    this.honour(pool, forMs, nowMs);
    return { name, forMs, slots: passThrough ? PASSED_THROUGH_SLOTS : limited, timeoutMs, access: accessOf(pool.spec) };
  }
}

/** The mean wait for a slot if no one kept the calls apart, by Sakasegawa's formula for a queue with several servers. */
function overlapWaitMs(pool: Pool, nowMs: number): number {
  const slots = pool.slots(pool.ready);
  if (slots === Infinity || pool.spec.passThrough) return 0;
  const { holdMs = Infinity, holdDeviationMs } = pool.history;
  const used = Math.max(pool.load.running(nowMs), pool.leases.size) / slots;
  if (used >= 1) return Infinity;
  return ((holdMs + holdDeviationMs) * used ** (Math.sqrt(2 * (slots + 1)) - 1)) / (slots * (1 - used));
}
