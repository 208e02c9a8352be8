import type { Leases } from '../calls/leases.ts';
import { drainMsOf, type Observation, splitComplaint } from '../cluster.ts';
import type { Cache } from '../memory/cache.ts';
import type { Journal } from '../pool/journal.ts';
import { Pool } from '../pool/pool.ts';
import { refuse } from '../protocol.ts';
import type { Settings } from '../settings.ts';
import { type Adoption, planFor } from './plan.ts';

// Brings a pool back to what the cluster has.

export interface ReconcileContext {
  readonly region: string;
  readonly settings: Settings;
  readonly cache: Cache;
  readonly leases: Leases;
  readonly journal: Journal;
}

/** After Knative has scaled a function, its own last orders and the router's first pin need time to settle. */
const TAKEOVER_MS = 7000;

/** The one place where a plan is carried out. `mark` is the logical time at which the reading of the cluster began. */
export function reconcile(context: ReconcileContext, seen: Observation, mark: number, nowMs: number): Pool {
  const { cache, leases } = context;
  const known = cache.pools.get(seen.spec.name);
  const pool = known ?? new Pool(seen.spec);
  if (!known) cache.add(pool);
  const plan = planFor(pool, seen, mark, nowMs);
  if (plan.kind === 'ignore') return pool;
  pool.marks.observe(mark);
  pool.health.complaint = seen.complaint;

  if (plan.kind === 'good-news') {
    pool.spec = plan.spec;
    if (plan.newlyReady > 0) leases.promote(pool, plan.newlyReady, nowMs, nowMs);
    return pool;
  }
  if (plan.reset || plan.callOffShrink) cache.pins.callOff(pool);
  if (pool.spec.passThrough && plan.reset) pool.quiet.protect(nowMs + TAKEOVER_MS);
  if (plan.reset || !known) cache.update(pool, nowMs, () => pool.reset(plan.spec));
  adoptCounts(context, pool, plan, seen, nowMs);
  if (plan.awake) pool.drains.seeAwake(nowMs);
  if (plan.obeyed) pool.pin.landed();
  if (seen.ready >= pool.ready) pool.counts.confirm();
  if (plan.pin !== 'leave') pool.pin.see(seen.pinned);
  if (plan.pin === 'wrong') cache.pins.owe(pool, plan.takenBack > 0);
  if (plan.failure) failStarts(context, pool, plan.failure, nowMs);
  return pool;
}

function adoptCounts(context: ReconcileContext, pool: Pool, plan: Adoption, seen: Observation, nowMs: number): void {
  const { spec, containers, ready, takenBack, leavingMib, waitingMib, overstay, stall } = plan;
  const { drains, unscaled, counts, health } = pool;
  const { held = [] } = seen;
  const serving = spec.passThrough !== undefined && seen.ready > 0;
  // Most readings find nothing new, and must not cost a write to storage.
  const same =
    containers === pool.containers &&
    ready >= pool.ready &&
    leavingMib === drains.mib + drains.overdueMib &&
    waitingMib === drains.waitingMib &&
    drains.overdueMibAt(nowMs) === drains.overdueMib &&
    (drains.overdueMib === 0 || overstay === drains.cause) &&
    serving === unscaled.serving &&
    stall === health.stall &&
    isSame(spec, pool.spec) &&
    isSame(held, unscaled.pods);
  if (!same) {
    context.cache.update(pool, nowMs, () => {
      pool.spec = spec;
      counts.adopt(containers, Math.min(pool.ready, ready), nowMs);
      if (takenBack > 0) {
        drains.takeBack(takenBack * spec.memoryMib, nowMs);
        unscaled.keep(containers, nowMs);
      }
      drains.see(leavingMib, overstay, drainMsOf(spec, context.settings.drainMs), nowMs, waitingMib);
      unscaled.see(held, serving);
      health.seeStall(stall, nowMs);
      if (stall) counts.untime();
    });
  }
  if (ready > pool.ready) context.leases.promote(pool, ready - pool.ready, nowMs, nowMs);
}

function isSame(a: object, b: object): boolean {
  return a === b || JSON.stringify(a) === JSON.stringify(b);
}

/** The cluster no longer lists the function. Its pods stay charged while they stop. */
export function retire(
  { cache, settings }: ReconcileContext,
  pool: Pool,
  stoppingMib: number,
  mark: number,
  nowMs: number,
): void {
  if (pool.marks.observedSince(mark)) return;
  pool.marks.observe(mark);
  cache.pins.callOff(pool);
  cache.update(pool, nowMs, () => {
    pool.retire();
    pool.drains.see(stoppingMib, 'slow-exit', drainMsOf(pool.spec, settings.drainMs), nowMs);
  });
  if (stoppingMib === 0 && pool.leases.size === 0 && pool.queued === 0 && !pool.pin.writing) cache.remove(pool);
}

/** Gives up on the starting containers, and leaves the function alone for a while. No cause means a timeout. */
export function failStarts(context: ReconcileContext, pool: Pool, cause: string | undefined, nowMs: number): void {
  const { cache, journal, region, settings } = context;
  const subject = `${pool.spec.name} in ${region}`;
  const { reason, message } = splitComplaint(cause ?? pool.health.stall ?? pool.health.complaint ?? '');
  const because = reason ? `: ${reason}.` : '.';
  const failure = cause
    ? refuse('start-failed', `${subject} failed to start${because}`)
    : refuse('start-timeout', `${subject} was not ready within ${settings.startTimeoutMs} ms${because}`);
  journal.failedStarts += pool.starts.length;
  pool.health.failed({ ...failure, message }, nowMs);
  // A request may still be running on a pod that drains, or on one that is merely slow to be ready.
  if (cause && pool.ready === 0 && pool.drainingMib + pool.drains.overdueMib === 0) pool.leases.strand();
  // Kubernetes stops pods that are not ready first, so this shrink cuts no running request.
  cache.shrink(pool, pool.starts.length, nowMs, () => pool.counts.dropStarts());
}
