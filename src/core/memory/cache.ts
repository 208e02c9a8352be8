import { drainMsOf } from '../cluster.ts';
import type { Policy } from '../policies/policy.ts';
import { type Journal, recordLatest } from '../pool/journal.ts';
import { HOLD_MS } from '../pool/pin-state.ts';
import { Pins } from '../pool/pins.ts';
import type { Pool } from '../pool/pool.ts';
import type { Eviction, EvictionReason } from '../schemas.ts';
import type { Settings } from '../settings.ts';
import type { Random } from '../util/random.ts';
import { comesTooLate, type Limit, twoLargest } from './limits.ts';
import { Room } from './room.ts';
import { IDLE, spareTier, type Tier } from './tiers.ts';
import { chooseVictims, type Need, type Victim } from './victims.ts';

export interface CacheContext {
  readonly settings: Settings;
  readonly policy: Policy;
  readonly journal: Journal;
  readonly random: Random;
  readonly copies: { recordSacrifice(victims: Victim[], nowMs: number): void };
  /** Hears of every change to a pool's counts. */
  changed(pool: Pool, nowMs: number): void;
}

/** Without either, a call is waiting for the start. */
export interface Purpose {
  /** No call waits for it, so its victims must be agreed to. */
  accept?: (victims: Victim[]) => boolean;
  /** The operator asked for it. */
  ordered?: boolean;
}

/**
 * The region's memory. Two limits hold for all that it does: live containers stay within the budget less
 * the reserve, and no start begins unless it fits in the budget beside the live, the draining and the held.
 * Held memory counts when a start needs room, but by itself evicts nothing: one stubborn pod would empty the cache.
 */
export class Cache {
  readonly pools = new Map<string, Pool>();
  readonly pins = new Pins();
  readonly room = new Room();
  /** Pools with a ready or starting container. */
  readonly resident = new Set<Pool>();
  /** Pools with a container that is starting or draining, which only the cluster can see the end of. */
  readonly unsettled = new Set<Pool>();

  /** Ready, starting and planned containers. */
  liveMib = 0;
  plannedMib = 0;
  drainingMib = 0;
  heldMib = 0;
  /** This ledger's part of the budget, when the region has several. */
  shareMib = Infinity;
  /** Memory of the region that no ledger holds. Asking for it is better than evicting. */
  spareMib = 0;
  /** The counts are not yet known to be the cluster's, so nothing may start or stop. */
  frozen = false;
  /** Writes are failing, so nothing can change but through `wakeUnpinned`. */
  readOnly = false;

  readonly #context: CacheContext;
  /** Oldest first. */
  readonly #planned = new Set<Pool>();
  #clock = 0;
  #largest: [first: number, second: number] | undefined;

  constructor(context: CacheContext) {
    this.#context = context;
  }

