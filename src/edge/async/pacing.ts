export const MAX_DEFER_MS = 86_400_000;

const MIN_WAIT_MS = 1000;
const MAX_WAIT_MS = 600_000;
/** With the waits below, this keeps the longest call within the 1024 steps that every Workflows plan allows. */
const EAGER_TRIES = 200;

export interface Schedule {
  acceptedMs: number;
  dueMs: number;
  deadlineMs: number;
}

/**
 * How long a call waits after its nth try: a tenth of what it has waited so far, but not past the time that it is due.
 * `soonMs` is when a ledger expects an idle container. Undefined if there is no time for another try.
 */
export function waitMs(call: Schedule, tries: number, nowMs: number, soonMs = Infinity): number | undefined {
  const deferred = nowMs < call.dueMs;
  const steadyMs = Math.min(MAX_WAIT_MS, (nowMs - (deferred ? call.acceptedMs : call.dueMs)) / 10);
  const ms = Math.ceil(Math.max(MIN_WAIT_MS, Math.min(steadyMs, deferred && tries <= EAGER_TRIES ? soonMs : Infinity)));
  if (deferred) return Math.min(ms, call.dueMs - nowMs);
  return nowMs + ms <= call.deadlineMs ? ms : undefined;
}
