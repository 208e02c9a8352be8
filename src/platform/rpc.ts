import type { Access, Answer, Refused } from '../core/protocol.ts';
import type { Settings } from '../core/settings.ts';
import type { FunctionView, LedgerView } from '../core/views/inspect.ts';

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
  wake?: number[];
};

export interface Renewal {
  /** The shard that has the function: another, if their number has changed since the lease. */
  shard: number;
  /** The lease's container has died, and will not come back. */
  failure?: Refused | undefined;
}

/** A Region answers `acquire` within this time, if only with `pending`; a repeated question is held for longer. */
export const FIRST_HOLD_MS = 250;
export const REPEAT_HOLD_MS = 5000;
export const RENEW_MS = 5000;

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
