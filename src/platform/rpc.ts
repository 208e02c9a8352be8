import type { Permit, Report } from '../core/permits/messages.ts';
import type { Access, Answer, Ask, Forward, Refused, Release } from '../core/protocol.ts';
import type { Explanation, FunctionView } from '../core/schemas.ts';
import { MAX_PERMIT_MS, type Settings, UNSURE_MS } from '../core/settings.ts';
import type { ShareGrant, ShareReport } from '../core/shards/shares.ts';
import type { LedgerView } from '../core/views/inspect.ts';
import type { Reading } from '../knative/survey.ts';

// What a Region object adds to the ledger's own protocol. The rule for changes is the same: only add.

export type Reply = (
  | Answer
  /** Not decided yet. Ask again with the same id, to go on waiting. */
  | { kind: 'pending' }
  /** The region was released: call the gateway with no lease. */
  | { kind: 'direct'; access: Access; timeoutMs: number }
  /** Worker and object disagree on the number of shards, in the middle of a deploy. */
  | { kind: 'moved'; shard: number }
) & {
  /** Shards of this region for the Worker to wake. */
  wake?: number[] | undefined;
  /** The answer to a report that came with the question. */
  permits?: Permit[] | undefined;
};

export interface Description {
  access: Access;
  timeoutMs: number;
}

export interface Renewal {
  /** The shard that has the function: another, if their number has changed since the lease. */
  shard: number;
  /** The lease's container has died, and will not come back. */
  failure?: Refused | undefined;
}

export type StartNews = Refused | Forward | undefined;

/** A Region answers `acquire` within this time, if only with `pending`; a repeated question is held for longer. */
export const FIRST_HOLD_MS = 250;
export const REPEAT_HOLD_MS = 5000;
/** An operator's order is answered once the permits that stand in its way have run out, which takes this long at most. */
export const ORDER_HOLD_MS = MAX_PERMIT_MS + UNSURE_MS + REPEAT_HOLD_MS;

/** What the operator has changed since pcache.toml was deployed. */
export type Overrides = Partial<Pick<Settings, 'budgetMib' | 'reserve' | 'policy' | 'routing' | 'drain'>> & {
  /** Every Service is handed back to Knative's autoscaler, and calls pass straight through. */
  released?: boolean;
};

/** Null goes back to the value in pcache.toml. */
export type OverridesPatch = { [K in keyof Overrides]?: Overrides[K] | null };

export interface ShardView extends LedgerView {
  overrides: Overrides;
  origin: {
    /** What is wrong with each, or null. */
    api: string | null;
    gateway: string | null;
    knativeVersion: string | null;
    reconciledMs: number | null;
    /** Revisions that carry the router's annotations. */
    pinnedRevisions: number;
  };
}

export interface Operation {
  function?: FunctionView;
  refused?: Refused | undefined;
  wake?: number[];
}

/** Shard 0's answer to a report. It keeps the operator's settings for the whole region too. */
export type ShareReply = ShareGrant & { overrides: Overrides };

export interface ReadingAsk {
  shard: number;
  shards: number;
  /** The last answer was `pending`. */
  again: boolean;
}

export type ReadingReply =
  | { kind: 'read'; reading: Reading }
  | { kind: 'pending' }
  /** The cluster's Knative must not be scaled. */
  | { kind: 'unsafe'; message: string }
  | { kind: 'failed'; status: number; message: string; retryAfterMs: number | undefined };

export type StoredRows = Record<'records' | 'pools', { key: string; value: string }[]>;

/** What a Region object offers. It is the router's own protocol, and not an API for other programs. */
export interface RegionRpc extends Rpc.DurableObjectBranded {
  /** `releases` and `report` ride along to save a call, and count first. */
  acquire(ask: Ask, releases?: Release[], report?: Report): Reply | Promise<Reply>;
  /** Answers a report with permits. The last release's objects ignore it, and so give none. */
  release(releases: Release[], report?: Report): Permit[] | undefined;
  /** `unanswered`: the request still waits for its response, so its container may be in trouble. */
  renew(id: string, name: string, unanswered?: boolean, ageMs?: number): Promise<Renewal>;
  /**
   * Resolves when the function has a ready container, or with the reason why it will have none.
   * A `movable` request is also told where else to go, if the start waits for the cluster.
   */
  started(name: string, movable?: boolean): Promise<StartNews>;
  /** Whether the function is deployed here; undefined if the cluster cannot be read. */
  has(name: string): Promise<boolean | undefined>;
  /** Its rules, with no lease. False if it is not deployed here; undefined if the cluster cannot be read. */
  describe(name: string): Promise<Description | false | undefined>;
  /** A call failed as if the gateway were down. Says whether it is. */
  isGatewayDown(): Promise<boolean>;
  /** Why the region serves no calls, or nothing if it does. */
  outage(): Promise<string | undefined>;
  inspect(afresh?: boolean): Promise<ShardView>;
  explain(name: string): Promise<Explanation | undefined>;
  prewarm(name: string, containers: number): Promise<Operation>;
  evict(name: string): Promise<Operation>;
  /** For shard 0, from which the others learn of the change when they next report. */
  configure(patch: OverridesPatch): Promise<void>;
  /** For shard 0, from the others. */
  share(report: ShareReport): ShareReply;
  /** For shard 0, from the others: their part of a reading of the cluster that begins after this call. */
  reading(ask: ReadingAsk): Promise<ReadingReply>;
  /** For the object that replaces this one: all that it has stored. It throws while it still runs a ledger. */
  bequeath(): StoredRows;
  /** Reports to shard 0 now. Returns the shards that should do so too. */
  rebalance(forOperator?: boolean): Promise<number[]>;
}
