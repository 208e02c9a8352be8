import { shardOf } from '../sharding.ts';
import { ABSENT, type SyncReply, UNAVAILABLE } from './hints.ts';

export interface Neighbour {
  readonly region: string;
  readonly index: number;
  readonly rttMs: number;
  /** A forward costs two round trips: one for the lease, one for the request. Under a permit it costs one. */
  readonly hopMs: number;
  /** These two have a figure for each shard, and are empty until the neighbour has been heard from. */
  roomsMib: number[];
  prices: number[];
  /** Its list of functions was recent at the last refresh. */
  current: boolean;
}

interface Copies {
  /** By neighbour: ABSENT, COLD, or else the time at which a slot is expected to be free. */
  readonly states: Float64Array;
  /** The nearest neighbour that is warm. */
  nearest: Neighbour | undefined;
}

/** One ledger's view of the other regions. It may be stale or empty: each neighbour has the last word. */
export class Neighbours {
  /** Nearest first. */
  readonly all: readonly Neighbour[];
  /** When the view last held all that the Directory knew. */
  freshMs = -Infinity;
  readonly #byRegion: ReadonlyMap<string, Neighbour>;
  readonly #copies = new Map<string, Copies>();

  constructor(rttMs: ReadonlyMap<string, number>) {
    this.all = [...rttMs]
      .sort((a, b) => a[1] - b[1])
      .map(([region, rttMs], index) => ({
        region,
        index,
        rttMs,
        hopMs: 2 * rttMs,
        roomsMib: [],
        prices: [],
        current: false,
      }));
    this.#byRegion = new Map(this.all.map((neighbour) => [neighbour.region, neighbour]));
  }

  get anyAvailable(): boolean {
    return this.all.some(({ roomsMib }) => !roomsMib.includes(UNAVAILABLE));
  }

  hopMs(region: string): number {
    return this.#byRegion.get(region)?.hopMs ?? 0;
  }

  rttMs(region: string): number {
    return this.#byRegion.get(region)?.rttMs ?? 0;
  }

  /** Each neighbour's state for the function, by `Neighbour.index`. */
  states(name: string): Float64Array | undefined {
    return this.#copies.get(name)?.states;
  }

  nearestWarmHopMs(name: string): number {
    return this.#copies.get(name)?.nearest?.hopMs ?? Infinity;
  }

  /** The largest container that the neighbour could start. One that has never spoken has started nothing. */
  roomMib({ roomsMib }: Neighbour, name: string): number {
    return roomsMib[shardOf(name, roomsMib.length)] ?? Infinity;
  }

  price({ prices }: Neighbour, name: string): number {
    return prices[shardOf(name, prices.length)] ?? 0;
  }

  isAvailable(neighbour: Neighbour, name: string): boolean {
    return this.roomMib(neighbour, name) !== UNAVAILABLE;
  }

  absorb(reply: SyncReply, nowMs: number): void {
    for (const [name, hints] of reply.hints) {
      const copies = this.#copies.get(name) ?? {
        states: new Float64Array(this.all.length).fill(ABSENT),
        nearest: undefined,
      };
      this.#copies.set(name, copies);
      for (const [region, hint] of hints) {
        const neighbour = this.#byRegion.get(region);
        if (neighbour) copies.states[neighbour.index] = hint > 0 ? nowMs + hint : hint;
      }
      copies.nearest = this.all.find(({ index }) => (copies.states[index] ?? ABSENT) >= 0);
    }
    for (const [region, roomsMib, prices = []] of reply.rooms) {
      const neighbour = this.#byRegion.get(region);
      if (neighbour) Object.assign(neighbour, { roomsMib, prices });
    }
    if (!reply.current) return;
    const current = new Set(reply.current);
    for (const neighbour of this.all) neighbour.current = current.has(neighbour.region);
  }

  clear(): void {
    this.#copies.clear();
  }
}
