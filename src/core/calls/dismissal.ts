import type { Notice } from '../protocol.ts';
import { type AdmissionContext, obstacleTo, QUEUED, readmit, wayRound } from './admission.ts';
import type { Waiter } from './queue.ts';

// Calls that leave the queue without a slot here, and are decided anew.

type DismissalContext = AdmissionContext & { notify(notice: Notice): void };

export function dismissOverdue(context: DismissalContext, nowMs: number): void {
  for (const waiter of context.queue.expire(nowMs)) decideAnew(context, waiter, nowMs);
}

/** Those whose function can no longer be served here, or whose start waits for the cluster. */
export function dismissBlocked(context: DismissalContext, nowMs: number): void {
  const { queue } = context;
  if (queue.size === 0) return;
  for (const waiter of queue.waiters()) {
    const { ask, pool } = waiter;
    const blocked = pool.retired || obstacleTo(context, pool, nowMs);
    const forward = !blocked && ask.step === 'home' && wayRound(context, pool, nowMs);
    if (blocked || forward) queue.remove(waiter);
    if (blocked) decideAnew(context, waiter, nowMs);
    else if (forward) context.notify({ id: ask.id, answer: forward });
  }
}

function decideAnew(context: DismissalContext, waiter: Waiter, nowMs: number): void {
  const answer = readmit(context, waiter, nowMs);
  if (answer !== QUEUED) context.notify({ id: waiter.ask.id, answer });
}
