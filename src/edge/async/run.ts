import type { WorkflowStep } from 'cloudflare:workers';
import type { Env } from '../../platform/env.ts';
import { log } from '../../platform/log.ts';
import type { Edge } from '../ledgers/search.ts';
import { isIdempotent } from '../proxy/request.ts';
import { waitMs } from './pacing.ts';
import type { Outcome, StoredCall } from './stored.ts';
import { type Tried, tryCall } from './try.ts';

/** Of an idempotent call whose fate is unknown. */
const MAX_DOUBTFUL_TRIES = 3;
/** For the lease to go back, after a try has been cut off. */
const STEP_SLACK_MS = 30_000;
/** Waiting will not change these. A call that is put off is not asked of every region, so it learns only the first. */
const FINAL_CODES = ['key-required', 'function-not-found'];

const INTERRUPTED: Tried = { state: 'may-have-run', detail: 'The router was interrupted.' };
const TOO_LATE: Tried = { state: 'not-run', detail: 'Its deadline passed before it could be tried.' };

/**
 * Tries a call until it has an outcome. Workflows replays this function after any interruption, with the stored results
 * of the steps that had ended, so all that varies, the time too, comes out of a step.
 */
export async function runCall(edge: Edge, env: Env, call: StoredCall, step: WorkflowStep): Promise<Outcome> {
  const options = { retries: { limit: 3, delay: 1000 }, timeout: call.tryMs + STEP_SLACK_MS };
  const maxDoubts = isIdempotent(call.method) ? MAX_DOUBTFUL_TRIES : 1;
  const doubts: Outcome[] = [];
  for (let tries = 1; ; tries++) {
    const { soonMs, atMs, deferred, ...tried } = await step.do(`try ${tries}`, options, async ({ attempt }) => {
      const deferred = Date.now() < call.dueMs;
      // A step that was cut short is run again whatever its retries, and its first attempt may have sent the call.
      const skipped = attempt > 1 ? INTERRUPTED : Date.now() > call.deadlineMs ? TOO_LATE : undefined;
      return { ...(skipped ?? (await tryCall(edge, env, call, deferred))), deferred, atMs: Date.now() };
    });
    if (tried.state === 'may-have-run') doubts.push({ ...tried, detail: doubted(tried.detail) });
    const hopeless = FINAL_CODES.slice(0, deferred ? 1 : undefined).includes(tried.code ?? '');
    const over = tried.state === 'done' || hopeless || doubts.length >= maxDoubts;
    const pauseMs = over ? undefined : waitMs(call, tries, atMs, soonMs);
    if (pauseMs !== undefined) {
      await step.sleep(`wait ${tries}`, pauseMs);
      continue;
    }
    const outcome = tried.state === 'done' ? tried : (doubts.at(-1) ?? tried);
    if (edge.links.fleet.config.logCalls)
      log('async', { id: call.id, function: call.name, state: outcome.state, error: outcome.code, tries });
    return outcome;
  }
}

function doubted(detail = ''): string {
  return detail.includes('may have run') ? detail : `${detail} The call may have run.`;
}
