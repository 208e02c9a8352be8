import { recordHold, recordStart } from '../forecast/history.ts';
import type { Cache } from '../memory/cache.ts';
import type { Lease as LeaseOf } from '../pool/in-flight.ts';
import type { Pool } from '../pool/pool.ts';
import { type Ask, accessOf, type Granted, type Refused, type Release, type Route } from '../protocol.ts';
import type { Settings } from '../settings.ts';
import { recordTime } from '../util/histogram.ts';
import { countServed, countUnasked, type UsageContext } from './usage.ts';

type Lease = LeaseOf<Pool>;

export interface LeaseContext extends UsageContext {
  readonly settings: Settings;
  readonly cache: Cache;
  readonly queue: { readonly size: number };
}

/**
 * How long a lease may be reused, which is how late the operator's changes can reach its holder.
 * It is shorter for a pool's last free slot, which another isolate may be waiting for.
 */
const REUSE_MS = { plenty: 250, scarce: 25 };

/** A wait in the ledger's queue, before the lease. */
export interface Waited {
  readonly ms: number;
  readonly forStart: boolean;
}

/** The requests in flight, and what their comings and goings teach about the containers. */
export class Leases {
  /** No lease expires before this. */
  dueMs = Infinity;
  readonly #context: LeaseContext;
  readonly #byId = new Map<string, Lease>();

  constructor(context: LeaseContext) {
    this.#context = context;
  }

  get size(): number {
    return this.#byId.size;
  }

  get(id: string): Lease | undefined {
    return this.#byId.get(id);
  }

