import type { WebRules } from '../../core/web-rules.ts';
import { accept, prefersAsync } from '../async/accept.ts';
import { callToken, read } from '../async/read.ts';
import { type Problem, problemResponse } from '../http/problem.ts';
import { heldRegion, setHeldRegion } from '../web/affinity.ts';
import { allowReading, answerPreflight, isPreflight } from '../web/cors.ts';
import { Invocation } from './invocation.ts';
import { describe, recentAccess, type Visit } from './visit.ts';

/** Answers a request for a function by that function's rules. A plain call learns them from its lease. */
export async function serve(visit: Visit): Promise<Response> {
  const { head, env } = visit;
  const preflight = isPreflight(head) && answerPreflight(head, await rulesOf(visit));
  if (preflight) return preflight;

  const workflow = env.PCACHE_ASYNC;
  const token = workflow && callToken(visit.target);
  if (token) return ownAnswer(visit, await read(visit, workflow, token));
  if (workflow && prefersAsync(head) && mayBeAsync(visit)) {
    const fn = (await describe(visit)) || undefined;
    if (fn?.access.web?.async) return ownAnswer(visit, await accept(visit, workflow, fn));
  }

  const held = heldRegion(visit);
  const invocation = new Invocation(visit, { held });
  const response = await invocation.run();
  const { lease, problem } = invocation;
  if (!lease) return problem?.code === 'function-not-found' ? response : ownAnswer(visit, response);
  const web = lease.access?.web;
  const holdTo = web?.affinity ? lease.region : undefined;
  if (holdTo !== held && !lease.probe && !problem) setHeldRegion(response.headers, visit, holdTo);
  allowReading(response.headers, head, web);
  return response;
}

/** One that the router gives with no lease. */
async function ownAnswer(visit: Visit, answer: Response | Problem): Promise<Response> {
  const { head } = visit;
  const response = answer instanceof Response ? answer : problemResponse(answer);
  if (head.headers.has('origin')) allowReading(response.headers, head, await rulesOf(visit));
  return response;
}

function mayBeAsync(visit: Visit): boolean {
  const recent = recentAccess(visit);
  return !recent || !!recent.web?.async;
}

async function rulesOf(visit: Visit): Promise<WebRules | undefined> {
  return (recentAccess(visit) ?? ((await describe(visit)) || undefined)?.access)?.web;
}
