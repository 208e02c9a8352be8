import type { Neighbours } from '../fleet/neighbours.ts';
import type { Cache } from '../memory/cache.ts';
import type { Victim } from '../memory/victims.ts';
import type { Policy } from '../policies/policy.ts';
import { containerWorth } from '../policies/worth.ts';
import type { Pool } from '../pool/pool.ts';
import type { Settings } from '../settings.ts';
import { Allowance } from '../util/allowance.ts';
import { add, countAt, type Decaying, decaying } from '../util/decay.ts';
import { sumOf } from '../util/sum.ts';

/** Knative manages about two starts a second (Cvetković et al., SOSP 2024). Copies leave half to cold calls. */
const SPACING_MS = 1000;
const BURST_STARTS = 4;
const RETRY_MS = 1000;
/** What detours must have cost, as a share of a cold start, before a copy is started. */
const BREAK_EVEN = 0.75;
/** The share of a victim's worth that sets the price. Policies blind to worth evict much that is far above the margin. */
const PRICE_SHARE = { byWorth: 0.95, blind: 1 / 16 };

export interface CopyContext {
  readonly bornMs: number;
  readonly settings: Settings;
  readonly cache: Cache;
  readonly neighbours: Neighbours;
  readonly policy: Policy;
}

/** Containers that no call waits for: they start in the background while calls go on being forwarded or queued. */
export class Copies {
  readonly #context: CopyContext;
  /** Follows the highest worth for each MiB that cold calls have lately pushed out. */
  readonly #price: Decaying = decaying();
  readonly #starts = new Allowance(SPACING_MS, BURST_STARTS);

  constructor(context: CopyContext) {
    this.#context = context;
  }

  /** What memory costs here: delay in ms, for each MiB and each ms. */
  price(nowMs: number): number {
    return countAt(this.#price, nowMs);
  }

  /** These are about to be evicted for a call that is waiting. */
  recordSacrifice(victims: Victim[], nowMs: number): void {
    const share = this.#context.policy.byWorth ? PRICE_SHARE.byWorth : PRICE_SHARE.blind;
    for (const victim of victims) {
      const worthPerMib = (share * this.#worth(victim, nowMs)) / victim.pool.spec.memoryMib;
      add(this.#price, Math.max(0, worthPerMib - this.price(nowMs)), nowMs);
    }
  }

  /** A call paid for a hop or a wait. Once those have cost about as much as a start, or if memory is free, a copy starts. */
  countDetour(pool: Pool, priceMs: number, nowMs: number): void {
    const { cache } = this.#context;
    const paidMs = pool.growth.addDetour(priceMs, nowMs);
    // While room is being made for expected starts, what is empty now will soon be wanted.
    const free = cache.shortfallMib(pool) <= 0 && cache.room.mib === 0;
    if (pool.starts.length > 0 || (paidMs < BREAK_EVEN * pool.coldStartMs && !free)) return;
    const worth = containerWorth(this.#context, pool, pool.containers, nowMs);
    // A copy that is worth less than the going price would be the next cold call's victim, and its start wasted.
    if (worth >= this.price(nowMs) * pool.spec.memoryMib) this.start(pool, nowMs, worth);
  }

  /** Calls have come. With unlimited concurrency none ever waits, so their number alone asks for a container. */
  scaleOut(pool: Pool, nowMs: number): void {
    if (pool.spec.concurrency > 0) {
      if (this.#context.settings.routing === 'adaptive') this.#anticipate(pool, nowMs);
      return;
    }
    const running = Math.max(pool.leases.size, pool.load.running(nowMs));
    if (pool.starts.length === 0 && pool.containersFor(running) > pool.ready) this.start(pool, nowMs);
  }

  /**
   * When calls outlast a start, and have filled several containers with none free
   * elsewhere, a burst is under way and the next call would be cold.
   */
  #anticipate(pool: Pool, nowMs: number): void {
    if (pool.containers < 2 || !pool.full || (pool.history.holdMs ?? 0) <= pool.coldStartMs) return;
    const elsewhere = this.#context.neighbours
      .states(pool.spec.name)
      ?.some((freeAtMs) => freeAtMs >= 0 && freeAtMs <= nowMs);
    if (!elsewhere) this.start(pool, nowMs);
  }

  /** Starts one more container, unless that would push out more than its worth. */
  start(pool: Pool, nowMs: number, worth = Infinity): boolean {
    const { cache } = this.#context;
    if (pool.planned > 0 || nowMs < pool.growth.retryMs || this.#starts.isSpent(nowMs)) return false;
    pool.growth.putOff(nowMs + RETRY_MS);
    // Half of the free room is kept for calls that are waiting, unless this start is needed as surely as theirs.
    const keptMib = worth === Infinity ? 0 : (cache.budgetMib - cache.liveTargetMib) / 2;
    if (cache.drainWaitMs(pool.spec.memoryMib + keptMib, nowMs) > 0) return false;
    const isBargain = (victims: Victim[]): boolean => sumOf(victims, (victim) => this.#worth(victim, nowMs)) <= worth;
    if (!cache.grow(pool, nowMs, { accept: isBargain })) return false;
    this.#starts.spend(nowMs);
    return true;
  }

  #worth({ pool, level }: Victim, nowMs: number): number {
    return containerWorth(this.#context, pool, level, nowMs);
  }
}