  /** The caller has checked that the pool has a slot, on a ready container or a starting one. */
  grant(ask: Ask, pool: Pool, nowMs: number, waited?: Waited): Granted {
    const { region } = this.#context;
    const starting = !pool.hasReadySlot;
    const startWaitMs = starting ? pool.startingWaitMs(nowMs) : 0;
    let route: Route = waited ? 'queued' : 'warm';
    if (ask.home !== region) route = 'forwarded';
    if (starting || waited?.forStart) route = 'cold';

    const { answer } = this.#add(ask.id, pool, route, starting, nowMs + startWaitMs, nowMs);
    if (starting && pool.pin.first === 'woken') answer.wakes = true;
    if (route === 'warm' && this.#context.queue.size === 0) {
      answer.reuseMs = pool.hasIdleSlot(nowMs) ? REUSE_MS.plenty : REUSE_MS.scarce;
    }
    const priceMs = this.#context.neighbours.hopMs(ask.home) + (waited?.ms ?? 0) + startWaitMs;
    countServed(this.#context, pool, { calls: 1, home: ask.home, route, priceMs }, nowMs);
    return answer;
  }

  /** Keeps a ready container from stopping under a probe, and teaches nothing about the function's use. */
  grantProbe(ask: Ask, pool: Pool, nowMs: number): Granted {
    const route = ask.home === this.#context.region ? 'warm' : 'forwarded';
    const { answer } = this.#add(ask.id, pool, route, false, Number.NaN, nowMs);
    answer.probe = true;
    return answer;
  }

  /** Extends a lease; or counts a running request that has none: it had a permit, or its lease expired or was lost. */
  renew(id: string, pool: Pool, ageMs: number, nowMs: number): Refused | undefined {
    const lease = this.#byId.get(id) ?? this.#add(id, pool, 'warm', false, nowMs - ageMs, nowMs);
    lease.expiresMs = nowMs + this.#context.settings.leaseMs;
    return this.failureOf(id);
  }

  /** The failure that has left the lease's request without a container, if one has. */
  failureOf(id: string): Refused | undefined {
    const lease = this.#byId.get(id);
    return lease?.stranded && lease.pool.ready === 0 ? lease.pool.health.backoff?.failure : undefined;
  }

  /** Returns the pool that has a slot more. */
  release(
    { id, answered, leaseWaitMs, reuses = 0, responsesMs, serverErrors = 0 }: Release,
    nowMs: number,
  ): Pool | undefined {
    const lease = this.#byId.get(id);
    if (!lease) return undefined;
    const { pool } = lease;
    const { history } = pool;
    // The kubelet's word can trail the first answer by seconds. With a ready container, though, it may have been that one.
    if (answered && lease.waiting && pool.ready === 0 && pool.starts.length > 0) {
      this.promote(pool, 1, nowMs - (history.holdMs ?? 0), nowMs);
      pool.counts.vouch(nowMs);
    } else if (answered && pool.spec.passThrough && !pool.unscaled.serving) {
      this.#context.cache.update(pool, nowMs, () => pool.unscaled.see(pool.unscaled.pods, true));
    } else if (answered && !lease.waiting && nowMs >= lease.beganMs) {
      recordHold(history, (nowMs - lease.beganMs) / (1 + reuses));
    }
    if (reuses > 0) countUnasked(this.#context, pool, reuses, this.#context.region, nowMs);
    if (answered) pool.load.add(1 + reuses, nowMs - lease.grantedMs, nowMs);
    for (const account of [history, this.#context.journal]) {
      for (const ms of responsesMs ?? []) recordTime(account.responses, ms);
      account.serverErrors += serverErrors;
    }
    if (leaseWaitMs !== undefined) {
      const startWaitMs = lease.answer.starting ? Math.min(nowMs, lease.beganMs) - lease.grantedMs : 0;
      recordTime(this.#context.journal.addedDelays, leaseWaitMs + startWaitMs);
    }
    this.#remove(lease, nowMs);
    return pool;
  }

  /** Drops the leases whose release was lost, and returns their pools. */
  expire(nowMs: number): Pool[] {
    const pools: Pool[] = [];
    this.dueMs = Infinity;
    for (const lease of this.#byId.values()) {
      if (lease.expiresMs > nowMs) {
        this.dueMs = Math.min(this.dueMs, lease.expiresMs);
        continue;
      }
      this.#context.journal.expiredLeases++;
      this.#remove(lease, nowMs);
      pools.push(lease.pool);
    }
    return pools;
  }

  /** The oldest `count` of the pool's starting containers were ready at `readyMs`. */
  promote(pool: Pool, count: number, readyMs: number, nowMs: number): void {
    const { cache, journal } = this.#context;
    cache.update(pool, nowMs, () => {
      for (const { sinceMs, timed } of pool.counts.promote(count, nowMs)) {
        if (!timed || readyMs < sinceMs) continue;
        recordStart(pool.history, pool.coldStartMs, readyMs - sinceMs);
        recordTime(journal.coldStarts, readyMs - sinceMs);
      }
      pool.health.started();
    });
    pool.leases.begin(pool.slots(pool.ready), readyMs);
  }

  #add(id: string, pool: Pool, route: Route, starting: boolean, beganMs: number, nowMs: number): Lease {
    const { timeoutMs } = pool.spec;
    const access = accessOf(pool.spec);
    const answer: Granted = { kind: 'lease', route, starting, timeoutMs };
    if (access) answer.access = access;
    const expiresMs = nowMs + this.#context.settings.leaseMs;
    const lease: Lease = {
      id,
      pool,
      answer,
      grantedMs: nowMs,
      beganMs,
      waiting: starting,
      expiresMs,
      stranded: false,
      previous: undefined,
      next: undefined,
    };
    this.#byId.set(id, lease);
    pool.leases.add(lease);
    this.dueMs = Math.min(this.dueMs, expiresMs);
    return lease;
  }

  #remove(lease: Lease, nowMs: number): void {
    const { pool } = lease;
    if (!lease.answer.probe) pool.recordEnd(nowMs);
    this.#byId.delete(lease.id);
    pool.leases.delete(lease);
    pool.leases.begin(pool.slots(pool.ready), nowMs);
  }
}
