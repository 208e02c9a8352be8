import type { FunctionSpec, UnpinnedPods } from '../cluster.ts';
import { type History, newHistory } from '../forecast/history.ts';
import type { Ledger } from '../ledger.ts';
import type { Level } from '../pool/counts.ts';
import type { Overstay } from '../pool/drains.ts';
import { type Backoff, Health } from '../pool/health.ts';
import type { FirstPin } from '../pool/pin-state.ts';
import { Pool } from '../pool/pool.ts';
import type { Kept } from '../pool/unscaled.ts';
import { KNATIVE_DRAIN_MS } from '../settings.ts';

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
  levels: readonly Level[];
  pinned?: number | undefined;
  /** A write was owed or in flight. */
  unpinned?: boolean;
  firstPin?: FirstPin | undefined;
  proven: boolean;
  retired?: boolean;
  backoff?: Backoff | undefined;
  drainEndsMs?: number;
  overdue?: { mib: number; cause: Overstay } | undefined;
  unscaled?: { pods: readonly UnpinnedPods[]; serving: boolean } | undefined;
  kept?: Kept | undefined;
}

export function storePool(pool: Pool): StoredPool {
  const { spec, history, memo, ready, drainingMib, retired, pin, health, drains, unscaled } = pool;
  return {
    spec,
    history,
    memo,
    ready,
    starting: pool.starts.length,
    drainingMib,
    levels: pool.counts.levels,
    pinned: pin.count,
    unpinned: pin.writing || pin.owed,
    firstPin: pin.first,
    proven: health.proven,
    retired,
    backoff: health.backoff,
    drainEndsMs: drains.endsMs,
    overdue: drains.overdueMib > 0 ? { mib: drains.overdueMib, cause: drains.cause } : undefined,
    unscaled: unscaled.mib > 0 || unscaled.serving ? { pods: unscaled.pods, serving: unscaled.serving } : undefined,
    kept: unscaled.kept,
  };
}

export function restorePool({ cache }: Ledger, stored: StoredPool, nowMs: number): Pool {
  const { spec, ready, starting, drainingMib, pinned } = stored;
  const health = new Health(stored.backoff ?? (stored.proven ? 'proven' : 'untried'));
  const pool = new Pool(spec, {
    history: { ...newHistory(), ...stored.history },
    levels: [...stored.levels],
    health,
    kept: stored.kept,
  });
  pool.memo = stored.memo;
  cache.add(pool);
  cache.update(pool, nowMs, () => {
    if (stored.retired) pool.retire();
    pool.counts.adopt(ready + starting, ready, nowMs);
    if (drainingMib > 0) pool.drains.begin(drainingMib, stored.drainEndsMs ?? nowMs + KNATIVE_DRAIN_MS);
    if (stored.overdue) pool.drains.resume(stored.overdue);
    if (stored.unscaled) pool.unscaled.see(stored.unscaled.pods, stored.unscaled.serving);
  });
  pool.pin.see(pinned);
  if (stored.unpinned) {
    cache.pins.owe(pool, false);
    pool.pin.resume(
      pinned,
      stored.firstPin,
      !spec.drainSafe && pool.containers < (pinned ?? Infinity) && drainingMib > 0,
    );
  }
  return pool;
}
