import { admit, obstacleTo, QUEUED, STALE, type Verdict } from './calls/admission.ts';
import { isBackground } from './calls/background.ts';
import { Copies } from './calls/copies.ts';
import { dismissBlocked, dismissOverdue } from './calls/dismissal.ts';
import { EarlyReleases } from './calls/early-releases.ts';
import { Exchange } from './calls/exchange.ts';
import { Leases } from './calls/leases.ts';
import { Queue } from './calls/queue.ts';
import type { Observation, Pin } from './cluster.ts';
import { Neighbours } from './fleet/neighbours.ts';
import { Cache } from './memory/cache.ts';
import type { Permit, Report } from './permits/messages.ts';
import { Permits } from './permits/permits.ts';
import { POLICIES } from './policies/policies.ts';
import type { Policy } from './policies/policy.ts';
import { type Journal, newJournal } from './pool/journal.ts';
import type { Pool } from './pool/pool.ts';
import { type Ask, DECLINED, type Notice, type Refused, type Release, refuse } from './protocol.ts';
import { RENEW_MS, type Settings } from './settings.ts';
import { Pressure } from './upkeep/pressure.ts';
import { failStarts, reconcile, retire } from './upkeep/reconcile.ts';
import { nextDueMs, RETRY_MS, tend } from './upkeep/upkeep.ts';
import type { Random } from './util/random.ts';

export interface LedgerOptions {
  region: string;
  settings: Settings;
  /** The round trip to each other region. */
  rttMs: ReadonlyMap<string, number>;
  random: Random;
  /** When the region's first ledger was made. The paper's slots count from here. */
  bornMs: number;
  shard?: number;
  shards?: number;
}

const REJECTED_RETRY_MS = 5000;

/**
 * One region's warm containers, and every decision about them. It has no I/O, clock or random source: events
 * come in with their time, and the driver collects what is to be done from `takePin`, `takeNotices`,
 * `exchange` and `dueMs`. The Region, the simulator and the tests all drive this class.
 */
export class Ledger {
  readonly region: string;
  readonly shard: number;
  readonly shards: number;
  readonly bornMs: number;
  readonly random: Random;
  readonly neighbours: Neighbours;
  readonly cache: Cache = new Cache(this);
  readonly leases: Leases = new Leases(this);
  readonly queue: Queue = new Queue(this);
  readonly copies: Copies = new Copies(this);
  readonly exchange: Exchange = new Exchange(this);
  readonly permits: Permits = new Permits(this);
  readonly journal: Journal = newJournal();
  readonly memo: number[] = [];
  /** Pools whose history has changed since the driver stored them. The driver empties it. */
  readonly unsaved = new Set<Pool>();
  /** Likewise for counts and specs, which should be stored before the cluster is told. */
  readonly recounted = new Set<Pool>();
  settings: Settings;
  policy: Policy;
  /** When the operator took the region out of service; Infinity while it is in service. */
  outOfServiceMs = Infinity;

  #outage: string | undefined;
  #notices: Notice[] = [];
  #upkeepDueMs = Infinity;
  #upkeepDoneMs = -Infinity;
  readonly #early = new EarlyReleases();
  readonly #pressure: Pressure = new Pressure(this);

  constructor(options: LedgerOptions) {
    this.region = options.region;
    this.shard = options.shard ?? 0;
    this.shards = options.shards ?? 1;
    this.bornMs = options.bornMs;
    this.random = options.random;
    this.neighbours = new Neighbours(options.rttMs);
    this.settings = options.settings;
    this.policy = POLICIES[this.settings.policy](this, this.settings);
  }

  get outage(): string | undefined {
    return this.settings.drain ? 'is drained' : this.#outage;
  }

  get available(): boolean {
    return this.outage === undefined;
  }

