import { ABSENT, COLD, type Cursor, type Hint, type SyncReply, type SyncRequest, UNAVAILABLE } from '../fleet/hints.ts';
import type { Neighbours } from '../fleet/neighbours.ts';
import type { Cache } from '../memory/cache.ts';
import type { Pool } from '../pool/pool.ts';
import type { Settings } from '../settings.ts';
import type { Copies } from './copies.ts';

/** A busy ledger syncs this often. A function that warms or cools does not wait for it. */
const SYNC_INTERVAL_MS = 1000;
/** itty-durable sends arguments in a header. This many of the longest names, a rhythm counting as two, stay under 16 KB. */
const MAX_CHANGES = 150;
/** A name with its namespace may be twice as long. */
const LABEL_LENGTH = 63;
const MAX_WANTED = 20;
const MAX_BUSY_MS = 60_000;
/** Room beyond any likely container is no news. */
const ENOUGH_ROOM_MIB = 4096;

export interface Membership {
  readonly region: string;
  readonly shard: number;
  readonly shards: number;
  readonly settings: Settings;
  readonly cache: Cache;
  readonly neighbours: Neighbours;
  /** The ledger serves calls. */
  readonly available: boolean;
  readonly copies: Copies;
  heard(pool: Pool, nowMs: number): void;
}

/** A ledger's side of its conversation with the Directory: what to say and when. One sync is in flight at a time. */
export class Exchange {
  epoch = 0;
  readonly #member: Membership;
  /** What the Directory was last told. */
  readonly #told = new Map<string, Hint>();
  /** Functions whose hint may have changed. */
  readonly #touched = new Set<string>();
  readonly #wanted = new Set<string>();
  /** Absent until the view is first needed, so that a ledger woken for warm calls downloads nothing. */
  #cursor: Cursor | undefined;
  #urgent = false;
  #sentMs = -Infinity;
  #failedMs = -Infinity;

  constructor(member: Membership) {
    this.#member = member;
  }

