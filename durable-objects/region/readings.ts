import type { RegionConfig } from '../../src/config/config.ts';
import type { Ledger } from '../../src/core/ledger.ts';
import { shardOf } from '../../src/core/sharding.ts';
import { ApiError } from '../../src/knative/api.ts';
import type { KnativeClient } from '../../src/knative/client.ts';
import { partOf, type Reading } from '../../src/knative/survey.ts';
import { VersionError } from '../../src/knative/version.ts';
import { within } from '../../src/platform/deadline.ts';
import { messageOf } from '../../src/platform/log.ts';
import type { ReadingAsk, ReadingReply } from '../../src/platform/rpc.ts';
import { MirrorStore } from './mirror-store.ts';

export interface ReadingsHost {
  readonly ledger: Ledger;
  readonly region: RegionConfig;
  readonly storage: DurableObjectStorage;
  readonly reconcileMs: number;
  /** Throws if a secret or a binding is missing. */
  client(): KnativeClient;
  /** Calls go one way only: shard 0 calls no other. */
  askFirstShard(ask: ReadingAsk): Promise<ReadingReply>;
}

/** Shards ask at the same time by their own clocks. Shard 0 waits this long for the last of them. */
const GATHER_MS = 100;
/** Shard 0 answers within this time, if only that it is still reading, so that silence means that it is down. */
const HOLD_MS = 1000;
const SILENCE_MS = 2000;

/** Gets a ledger its readings of the whole region. Shard 0 makes them for all, and another only while it is down. */
export class Readings {
  readonly #host: ReadingsHost;
  readonly #store: MirrorStore;
  /** By shard: the answer to its last question. */
  readonly #answers = new Map<number, Promise<ReadingReply>>();
  #last: Promise<unknown> = Promise.resolve();
  /** The reading that has not begun yet, which all who ask until then share. */
  #next: Promise<Reading> | undefined;

  constructor(host: ReadingsHost) {
    this.#host = host;
    this.#store = new MirrorStore(host.storage, host.region);
  }

  /** When the reading after one that ended at `nowMs` is due. */
  nextDueMs(nowMs: number): number {
    const { reconcileMs, ledger } = this.#host;
    return nowMs + reconcileMs - (ledger.shards > 1 ? nowMs % reconcileMs : 0);
  }

  /** This shard's part of a reading that begins after this call. */
  async take(): Promise<Reading> {
    const { shard, shards } = this.#host.ledger;
    return (shard > 0 && (await this.#fromFirstShard())) || this.#part(shard, shards);
  }

  /** Runs in shard 0, for another. */
  async answer({ shard, shards, again }: ReadingAsk): Promise<ReadingReply> {
    const answer =
      (again && this.#answers.get(shard)) ||
      this.#part(shard, shards).then((reading): ReadingReply => ({ kind: 'read', reading }), toReply);
    this.#answers.set(shard, answer);
    const reply = await within<ReadingReply, ReadingReply>(HOLD_MS, answer, { kind: 'pending' });
    if (reply.kind !== 'pending' && this.#answers.get(shard) === answer) this.#answers.delete(shard);
    return reply;
  }

  async #fromFirstShard(): Promise<Reading | undefined> {
    const { shard, shards } = this.#host.ledger;
    for (let again = false; ; again = true) {
      const reply = await within(SILENCE_MS, this.#host.askFirstShard({ shard, shards, again })).catch(() => undefined);
      if (!reply) return undefined;
      if (reply.kind === 'read') return reply.reading;
      if (reply.kind === 'unsafe') throw new VersionError(reply.message);
      if (reply.kind === 'failed') throw new ApiError(reply.status, reply.message, reply.retryAfterMs);
    }
  }

  async #part(shard: number, shards: number): Promise<Reading> {
    if (!this.#next) {
      this.#next = this.#readAfter(this.#last);
      // With no value, so that the reading itself is not kept.
      this.#last = this.#next.then(nothing, nothing);
    }
    const reading = await this.#next;
    return shards > 1 ? partOf(reading, (name) => shardOf(name, shards) === shard) : reading;
  }

  async #readAfter(last: Promise<unknown>): Promise<Reading> {
    const { ledger, reconcileMs } = this.#host;
    await last;
    if (ledger.shard === 0 && ledger.shards > 1) await scheduler.wait(Math.min(GATHER_MS, reconcileMs / 4));
    this.#next = undefined;
    const client = this.#host.client();
    await this.#store.load(client);
    const reading = await client.read();
    void this.#store.save(client);
    return reading;
  }
}

function nothing(): void {}

function toReply(error: unknown): ReadingReply {
  const message = messageOf(error);
  if (error instanceof VersionError) return { kind: 'unsafe', message };
  const { status = 0, retryAfterMs } = error instanceof ApiError ? error : {};
  return { kind: 'failed', status, message, retryAfterMs };
}
