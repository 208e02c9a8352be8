// What a Region and the Directory say to each other. It travels as JSON.

/** A function's state in one region: absent, cold, or else warm with a slot expected free in that many ms. */
export type Hint = number;
export const ABSENT: Hint = -2;
export const COLD: Hint = -1;

/** In place of a ledger's room: it serves no calls at present. */
export const UNAVAILABLE = -1;

/** How far a reader has got. While it pages through a backlog, `after` runs ahead of `since`. */
export interface Cursor {
  since: number;
  after: number;
}

/** A Rhythm between two clocks: the age of its latest burst, and then its gaps. */
export type SentRhythm = [ageMs: number, ...gapsMs: number[]];

export interface SyncRequest {
  region: string;
  shard: number;
  shards: number;
  /** The Directory that the sender last spoke to. Another epoch means that all was lost. */
  epoch: number;
  /** Absent if the sender wants no changes back. */
  cursor?: Cursor | undefined;
  /** A function whose last container has gone comes with its rhythm. */
  changes: [name: string, hint: Hint, rhythm?: SentRhythm][];
  /** The Directory now has every one of the sender's functions. */
  complete: boolean;
  /** The largest container that the sender could start at once. */
  roomMib: number;
  /** What memory costs there; see Copies. */
  price?: number;
  /** Functions whose hints are needed now, however far behind the cursor is. */
  wanted: string[];
}

export interface SyncReply {
  epoch: number;
  cursor?: Cursor | undefined;
  more: boolean;
  /** For each function, pairs of a region and its hint. */
  hints: [name: string, hints: [region: string, hint: Hint][]][];
  /** For each region whose room or price changed, one figure a shard. */
  rooms: [region: string, roomsMib: number[], prices?: number[]][];
  rhythms?: [name: string, rhythm: SentRhythm][];
  /** With `wanted`: the regions whose list of functions is recent enough to prove that one is not there. */
  current?: string[] | undefined;
}