  /** When `tick` is next needed. Calling it sooner is harmless. */
  get dueMs(): number {
    const upkeepMs = Math.max(this.#upkeepDueMs, this.#upkeepDoneMs + RETRY_MS);
    return Math.min(this.leases.dueMs, this.queue.dueMs, this.#pressure.dueMs, upkeepMs);
  }

  // Calls

  /** `refreshed` is for the second try, after a verdict of STALE. */
  acquire(ask: Ask, nowMs: number, refreshed = false): Verdict {
    const held = this.leases.get(ask.id);
    if (held) return held.answer;
    if (this.#early.has(ask.id, nowMs)) return DECLINED;
    if (this.queue.size > 0 && this.queue.get(ask.id)) return QUEUED;
    const verdict = admit(this, ask, refreshed, nowMs);
    const pool = this.cache.pools.get(ask.name);
    if (!pool || verdict === STALE) return verdict;
    this.#touch(pool, nowMs);
    if (verdict === QUEUED) this.#pressure.settle(nowMs);
    else if (verdict.kind === 'lease' && !isBackground(ask, pool)) this.copies.scaleOut(pool, nowMs);
    return verdict;
  }

  /** Ends a lease or a wait. A second release changes nothing, and one that comes early cancels what it was for. */
  release(release: Release, nowMs: number): void {
    const pool = this.leases.release(release, nowMs);
    if (pool) {
      this.permits.notice(pool, nowMs);
      this.#touch(pool, nowMs);
      if (pool.dueMs <= nowMs && pool.queued === 0) tend(this, pool, nowMs);
      this.#pressure.settle(nowMs);
      return;
    }
    const waiter = this.queue.get(release.id);
    if (!waiter) {
      this.#early.add(release.id, nowMs);
      return;
    }
    this.queue.remove(waiter);
    this.notify({ id: release.id, answer: DECLINED });
  }

  renew(id: string, name: string, nowMs: number, ageMs = RENEW_MS): Refused | undefined {
    const pool = this.cache.pools.get(name);
    if (!pool || this.#early.has(id, nowMs)) return undefined;
    const known = this.leases.get(id);
    const failure = this.leases.renew(id, pool, ageMs, nowMs);
    // Calls that were passed through, or had permits, may have piled up in Knative, with no further one to ask for a start.
    if (pool.ready > 0 && pool.leases.size > pool.slots(pool.containers + pool.planned)) this.cache.grow(pool, nowMs);
    if (!known) this.#touch(pool, nowMs);
    return failure;
  }

  /** Takes in what an isolate has run under its permits. It comes before any question that travelled with it. */
  hear({ ended, declared }: Report, nowMs: number): void {
    for (const [id, name, ageMs] of declared) {
      const pool = this.cache.pools.get(name);
      if (pool && !this.#early.has(id, nowMs)) this.leases.renew(id, pool, ageMs, nowMs);
    }
    for (const tally of ended) {
      const pool = this.cache.pools.get(tally.name);
      if (!pool) continue;
      this.permits.count(pool, tally, nowMs);
      this.#touch(pool, nowMs);
      this.copies.scaleOut(pool, nowMs);
    }
  }

  /** All the permits that the report's sender may now hold. */
  permit({ wanted, tripMs }: Report, nowMs: number): Permit[] {
    return this.permits.grant(wanted, tripMs, nowMs);
  }

  takeNotices(): readonly Notice[] {
    const notices = this.#notices;
    if (notices.length > 0) this.#notices = [];
    return notices;
  }

  // The cluster

  /** Taken before the cluster is read, and given back with what was seen. */
  mark(): number {
    return this.cache.mark();
  }

  /** `gone` has the functions that the cluster no longer lists, each with the memory that its stopping pods hold. */
  observe(
    seen: readonly Observation[],
    gone: Iterable<[name: string, stoppingMib: number]>,
    mark: number,
    nowMs: number,
  ): void {
    for (const observation of seen) {
      const readyBefore = this.cache.pools.get(observation.spec.name)?.ready ?? 0;
      const pool = reconcile(this, observation, mark, nowMs);
      if (pool.queued > 0 && pool.ready > readyBefore) this.queue.serve(nowMs, pool);
    }
    for (const [name, stoppingMib] of gone) {
      const pool = this.cache.pools.get(name);
      if (pool) retire(this, pool, stoppingMib, mark, nowMs);
    }
    dismissBlocked(this, nowMs);
    this.#pressure.settle(nowMs);
  }

  takePin(nowMs: number): Pin | undefined {
    return this.cache.pins.size === 0 || this.cache.frozen ? undefined : this.cache.pins.take(nowMs);
  }

  /** Reports the end of a write that `takePin` gave out. */
  pinned(pin: Pin, written: boolean, nowMs: number, retryAfterMs?: number): void {
    const pool = this.cache.pools.get(pin.name);
    if (!pool) return;
    this.cache.pins.settle(pool, pin, written, nowMs, retryAfterMs);
    pool.marks.change(this.mark());
    this.changed(pool, nowMs);
    this.#pressure.settle(nowMs);
  }

  /** The cluster will not take this pin, however often it is sent. */
  rejected(pin: Pin, reason: string, nowMs: number): void {
    this.pinned(pin, false, nowMs, REJECTED_RETRY_MS);
    const pool = this.cache.pools.get(pin.name);
    if (!pool || pool.starts.length === 0) return;
    failStarts(this, pool, reason, nowMs);
    dismissBlocked(this, nowMs);
  }

  /** See the Cache for what each one means. */
  restrict(limits: Partial<Pick<Cache, 'frozen' | 'readOnly' | 'shareMib' | 'spareMib'>>, nowMs: number): void {
    Object.assign(this.cache, limits);
    this.#pressure.settle(nowMs);
  }

  /** `outage` completes a sentence that begins with the region's name; undefined ends the outage. */
  setOutage(outage: string | undefined, nowMs: number): void {
    if (outage === this.#outage) return;
    this.#outage = outage;
    this.#review(nowMs);
  }

  // The operator

  configure(settings: Settings, nowMs: number): void {
    if (settings.policy !== this.settings.policy) {
      this.memo.length = 0;
      for (const pool of this.cache.pools.values()) {
        pool.memo = [];
        this.unsaved.add(pool);
      }
    }
    this.outOfServiceMs = settings.drain ? Math.min(this.outOfServiceMs, nowMs) : Infinity;
    this.settings = settings;
    this.policy = POLICIES[settings.policy](this, settings);
    this.#review(nowMs);
  }

  /** Starts containers until the function has `containers` of them. Says why not, if it falls short. */
  prewarm(pool: Pool, containers: number, nowMs: number): Refused | undefined {
    const obstacle = obstacleTo(this, pool, nowMs);
    if (obstacle) return obstacle;
    if (pool.spec.passThrough)
      return refuse(
        'function-unroutable',
        `Knative scales ${pool.spec.name} in ${this.region}: ${pool.spec.passThrough}`,
      );
    pool.order.endEviction();
    while (pool.containers + pool.planned < containers) {
      if (this.cache.grow(pool, nowMs, { ordered: true })) continue;
      const had = pool.containers + pool.planned;
      return refuse(
        'no-room',
        `${this.region} can hold only ${had} of ${containers} containers of ${pool.spec.name} now.`,
        1000,
      );
    }
    return undefined;
  }

  /** Evicts down to the owner's min-scale: idle containers at once, the others as their requests end. */
  evict(pool: Pool, nowMs: number): void {
    pool.order.evict();
    pool.unscaled.forgetKept();
    this.cache.cancelPlanned(pool, nowMs);
    tend(this, pool, nowMs);
    if (pool.order.evicting) this.#pressure.hurry(nowMs);
    this.#pressure.settle(nowMs);
  }

  // Time

  tick(nowMs: number): void {
    if (nowMs >= this.leases.dueMs) for (const pool of this.leases.expire(nowMs)) this.#touch(pool, nowMs);
    if (nowMs >= this.queue.dueMs) dismissOverdue(this, nowMs);
    if (nowMs >= this.#upkeepDueMs) this.#upkeep(nowMs);
    if (nowMs >= this.#pressure.dueMs) this.#pressure.apply(nowMs);
    this.#pressure.settle(nowMs);
  }

  // For the ledger's own parts

  notify(notice: Notice): void {
    this.#notices.push(notice);
  }

  changed(pool: Pool, nowMs: number): void {
    this.recounted.add(pool);
    this.exchange.announce(pool);
    this.#touch(pool, nowMs);
  }

  /** For the Exchange: what is known of the function elsewhere has changed. */
  heard(pool: Pool, nowMs: number): void {
    this.#schedule(pool, nowMs);
  }

  #touch(pool: Pool, nowMs: number): void {
    this.unsaved.add(pool);
    this.exchange.touch(pool);
    this.#schedule(pool, nowMs);
  }

  #schedule(pool: Pool, nowMs: number): void {
    pool.dueMs = nextDueMs(this, pool, nowMs);
    if (pool.dueMs < this.#upkeepDueMs) this.#upkeepDueMs = pool.dueMs;
  }

  #upkeep(nowMs: number): void {
    this.#upkeepDueMs = Infinity;
    this.#upkeepDoneMs = nowMs;
    for (const pool of this.cache.pools.values()) {
      if (pool.dueMs <= nowMs) {
        tend(this, pool, nowMs);
        this.#schedule(pool, nowMs);
      } else if (pool.dueMs < this.#upkeepDueMs) {
        this.#upkeepDueMs = pool.dueMs;
      }
    }
    dismissBlocked(this, nowMs);
  }

  /** After a change that may bear on every pool. */
  #review(nowMs: number): void {
    for (const pool of this.cache.pools.values()) this.#schedule(pool, nowMs);
    this.exchange.hurry();
    dismissBlocked(this, nowMs);
    this.#pressure.settle(nowMs);
  }
}
