import type { FunctionSpec } from '../cluster.ts';
import { type History, newHistory } from '../forecast/history.ts';
import type { Ledger } from '../ledger.ts';
import { type Level, Pool } from '../pool/pool.ts';
import type { Refused } from '../protocol.ts';

/**
 * One function as it is stored, in format version 1. The history and the memo exist nowhere else.
 * The spec and the counts only let a waking ledger serve warm calls before it has read the cluster.
 */
export interface StoredPool {
  spec: FunctionSpec;
  history: History;
  memo: number[];
  ready: number;
  starting: number;
  drainingMib: number;
  levels: Level[];
  pinned?: number | undefined;
  /** A write was owed or in flight. */
  unpinned?: boolean;
  firstPin?: Pool['firstPin'];
  proven: boolean;
  retired?: boolean;
  backoff?: { failures: number; untilMs: number; failure: Refused } | undefined;
}

export function storePool({ cache }: Ledger, pool: Pool): StoredPool {
  const { spec, history, memo, ready, drainingMib, levels, pinned, proven, retired, failure, failures } = pool;
  const backoff = failure && { failures, untilMs: pool.backoffUntilMs, failure };
  const unpinned = pool.pinning || cache.pins.owes(pool);
  return {
    spec,
    history,
    memo,
    ready,
    starting: pool.starts.length,
    drainingMib,
    levels,
    pinned,
    unpinned,
    firstPin: pool.firstPin,
    proven,
    retired,
    backoff,
  };
}

export function restorePool({ cache }: Ledger, stored: StoredPool, nowMs: number): Pool {
  const pool = new Pool(stored.spec);
  pool.history = { ...newHistory(), ...stored.history };
  pool.memo = stored.memo;
  pool.pinned = stored.pinned;
  pool.proven = stored.proven;
  pool.retired = stored.retired ?? false;
  pool.failures = stored.backoff?.failures ?? 0;
  pool.failure = stored.backoff?.failure;
  pool.backoffUntilMs = stored.backoff?.untilMs ?? 0;
  pool.levels.push(...stored.levels);
  cache.add(pool);
  cache.update(pool, nowMs, () => {
    pool.ready = stored.ready;
    for (let count = 0; count < stored.starting; count++) pool.starts.push({ sinceMs: nowMs, timed: false });
    pool.drainingMib = stored.drainingMib;
    pool.drainEndsMs = nowMs;
  });
  if (stored.unpinned) {
    cache.pins.owe(pool, false);
    pool.firstPin = stored.firstPin;
    pool.shrinking = !stored.spec.drainSafe && pool.containers < (stored.pinned ?? Infinity) && stored.drainingMib > 0;
  }
  return pool;
}
