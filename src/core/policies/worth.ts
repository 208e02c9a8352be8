import { callRate, isResting } from '../forecast/outlook.ts';
import type { Pool } from '../pool/pool.ts';
import { rateAt } from '../util/decay.ts';
import type { PolicyContext } from './policy.ts';

/** The delay that the pool's container at `level` is expected to save the fleet, in ms for each ms that it is held. */
export function containerWorth(
  { neighbours, bornMs }: Pick<PolicyContext, 'neighbours' | 'bornMs'>,
  pool: Pool,
  level: number,
  nowMs: number,
): number {
  const { history, coldStartMs } = pool;
  if (level > 0) {
    // A spare saves whatever calls have been paying when they found every container busy.
    const demand = history.overlaps[Math.min(level, history.overlaps.length) - 1];
    const missMs = history.missMs ?? (history.holdMs ?? coldStartMs) / (level + 1);
    return demand ? rateAt(demand, bornMs, nowMs) * Math.min(missMs, coldStartMs) : 0;
  }
  // Without this copy, home calls would pay the hop to the next one; guests would pay only some of it more.
  const hopMs = Math.min(coldStartMs, neighbours.nearestWarmHopMs(pool.spec.name));
  const copyWorth = (rateAt(history.homeCalls, bornMs, nowMs) + rateAt(history.guestCalls, bornMs, nowMs) / 2) * hopMs;
  if (hopMs < coldStartMs) return copyWorth;

  // The last copy anywhere saves a cold start.
  const { outlook } = pool;
  const { due } = outlook;
  const lastWorth = callRate(outlook, nowMs) * coldStartMs;
  const imminent = due && nowMs >= due.fromMs - coldStartMs - prewarmLeadMs(pool) && nowMs < due.untilMs;
  if (imminent) return Math.max(lastWorth, coldStartMs / (due.untilMs - due.fromMs));
  return isResting(outlook, nowMs) ? lastWorth : Math.max(copyWorth, lastWorth);
}

/** How long before a call its container should be started. Upkeep runs once a second, and a start may wait its turn. */
export function prewarmLeadMs(pool: Pool): number {
  return pool.coldStartMs + 2000;
}