  get dueMs(): number {
    if (this.#member.neighbours.all.length === 0 || (!this.#urgent && this.#touched.size === 0)) return Infinity;
    return Math.max(this.#failedMs, this.#urgent ? -Infinity : this.#sentMs) + SYNC_INTERVAL_MS;
  }

  /** The Directory has been told everything. */
  get settled(): boolean {
    return this.dueMs === Infinity;
  }

  /** Whether a refresh is worth a caller's wait: not just after one has failed. */
  reachable(nowMs: number): boolean {
    return nowMs - this.#failedMs > 5 * SYNC_INTERVAL_MS;
  }

  /** The function was used, so it may have become busy or idle. */
  touch(pool: Pool): void {
    this.#touched.add(pool.spec.name);
  }

  /** The function's containers changed. */
  announce(pool: Pool): void {
    this.touch(pool);
    this.#urgent ||= presence(pool) !== Math.min(0, this.#told.get(pool.spec.name) ?? ABSENT);
  }

  /** Something about the whole region changed. */
  hurry(): void {
    this.#urgent = true;
  }

  /** Takes it that the Directory already has the function as it stands. */
  assume(pool: Pool): void {
    this.#told.set(pool.spec.name, presence(pool));
    this.#touched.delete(pool.spec.name);
  }

  /** Begins to follow the other regions' changes. */
  follow(): void {
    this.#urgent ||= !this.#cursor;
    this.#cursor ??= { since: 0, after: 0 };
  }

  want(name: string): void {
    this.follow();
    if (this.#wanted.size < MAX_WANTED) this.#wanted.add(name);
    this.#urgent = true;
  }

  request(nowMs: number): SyncRequest {
    const { region, shard, shards, cache } = this.#member;
    const changes: SyncRequest['changes'] = [];
    let size = 0;
    for (const name of this.#touched) {
      if (size >= MAX_CHANGES) break;
      this.#touched.delete(name);
      const pool = cache.pools.get(name);
      const hint = pool ? hintOf(pool, nowMs) : ABSENT;
      const told = this.#told.get(name) ?? ABSENT;
      if (hint <= 0 && hint === told) continue;
      const beatMs = hint === COLD && told >= 0 ? pool?.history.beatMs : undefined;
      changes.push(
        pool && beatMs !== undefined
          ? [name, hint, [Math.round(nowMs - beatMs), ...pool.history.gapsMs]]
          : [name, hint],
      );
      size += (beatMs === undefined ? 1 : 3) + (name.length > LABEL_LENGTH ? 1 : 0);
    }
    const wanted = [...this.#wanted];
    this.#wanted.clear();
    this.#urgent = this.#touched.size > 0;
    this.#sentMs = nowMs;
    const complete = !this.#urgent && !cache.frozen;
    const roomMib = this.#roomMib(nowMs);
    // Two digits, so that its slow decay is seldom news.
    const price = Number(this.#member.copies.price(nowMs).toPrecision(2));
    return {
      region,
      shard,
      shards,
      epoch: this.epoch,
      cursor: this.#cursor,
      changes,
      complete,
      roomMib,
      price,
      wanted,
    };
  }

  /** `reply` is undefined if the sync failed. */
  finish(request: SyncRequest, reply: SyncReply | undefined, nowMs: number): void {
    const { cache, neighbours } = this.#member;
    if (!reply) {
      for (const [name] of request.changes) {
        // It may have landed, so the next sync says it again whatever it is.
        this.#told.set(name, Number.NaN);
        this.#touched.add(name);
      }
      this.#failedMs = nowMs;
      return;
    }
    if (reply.epoch !== this.epoch && this.epoch !== 0) {
      neighbours.clear();
      this.#told.clear();
      for (const pool of cache.pools.values()) this.announce(pool);
    }
    this.epoch = reply.epoch;
    this.#failedMs = -Infinity;
    for (const [name, hint] of request.changes) {
      this.#told.set(name, hint);
      const pool = cache.pools.get(name);
      if (pool && presence(pool) !== Math.min(0, hint)) this.announce(pool);
    }
    neighbours.absorb(reply, nowMs);
    for (const [name, [ageMs, ...gapsMs]] of reply.rhythms ?? []) {
      const pool = cache.pools.get(name);
      if (!pool) continue;
      pool.inherit({ beatMs: nowMs - ageMs, gapsMs });
      pool.growth.lose(nowMs);
      this.#member.heard(pool, nowMs);
    }
    this.#cursor = reply.cursor ?? this.#cursor;
    this.#urgent ||= reply.more;
    if (reply.cursor && !reply.more) neighbours.freshMs = this.#sentMs;
  }

  #roomMib(nowMs: number): number {
    const { cache, available } = this.#member;
    if (!available) return UNAVAILABLE;
    const freeMib = cache.liveLimitMib - cache.liveMib - cache.heldMib;
    const roomMib = freeMib + (cache.readOnly ? 0 : cache.evictableMib(ENOUGH_ROOM_MIB - freeMib, nowMs));
    // What must first be drained is no use to a call that is waiting, unless drains are quick.
    const clearMib = this.#member.settings.drainMs > SYNC_INTERVAL_MS ? cache.clearMib : Infinity;
    return Math.max(0, Math.min(ENOUGH_ROOM_MIB, roomMib, clearMib));
  }
}

function presence(pool: Pool): Hint {
  if (pool.retired) return ABSENT;
  return pool.containers > 0 || pool.unscaled.serving ? 0 : COLD;
}

function hintOf(pool: Pool, nowMs: number): Hint {
  if (presence(pool) < 0 || pool.hasIdleSlot(nowMs)) return presence(pool);
  if (pool.ready === 0 && pool.health.stall) return MAX_BUSY_MS;
  const waitMs = pool.hasStartingSlot(nowMs) ? pool.startingWaitMs(nowMs) : pool.busyWaitMs(nowMs);
  return Math.max(1, Math.round(Math.min(waitMs, pool.history.holdMs === undefined ? pool.coldStartMs : MAX_BUSY_MS)));
}