  get budgetMib(): number {
    return Math.min(this.#context.settings.budgetMib, this.shareMib);
  }

  get liveLimitMib(): number {
    return Math.floor(this.budgetMib * (1 - this.#context.settings.reserve));
  }

  /** Where live containers are held, if enough of them are idle. */
  get liveTargetMib(): number {
    return Math.min(this.liveLimitMib, this.budgetMib - this.room.mib);
  }

  /** The live limit of the whole region, whatever this ledger's share. */
  get regionLimitMib(): number {
    const { budgetMib, reserve } = this.#context.settings;
    return Math.floor(budgetMib * (1 - reserve));
  }

  get usedMib(): number {
    return this.liveMib - this.plannedMib + this.drainingMib + this.heldMib;
  }

  /** Neither used nor promised: a start of this size need wait for nothing. */
  get clearMib(): number {
    return this.budgetMib - this.liveMib - this.drainingMib - this.heldMib;
  }

  /** The next logical time. */
  mark(): number {
    return ++this.#clock;
  }

  /** The one way to change a pool's counts or size, so that the totals follow. */
  update(pool: Pool, nowMs: number, change: () => void): void {
    const { memoryMib } = pool.spec;
    this.#charge(pool, -1);
    change();
    this.#charge(pool, 1);
    if (pool.spec.memoryMib !== memoryMib) this.#largest = undefined;

    keepIf(pool.containers > 0, this.resident, pool);
    keepIf(pool.starts.length + pool.drainingMib + pool.drains.overdueMib > 0, this.unsettled, pool);
    keepIf(pool.planned > 0, this.#planned, pool);
    this.#context.changed(pool, nowMs);
  }

  add(pool: Pool): void {
    this.pools.set(pool.spec.name, pool);
    this.#largest = undefined;
  }

  /** For a pool that holds nothing. */
  remove(pool: Pool): void {
    this.pools.delete(pool.spec.name);
    this.#largest = undefined;
  }

  /** What, other than a lack of memory, stands in the way of one more container. */
  limitOn(pool: Pool, nowMs: number): Limit | undefined {
    const { memoryMib, minScale, maxScale } = pool.spec;
    const count = pool.containers + pool.planned;
    if (!pool.scalable) return 'unscalable';
    if (this.frozen) return 'cluster';
    if (nowMs < pool.health.retryMs) return 'backoff';
    if (pool.quiet.isPaused(nowMs) || (count > 0 && pool.pin.shrinking)) return 'shrinking';
    if (maxScale > 0 && count >= maxScale) return 'max-scale';
    if (this.readOnly) {
      const fits = this.usedMib + memoryMib + pool.unpinnedDrainMib <= this.budgetMib;
      return count === 0 && (fits || this.#mayOverdraw(pool)) ? undefined : 'cluster';
    }
    const allowed = count === 0 || count < minScale || (count + 1) * memoryMib <= this.#functionLimitMib(pool);
    return allowed ? undefined : 'function-share';
  }

  mayGrow(pool: Pool, nowMs: number): boolean {
    return this.limitOn(pool, nowMs) === undefined;
  }

  /** How long before one more container could begin to start; Infinity if it cannot. */
  growthWaitMs(pool: Pool, nowMs: number, insists = isOwed(pool)): number {
    if (!this.mayGrow(pool, nowMs)) return Infinity;
    if (this.#mayOverdraw(pool) || this.#mayBorrow(this.shortfallMib(pool))) return 0;
    const needMib = this.#leastShortfallMib(pool);
    const tier = insists ? IDLE : spareTier(this.#context.settings);
    if (needMib > 0 && (!this.#mayEvictFor(pool) || this.#mibIn(tier, needMib, nowMs, pool) < needMib)) return Infinity;
    const waitMs = this.drainWaitMs(pool.spec.memoryMib, nowMs);
    return comesTooLate(pool, waitMs, nowMs) ? Infinity : waitMs;
  }

  /** What must be evicted before one more container fits. */
  shortfallMib(pool: Pool): number {
    return this.liveMib + this.heldMib + pool.spec.memoryMib - this.liveTargetMib;
  }

  /** Whether time alone will let enough be evicted for one more container. */
  hasRoomSoon(pool: Pool, nowMs: number): boolean {
    const needMib = this.#leastShortfallMib(pool);
    return this.mayEvict && this.evictableMib(needMib, nowMs, pool, Infinity) >= needMib;
  }

  /** Counts no further than `enoughMib`. */
  evictableMib(enoughMib: number, nowMs: number, except?: Pool, shrinkMs = nowMs): number {
    return this.#mibIn((pool) => pool.evictable(nowMs, shrinkMs), enoughMib, nowMs, except);
  }

  /** How long until enough has drained for `memoryMib` more, behind the starts that are already planned. */
  drainWaitMs(memoryMib: number, nowMs: number): number {
    let overMib = memoryMib - this.clearMib;
    if (overMib <= 0) return 0;
    for (const pool of [...this.unsettled].sort((a, b) => a.drains.endsMs - b.drains.endsMs)) {
      overMib -= pool.drainingMib;
      if (overMib <= 0) return Math.abs(pool.drains.endsMs - nowMs);
    }
    return this.#context.settings.drainMs;
  }

  /**
   * Makes room for one more container and starts it, at once or when the memory is back.
   * Evicts nothing unless that frees enough.
   */
  grow(pool: Pool, nowMs: number, { accept, ordered }: Purpose = {}): boolean {
    const insists = ordered || (!accept && isOwed(pool));
    if (this.growthWaitMs(pool, nowMs, insists) === Infinity || this.#mayBorrow(this.shortfallMib(pool))) return false;
    const overdraws = !accept && this.#mayOverdraw(pool);
    const mib = this.#ownShortfallMib(pool);
    const insistedMib = insists ? Math.min(mib, this.#leastShortfallMib(pool)) : 0;
    const victims = this.#mayEvictFor(pool) ? this.choose({ mib, insistedMib, except: pool }, nowMs) : [];
    if (accept && !accept(victims)) return false;
    // While room is being made, memory is dearer than it will be for most of a container's life.
    if (!accept && this.liveTargetMib === this.liveLimitMib) this.#context.copies.recordSacrifice(victims, nowMs);
    this.evictForRoom(victims, nowMs, pool.spec.name);
    this.update(pool, nowMs, () => pool.counts.plan(nowMs));
    pool.growth.grew();
    // A blind eviction that is undone at once must not become the reason for more of them.
    const undoes = !this.#context.policy.byWorth && pool.growth.lostLately(nowMs);
    if (!accept && !undoes) this.room.record(pool.spec.memoryMib, nowMs);
    if (overdraws) this.#launchOne(pool, nowMs);
    this.launch(nowMs);
    return true;
  }

  /** Begins the planned starts that now fit. One may pass another, since the room of each is already set aside. */
  launch(nowMs: number): void {
    if (this.frozen) return;
    for (const pool of this.#planned) {
      while (pool.planned > 0 && this.usedMib + pool.spec.memoryMib <= this.budgetMib) this.#launchOne(pool, nowMs);
    }
  }

  /** When the API fails or is slow, a request can still wake a function's first container, if memory allows. */
  wakeUnpinned(pool: Pool, nowMs: number): void {
    const late = this.readOnly || nowMs - (pool.starts[0]?.sinceMs ?? -Infinity) >= HOLD_MS;
    const extraMib = Math.max(0, pool.unpinnedDrainMib - pool.drainingMib);
    if (!late || (this.usedMib + extraMib > this.budgetMib && this.#context.settings.whenFull === 'refuse')) return;
    this.update(pool, nowMs, () => {
      pool.pin.wakeWithoutFirst();
      pool.drains.begin(extraMib, nowMs + this.#context.settings.drainMs);
    });
  }

  cancelPlanned(pool: Pool, nowMs: number): void {
    this.update(pool, nowMs, () => pool.counts.cancelPlanned());
  }

  /** Whether the ledger may stop containers at all. */
  get mayEvict(): boolean {
    return !this.frozen && !this.readOnly;
  }

  /** The caller has checked that the pool is evictable. */
  evict(pool: Pool, reason: EvictionReason, nowMs: number, detail?: Pick<Eviction, 'for' | 'outOfService'>): void {
    const { name, memoryMib, drainSafe } = pool.spec;
    this.shrink(pool, 1, nowMs, () => pool.counts.evict());
    if (!drainSafe) pool.pin.beginShrink(nowMs);
    if (pool.containers === 0) pool.growth.lose(nowMs);
    pool.history.evictions++;
    // Nothing that the operator or the idle timeout took away comes back by itself.
    pool.history.heldLast = reason === 'room';
    const { journal } = this.#context;
    journal.evicted[reason]++;
    recordLatest(journal.evictions, { atMs: nowMs, function: name, memoryMib, reason, ...detail });
  }

  /** Charges `count` containers, which `change` takes from the pool, as draining until they are seen to be gone. */
  shrink(pool: Pool, count: number, nowMs: number, change: () => void): void {
    this.update(pool, nowMs, () => {
      change();
      pool.drains.begin(count * pool.spec.memoryMib, nowMs + drainMsOf(pool.spec, this.#context.settings.drainMs));
    });
    pool.marks.shrink(this.mark());
    if (pool.containers === 0) pool.pin.dropFirst();
    this.pins.owe(pool, true);
  }

  /** Evicts what it can of any excess over the live limit: the budget was lowered, or pods were adopted. */
  trim(nowMs: number): void {
    const overLimit = this.liveMib > this.liveLimitMib;
    // What a planned start was waiting for is held now. Its calls will make room anew.
    const blocked = this.plannedMib > 0 && this.liveMib + this.heldMib > this.budgetMib;
    if (!(overLimit || blocked) || !this.mayEvict) return;
    for (const pool of this.#planned) this.cancelPlanned(pool, nowMs);
    const mib = this.liveMib - this.liveLimitMib;
    for (const { pool } of this.choose({ mib, insistedMib: mib }, nowMs)) this.evict(pool, 'budget', nowMs);
  }

  choose(need: Need, nowMs: number): Victim[] {
    return need.mib > 0 ? chooseVictims(this.#context, this.resident, need, nowMs) : [];
  }

  evictForRoom(victims: Victim[], nowMs: number, forName?: string): void {
    for (const victim of victims) {
      this.evict(victim.pool, 'room', nowMs, { for: forName });
      this.#context.policy.onEvict?.(victim.score);
    }
  }

  #launchOne(pool: Pool, nowMs: number): void {
    this.update(pool, nowMs, () => pool.counts.launch(nowMs));
    pool.marks.change(this.mark());
    pool.history.starts++;
    this.#context.journal.starts++;
    this.pins.owe(pool, true);
    if (pool.containers === 1) pool.pin.awaitFirst();
  }

  /** A start evicts for itself. Any further room is for `evictAhead` to make. */
  #ownShortfallMib(pool: Pool): number {
    const shortMib = this.shortfallMib(pool);
    return Math.min(shortMib, Math.max(pool.spec.memoryMib, shortMib - (this.liveLimitMib - this.liveTargetMib)));
  }

  #mayOverdraw(pool: Pool): boolean {
    return this.#context.settings.whenFull === 'start' && pool.containers + pool.planned === 0;
  }

  /** Sooner than keep a function from its first container, held memory may fill the reserve. */
  #leastShortfallMib(pool: Pool): number {
    const first = pool.containers + pool.planned === 0;
    const shortMib = this.liveMib + this.heldMib + pool.spec.memoryMib - this.liveLimitMib;
    return shortMib - (first ? Math.min(this.heldMib, this.budgetMib - this.liveLimitMib) : 0);
  }

  #mibIn(tier: Tier, enoughMib: number, nowMs: number, except?: Pool): number {
    let foundMib = 0;
    for (const pool of this.resident) {
      if (foundMib >= enoughMib) break;
      if (pool !== except) foundMib += tier(pool, nowMs) * pool.spec.memoryMib;
    }
    return foundMib;
  }

  #mayBorrow(needMib: number): boolean {
    return needMib > 0 && needMib <= this.spareMib * (1 - this.#context.settings.reserve);
  }

  /** A function that has yet to show that it can start gets one try, so a broken one cannot empty the cache. */
  #mayEvictFor(pool: Pool): boolean {
    return this.mayEvict && (pool.health.proven || pool.containers + pool.planned === 0);
  }

  /** One function leaves the others their share, and room for the largest of them up to half the region. */
  #functionLimitMib(pool: Pool): number {
    const { functionShare, budgetMib } = this.#context.settings;
    const alone = this.pools.size === 1 && this.shareMib >= budgetMib;
    if (functionShare >= 1 || alone) return Infinity;
    this.#largest ??= twoLargest(this.pools.values());
    const otherMib = this.#largest[pool.spec.memoryMib === this.#largest[0] ? 1 : 0];
    const limitMib = this.regionLimitMib;
    return Math.min(functionShare * limitMib, Math.max(limitMib - otherMib, limitMib / 2));
  }

  #charge(pool: Pool, sign: 1 | -1): void {
    this.liveMib += sign * (pool.containers + pool.planned) * pool.spec.memoryMib;
    this.plannedMib += sign * pool.planned * pool.spec.memoryMib;
    this.drainingMib += sign * pool.drainingMib;
    this.heldMib += sign * pool.heldMib;
  }
}

/** A function is owed its first container and its min-scale, whatever has to go for them. */
function isOwed({ containers, planned, spec }: Pool): boolean {
  return containers + planned < Math.max(1, spec.minScale);
}

function keepIf<T>(condition: boolean, set: Set<T>, item: T): void {
  if (condition) set.add(item);
  else set.delete(item);
}
