import { ABSENT, type Cursor, type Hint, type SentRhythm, type SyncReply, type SyncRequest } from './hints.ts';

/** Hints in one reply: enough to catch up in few calls, and small beside an object's memory. */
const PAGE_HINTS = 10_000;
/** A region unheard for longer may have gained a function while it slept. */
const CURRENT_MS = 30_000;

interface Entry {
  readonly name: string;
  /** By region index: ABSENT, COLD, or else the time at which a slot is expected to be free. */
  readonly states: number[];
  readonly versions: number[];
  /** The latest that was passed on. */
  rhythm?: { sent: SentRhythm; by: Member; atMs: number; version: number };
  version: number;
}

interface Member {
  readonly index: number;
  roomsMib: number[];
  prices: number[];
  heardMs: number[];
  version: number;
}

/** A function's hints as they are stored. Whether a container is busy is too short-lived to keep. */
export type StoredHints = [region: string, hint: Hint][];

/** The Directory's state: every region's hints, and a log from which each reader gets only what changed. */
export class HintBoard {
  readonly epoch: number;
  readonly #entries = new Map<string, Entry>();
  readonly #members = new Map<string, Member>();
  readonly #regions: string[] = [];
  /** In order of version. An item is dead once its entry has changed again. */
  #log: { entry: Entry; version: number }[] = [];
  readonly #unsaved = new Set<Entry>();
  #version: number;

  /** Versions begin at the time of waking, so they pass every cursor given out before. */
  constructor(epoch: number, nowMs: number) {
    this.epoch = epoch;
    this.#version = nowMs * 1000;
  }

  restore(name: string, hints: StoredHints): void {
    for (const [region, hint] of hints) this.#write(name, this.#member(region), hint, 0);
    this.#unsaved.clear();
  }

  /** The functions that came, went, warmed or cooled since the last call. */
  takeUnsaved(): [name: string, hints: StoredHints][] {
    const rows = [...this.#unsaved].map(({ name, states }): [string, StoredHints] => [
      name,
      this.#regions.flatMap((region, index): StoredHints => {
        const state = states[index] ?? ABSENT;
        return state === ABSENT ? [] : [[region, Math.min(state, 0)]];
      }),
    ]);
    this.#unsaved.clear();
    return rows;
  }

  sync(request: SyncRequest, nowMs: number): SyncReply {
    const member = this.#member(request.region);
    const known = request.epoch === this.epoch || request.epoch === 0;
    this.#hear(member, request, known, nowMs);
    for (const [name, hint, rhythm] of request.changes) this.#write(name, member, hint, nowMs, rhythm);

    const reply: SyncReply = { epoch: this.epoch, more: false, hints: [], rooms: [] };
    const cursor = known || !request.cursor ? request.cursor : { since: 0, after: 0 };
    if (cursor) this.#readLog(reply, cursor, member, nowMs);
    for (const name of request.wanted) {
      const entry = this.#entries.get(name);
      if (entry) reply.hints.push([name, this.#read(entry, 0, member, nowMs)]);
    }
    for (const [region, other] of this.#members) {
      if (other !== member && other.version > (cursor?.since ?? Infinity))
        reply.rooms.push([region, other.roomsMib, other.prices]);
    }
    if (request.wanted.length > 0) {
      const isCurrent = ({ heardMs }: Member): boolean =>
        heardMs.length > 0 && nowMs - Math.min(...heardMs) < CURRENT_MS;
      reply.current = this.#regions.filter((region) => isCurrent(this.#member(region)));
    }
    return reply;
  }

  #hear(member: Member, request: SyncRequest, known: boolean, nowMs: number): void {
    const { shard, shards, roomMib, price = 0, complete } = request;
    if (member.roomsMib.length !== shards) {
      member.roomsMib = new Array(shards).fill(0);
      member.prices = new Array(shards).fill(0);
      member.heardMs = new Array(shards).fill(-Infinity);
    }
    if (complete && known) member.heardMs[shard] = nowMs;
    if (member.roomsMib[shard] === roomMib && member.prices[shard] === price) return;
    member.prices = member.prices.with(shard, price);
    member.roomsMib = member.roomsMib.with(shard, roomMib);
    member.version = ++this.#version;
  }

  #member(region: string): Member {
    let member = this.#members.get(region);
    if (!member) {
      member = { index: this.#regions.push(region) - 1, roomsMib: [], prices: [], heardMs: [], version: 0 };
      this.#members.set(region, member);
    }
    return member;
  }

  #write(name: string, member: Member, hint: Hint, nowMs: number, rhythm?: SentRhythm): void {
    const { index } = member;
    const entry: Entry = this.#entries.get(name) ?? { name, states: [], versions: [], version: 0 };
    this.#entries.set(name, entry);
    while (entry.states.length <= index) {
      entry.states.push(ABSENT);
      entry.versions.push(0);
    }
    const before = entry.states[index] ?? ABSENT;
    const state = hint > 0 ? nowMs + hint : hint;
    if (state === before) return;
    if (Math.min(state, 0) !== Math.min(before, 0)) this.#unsaved.add(entry);
    entry.version = ++this.#version;
    entry.states[index] = state;
    entry.versions[index] = entry.version;
    if (rhythm) entry.rhythm = { sent: rhythm, by: member, atMs: nowMs, version: entry.version };
    if (this.#log.push({ entry, version: entry.version }) > 2 * this.#entries.size + 64) {
      this.#log = this.#log.filter((item) => item.entry.version === item.version);
    }
  }

  #readLog(reply: SyncReply, { since, after }: Cursor, reader: Member, nowMs: number): void {
    let size = 0;
    for (let index = this.#log.findLastIndex(({ version }) => version <= after) + 1; ; index++) {
      const item = this.#log[index];
      if (!item) break;
      if (item.entry.version !== item.version) continue;
      const hints = this.#read(item.entry, since, reader, nowMs);
      if (hints.length > 0) reply.hints.push([item.entry.name, hints]);
      size += hints.length;
      const { rhythm, name } = item.entry;
      if (rhythm && rhythm.version > since && rhythm.by !== reader) {
        const [ageMs, ...gapsMs] = rhythm.sent;
        reply.rhythms ??= [];
        reply.rhythms.push([name, [ageMs + nowMs - rhythm.atMs, ...gapsMs]]);
        size += gapsMs.length;
      }
      if (size < PAGE_HINTS) continue;
      reply.cursor = { since, after: item.version };
      reply.more = true;
      return;
    }
    reply.cursor = { since: this.#version, after: this.#version };
  }

  #read({ states, versions }: Entry, since: number, reader: Member, nowMs: number): [string, Hint][] {
    const hints: [string, Hint][] = [];
    for (let index = 0; index < states.length; index++) {
      if (index === reader.index || (versions[index] ?? 0) <= since) continue;
      const state = states[index] ?? ABSENT;
      hints.push([this.#regions[index] ?? '', state > 0 ? Math.max(0, Math.ceil(state - nowMs)) : state]);
    }
    return hints;
  }
}
