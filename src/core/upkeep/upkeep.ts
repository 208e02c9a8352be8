import type { Copies } from '../calls/copies.ts';
import type { Neighbours } from '../fleet/neighbours.ts';
import type { Policy } from '../policies/policy.ts';
import type { Pool } from '../pool/pool.ts';
import { allowsRegion } from '../protocol.ts';
import { failStarts, type ReconcileContext } from './reconcile.ts';

// What a ledger does because time has passed, and not because a call came.

export interface UpkeepContext extends ReconcileContext {
  readonly policy: Policy;
  readonly neighbours: Neighbours;
  readonly copies: Copies;
  readonly outage: string | undefined;
  /** When the operator took the region out of service; Infinity while it is in service. */
  readonly outOfServiceMs: number;
}

/** How soon something that could not be done is tried again. */
export const RETRY_MS = 1000;
/** For what may stay impossible for long, such as a min-scale that does not fit. */
const SLOW_RETRY_MS = 60_000;

/** When the pool next needs `tend`. A pool that is busy is looked at again as its requests end. */
export function nextDueMs(context: UpkeepContext, pool: Pool, nowMs: number): number {
  const { policy } = context;
  let dueMs = startDeadlineMs(context, pool);
  if (pool.planned > 0) dueMs = Math.min(dueMs, plannedUntilMs(context, pool));
  if (pool.ready > pool.spec.minScale && pool.idle > 0) {
    const fromMs = pool.spec.drainSafe || pool.leases.size === 0 ? pool.shrinkFromMs : Infinity;
    const keptMs = pool.ready > pool.floor(nowMs) ? -Infinity : (pool.unscaled.kept?.untilMs ?? Infinity);
    dueMs = Math.min(dueMs, Math.max(fromMs, keptMs, pool.order.evicting ? nowMs : keepUntilMs(context, pool, nowMs)));
  }
  if (!mayRun(context, pool)) return dueMs;
  const earliestMs = Math.max(pool.health.retryMs, pool.growth.retryMs);
  if (pool.containers + pool.planned < pool.spec.minScale) return Math.min(dueMs, Math.max(nowMs, earliestMs));
  if (pool.containers + pool.planned > 0) return dueMs;
  return Math.min(dueMs, Math.max(earliestMs, policy.prewarmAtMs?.(pool, nowMs) ?? Infinity));
}

export function tend(context: UpkeepContext, pool: Pool, nowMs: number): void {
  const { cache, settings, policy } = context;
  if (nowMs >= startDeadlineMs(context, pool)) failStarts(context, pool, undefined, nowMs);
  if (pool.planned > 0 && nowMs >= plannedUntilMs(context, pool)) cache.cancelPlanned(pool, nowMs);

  while (
    cache.mayEvict &&
    pool.evictable(nowMs) > 0 &&
    (pool.order.evicting || nowMs >= keepUntilMs(context, pool, nowMs))
  ) {
    if (pool.order.evicting) cache.evict(pool, 'operator', nowMs);
    else if (settings.drain) cache.evict(pool, 'operator', nowMs, { outOfService: true });
    else cache.evict(pool, 'idle', nowMs);
  }
  if (pool.containers <= pool.spec.minScale) pool.order.endEviction();

  if (!mayRun(context, pool) || cache.frozen || nowMs < pool.growth.retryMs) return;
  while (pool.containers + pool.planned < pool.spec.minScale) {
    if (cache.grow(pool, nowMs)) continue;
    pool.growth.putOff(nowMs + (pool.containers > pool.ready ? RETRY_MS : SLOW_RETRY_MS));
    return;
  }
  if (pool.containers + pool.planned === 0 && nowMs >= (policy.prewarmAtMs?.(pool, nowMs) ?? Infinity)) {
    if (!context.copies.start(pool, nowMs)) pool.growth.putOff(nowMs + SLOW_RETRY_MS);
  }
}

function mayRun({ outage, region }: UpkeepContext, pool: Pool): boolean {
  return !outage && pool.scalable && allowsRegion(pool.spec, region);
}

/** A start that waits for the cluster is waited for as Knative would: for as long as any call does. */
function startDeadlineMs({ settings }: UpkeepContext, pool: Pool): number {
  const { stall, stallEndedMs } = pool.health;
  if (stall && pool.ready === 0 && pool.leases.size + pool.queued > 0) return Infinity;
  return Math.max(pool.starts[0]?.sinceMs ?? Infinity, stallEndedMs) + settings.startTimeoutMs;
}

/** When the pool's top container should go, even with memory to spare. */
export function keepUntilMs({ settings, policy, outOfServiceMs }: UpkeepContext, pool: Pool, nowMs: number): number {
  const idleMs = pool.topUsedMs(nowMs);
  return Math.min(
    idleMs + settings.idleTimeoutMs,
    outOfServiceMs + settings.keepAliveMs,
    policy.keepUntilMs?.(pool, idleMs, nowMs) ?? Infinity,
  );
}

function plannedUntilMs({ settings }: UpkeepContext, pool: Pool): number {
  return pool.counts.plannedMs + settings.drainMs + settings.queueTimeoutMs + RETRY_MS;
}
