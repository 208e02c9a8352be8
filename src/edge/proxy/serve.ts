import type { Access } from '../../core/protocol.ts';
import { heldRegion, setHeldRegion } from '../web/affinity.ts';
import { allowReading, answerPreflight, isPreflight } from '../web/cors.ts';
import { Invocation } from './invocation.ts';
import { askAccess, recentAccess, type Visit } from './visit.ts';

/** Answers a request for a function by that function's rules. A plain call learns them from its lease. */
export async function serve(visit: Visit): Promise<Response> {
  const { request } = visit;
  const preflight = isPreflight(request) && answerPreflight(request, (await rulesOf(visit))?.web);
  if (preflight) return preflight;

  const held = heldRegion(visit);
  const invocation = new Invocation(visit, { held });
  const response = await invocation.run();
  const { lease } = invocation;
  const { headers } = response;
  const holdTo = lease?.access?.web?.affinity ? lease.region : undefined;
  if (lease && holdTo !== held && !lease.probe && !headers.has('pcache-error')) setHeldRegion(headers, visit, holdTo);
  const wantsRules = !lease && request.headers.has('origin') && headers.get('pcache-error') !== 'function-not-found';
  allowReading(headers, request, (wantsRules ? await rulesOf(visit) : lease?.access)?.web);
  return response;
}

async function rulesOf(visit: Visit): Promise<Access | undefined> {
  return recentAccess(visit) ?? ((await askAccess(visit)) || undefined);
}
