import type { Leases } from '../calls/leases.ts';
import { type Observation, splitComplaint } from '../cluster.ts';
import type { Cache } from '../memory/cache.ts';
import type { Journal } from '../pool/journal.ts';
import { Pool } from '../pool/pool.ts';
import { refuse } from '../protocol.ts';
import type { Settings } from '../settings.ts';

// The cluster is the truth for containers. This brings a pool back to it.

export interface ReconcileContext {
  readonly region: string;
  readonly settings: Settings;
  readonly cache: Cache;
  readonly leases: Leases;
  readonly journal: Journal;
}

const FIRST_BACKOFF_MS = 2000;
const MAX_BACKOFF_MS = 300_000;

/** `mark` is the logical time at which the reading of the cluster began. */
export function reconcile(context: ReconcileContext, seen: Observation, mark: number, nowMs: number): Pool {
  const { cache, leases } = context;
  const known = cache.pools.get(seen.spec.name);
  const pool = known ?? new Pool(seen.spec);
  if (!known) cache.add(pool);
  if (mark < pool.observedAt) return pool;
  pool.observedAt = mark;
  pool.complaint = seen.complaint;

  const replaced = !known || pool.retired || pool.spec.revision !== seen.spec.revision;
  if (replaced || !pool.spec.problem !== !seen.spec.problem) {
    reset(context, pool, seen, nowMs);
  } else if (pool.pinning || pool.changedAt > mark) {
    // The reading may be older than the ledger's last write. Only good news that still holds is taken from it.
    pool.spec = { ...seen.spec, memoryMib: pool.spec.memoryMib };
    const newlyReady = Math.min(seen.ready, pool.containers) - pool.ready;
    if (pool.shrunkAt < mark && pool.drainingMib === 0 && newlyReady > 0)
      leases.promote(pool, newlyReady, nowMs, nowMs);
    return pool;
  }

  adoptCounts(context, pool, seen, nowMs);
  if (seen.failure && pool.starts.length > 0) failStarts(context, pool, seen.failure, nowMs);
  return pool;
}

/** The cluster no longer lists the function. Its pods stay charged while they stop. */
export function retire(
  { cache }: ReconcileContext,
  pool: Pool,
  stoppingMib: number,
  mark: number,
  nowMs: number,
): void {
  if (mark < pool.observedAt) return;
  pool.observedAt = mark;
  cache.pins.forget(pool);
  cache.update(pool, nowMs, () => {
    pool.retired = true;
    empty(pool);
    pool.drainingMib = stoppingMib;
  });
  if (stoppingMib === 0 && pool.leases.size === 0 && pool.queued === 0 && !pool.pinning) cache.remove(pool);
}

/** Gives up on the starting containers, and leaves the function alone for a while. No cause means a timeout. */
export function failStarts(context: ReconcileContext, pool: Pool, cause: string | undefined, nowMs: number): void {
  const { cache, journal, region, settings } = context;
  const subject = `${pool.spec.name} in ${region}`;
  const { reason, message } = splitComplaint(cause ?? pool.complaint ?? '');
  const because = reason ? `: ${reason}.` : '.';
  const failure = cause
    ? refuse('start-failed', `${subject} failed to start${because}`)
    : refuse('start-timeout', `${subject} was not ready within ${settings.startTimeoutMs} ms${because}`);
  journal.failedStarts += pool.starts.length;
  pool.failure = { ...failure, message };
  pool.proven = false;
  pool.backoffUntilMs = nowMs + Math.min(MAX_BACKOFF_MS, FIRST_BACKOFF_MS * 2 ** pool.failures++);
  // A request may still be running on a pod that drains, or on one that is merely slow to be ready.
  if (cause && pool.ready === 0 && pool.drainingMib === 0) for (const lease of pool.leases) lease.stranded = true;
  // Kubernetes stops pods that are not ready first, so this shrink cuts no running request.
  cache.shrink(pool, pool.starts.length, nowMs, () => {
    pool.starts.length = 0;
    pool.planned = 0;
  });
}

/** A new Revision shares nothing with the old one but the history of its calls. */
function reset({ cache }: ReconcileContext, pool: Pool, seen: Observation, nowMs: number): void {
  cache.pins.forget(pool);
  cache.update(pool, nowMs, () => {
    empty(pool);
    Object.assign(pool, { spec: seen.spec, retired: false, proven: false, failures: 0, backoffUntilMs: 0 });
    Object.assign(pool, { pinned: undefined, pinRetryMs: 0, failure: undefined, drainingMib: 0 });
  });
}

function empty(pool: Pool): void {
  pool.ready = 0;
  pool.starts.length = 0;
  pool.planned = 0;
}

function adoptCounts(
  { cache, leases, settings }: ReconcileContext,
  pool: Pool,
  seen: Observation,
  nowMs: number,
): void {
  const running = seen.ready + seen.starting;
  // Requests came before a shrink could be written. The pool may never be quiet again, so the eviction is called off.
  const calledOff = pool.shrinking && pool.leases.size > 0 && seen.pinned !== undefined;
  if (calledOff) cache.pins.forget(pool);
  const kept = calledOff ? Math.max(seen.pinned ?? 0, pool.containers) : countToKeep(cache, pool, seen);
  const containers = seen.spec.problem ? 0 : kept;
  const ready = Math.min(containers, seen.ready);
  // Until a lower pin is written, the cluster may yet start as many as the old one says.
  const surplus = Math.max(0, Math.max(running, seen.pinned ?? 0) - containers);
  const setAsideMib = pool.firstPin === 'woken' && containers > 0 ? pool.unpinnedDrainMib : 0;
  const drainingMib = Math.max(setAsideMib, seen.stoppingMib + surplus * seen.spec.memoryMib);

  const same = containers === pool.containers && ready >= pool.ready && drainingMib === pool.drainingMib;
  if (!same || JSON.stringify(seen.spec) !== JSON.stringify(pool.spec)) {
    cache.update(pool, nowMs, () => {
      pool.spec = seen.spec;
      pool.ready = Math.min(pool.ready, ready);
      pool.starts.length = Math.min(pool.starts.length, containers - pool.ready);
      while (pool.containers < containers) pool.starts.push({ sinceMs: nowMs, timed: false });
      if (drainingMib > pool.drainingMib) pool.drainEndsMs = nowMs + settings.drainMs;
      pool.drainingMib = drainingMib;
    });
  }
  if (ready > pool.ready) leases.promote(pool, ready - pool.ready, nowMs, nowMs);

  if (seen.spec.problem || cache.pins.owes(pool)) return;
  pool.pinned = seen.pinned;
  if (seen.pinned !== containers || seen.drifted) cache.pins.owe(pool, false);
}

function countToKeep(cache: Cache, pool: Pool, seen: Observation): number {
  const running = seen.ready + seen.starting;
  // Pods that Knative runs on its own account are adopted, up to the moment that the first pin is written.
  if (seen.pinned === undefined && pool.pinned === undefined && pool.drainingMib === 0)
    return Math.max(running, pool.containers);
  if (cache.pins.owes(pool)) return pool.containers;
  // Someone scaled it by hand, or the ledger is new.
  if (seen.pinned !== pool.pinned && pool.pinned !== undefined) return seen.pinned ?? running;
  if (pool.pinned === undefined && (seen.pinned ?? 0) > 0) return seen.pinned ?? 0;
  // A request that went direct woke it.
  if (pool.containers === 0 && pool.drainingMib === 0 && seen.ready > 0) return seen.ready;
  return pool.containers;
}
