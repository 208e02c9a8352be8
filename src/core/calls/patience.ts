import type { Cache } from '../memory/cache.ts';
import { DRAIN_GRACE_MS } from '../pool/drains.ts';
import type { Pool } from '../pool/pool.ts';
import { type Refused, refuse } from '../protocol.ts';
import type { Settings } from '../settings.ts';

// How long a queued call waits, and what it is told when its time is up.

export interface PatienceContext {
  readonly region: string;
  readonly settings: Settings;
  readonly cache: Cache;
  readonly permits: { readonly quietMs: number };
}

export interface Wait {
  readonly pool: Pool;
  readonly sinceMs: number;
  /** It chose to wait for a busy container, so it starts none. Otherwise it takes any, or memory for one. */
  readonly patient: boolean;
  /** How long it waits, not counting the time in which a container is on its way. */
  readonly forMs: number;
}

const RECHECK_MS = 1000;

/** When the wait is next to be judged. A time that has come means that it is over. */
export function deadlineOf(context: PatienceContext, { pool, sinceMs, patient, forMs }: Wait, nowMs: number): number {
  const { settings, cache } = context;
  // Knative itself gives up at the timeout. But it never waits for a drain, and the first victim may outstay its own.
  const drainsMs = pool.containers === 0 ? 2 * (settings.drainMs + DRAIN_GRACE_MS) : settings.drainMs;
  const latestMs = sinceMs + Math.max(pool.spec.timeoutMs, settings.queueTimeoutMs + drainsMs);
  const coming = pool.starts.length + pool.planned > 0 && !(patient && pool.ready > 0);
  if (coming) return Math.min(latestMs, nowMs + Math.min(RECHECK_MS, Math.max(1, forMs)));
  const untilMs = Math.max(sinceMs, patient ? pool.counts.warmSinceMs : pool.counts.readyMs) + forMs;
  if (patient || nowMs < untilMs) return Math.min(latestMs, untilMs);

  const limit = cache.limitOn(pool, nowMs);
  const passing = !limit || limit === 'shrinking';
  const roomSoon = passing && cache.hasRoomSoon(pool, nowMs);
  // Room that could be made, and is not worth its drain, is no reason to refuse: the call waits for its turn.
  if (limit === 'max-scale' || limit === 'function-share' || (roomSoon && pool.containers > 0))
    return Math.min(latestMs, sinceMs + Math.max(forMs, settings.scaleWaitMs), nowMs + RECHECK_MS);
  // No permit is given while a call lacks its first container, but those that are out must run their course.
  const heldUp = passing && pool.containers === 0 && nowMs < context.permits.quietMs + forMs;
  return heldUp || roomSoon ? Math.min(latestMs, nowMs + RECHECK_MS) : nowMs;
}

/** Names no other function, since callers read it. */
export function noRoom({ region, cache }: PatienceContext, pool: Pool, nowMs: number): Refused {
  const { name, maxScale } = pool.spec;
  const held = cache.heldMib > 0 ? ` Pods that it cannot stop hold ${cache.heldMib} MiB of its budget.` : '';
  const details = {
    'max-scale': `${name} is at its max-scale of ${maxScale} in ${region}, and no container came free in time.`,
    'function-share': `${name} has all the memory that function_share allows in ${region}, and no container came free in time.`,
    backoff: `${name} lately failed to start in ${region}, and no container came free in time.`,
    cluster: `${region} cannot start a container for ${name}, because it cannot reach or change its cluster.`,
    shrinking: `${name} was giving memory back in ${region}, and no container came free in time.`,
    unscalable: `${region} cannot scale ${name}.`,
  };
  const limit = cache.limitOn(pool, nowMs);
  if (pool.ready === 0 && pool.starts.length > 0)
    return refuse('start-timeout', `${name} in ${region} was not ready within its own timeout.`);
  return refuse('no-room', limit ? details[limit] : `${region} could free no room for ${name} in time.${held}`, 1000);
}
