import { checkKey } from '../../core/protocol.ts';
import { log, messageOf } from '../../platform/log.ts';
import type { Description } from '../../platform/rpc.ts';
import type { Head } from '../http/head.ts';
import { CLIENT_LEFT, type Problem } from '../http/problem.ts';
import { adminToken, keyDigest, seal, sha256Hex } from '../http/secrets.ts';
import { headersToStore, wantsWebSocket } from '../proxy/headers.ts';
import { isBodiless } from '../proxy/request.ts';
import type { Visit } from '../proxy/visit.ts';
import { MAX_DEFER_MS } from './pacing.ts';
import { CALLS_PATH, stateResponse } from './read.ts';
import {
  fitsHeaders,
  instanceId,
  MAX_BODY_BYTES,
  MAX_HEADER_BYTES,
  RETENTION,
  readBase64,
  type StoredCall,
} from './stored.ts';

/** One preference of RFC 7240, whose value may be quoted and hold commas. */
const PREFERENCE = /(?:"(?:[^"\\]|\\.)*"|[^,"])+/g;
const RESPOND_ASYNC = /^\s*respond-async\s*(?:$|[;=])/i;
/** Who is calling. One caller's Idempotency-Key must not lead to another's result. */
const CREDENTIALS = ['pcache-key', 'authorization', 'cookie'];

const TOO_LARGE: Problem = {
  code: 'body-too-large',
  detail: `An asynchronous call may have ${MAX_BODY_BYTES} bytes of body, and ${MAX_HEADER_BYTES} of headers.`,
};

export function prefersAsync(request: Head): boolean {
  return (
    preferences(request.headers.get('prefer')).some((each) => RESPOND_ASYNC.test(each)) && !wantsWebSocket(request)
  );
}

/** Stores the call, and answers with its URL. */
export async function accept(visit: Visit, workflow: Workflow, fn: Description): Promise<Response | Problem> {
  const call = await toStore(visit, fn);
  if ('code' in call) return call;
  const token = await tokenFor(visit);
  const id = await instanceId(call.name, token);
  try {
    await workflow.create({ id, params: call, retention: { successRetention: RETENTION, errorRetention: RETENTION } });
    if (visit.edge.links.fleet.config.logCalls)
      log('async', { id: call.id, function: call.name, state: 'pending', instance: id });
  } catch (error) {
    // It is there if its Idempotency-Key has come before, or if only the answer to this was lost.
    if (!(await workflow.get(id).catch(() => undefined))) {
      log('error', { id: call.id, error: messageOf(error) });
      return { code: 'store-unavailable', detail: `The call could not be stored. The log has why, under ${call.id}.` };
    }
  }
  const url = visit.target.url.origin + call.prefix + CALLS_PATH + token;
  const response = stateResponse({ state: 'pending', url });
  response.headers.set('Location', url);
  response.headers.set('Preference-Applied', 'respond-async');
  response.headers.set('PCache-Request-Id', call.id);
  return response;
}

async function toStore({ edge, request, env, target }: Visit, fn: Description): Promise<StoredCall | Problem> {
  const { name, home, url, prefix, rest } = target;
  const { method } = request;
  const keySha256 = await keyDigest(request);
  const denied = checkKey(name, fn.access, keySha256);
  if (denied) return denied;

  const deferMs = request.headers.get('pcache-defer-ms') ?? '0';
  if (!/^\d+$/.test(deferMs) || Number(deferMs) > MAX_DEFER_MS)
    return { code: 'invalid-request', detail: `PCache-Defer-Ms must be a whole number from 0 to ${MAX_DEFER_MS}.` };
  const kept = headersToStore(request, adminToken(env));
  // The function is called as by a client that waits, and that takes a body as it is.
  const others = preferences(kept.get('prefer')).filter((each) => !RESPOND_ASYNC.test(each));
  for (const header of ['prefer', 'accept-encoding', 'content-length']) kept.delete(header);
  if (others.length > 0) kept.set('prefer', others.join(',').trim());
  const headers = [...kept];
  if (!fitsHeaders(headers) || Number(request.headers.get('content-length')) > MAX_BODY_BYTES) return TOO_LARGE;
  const bodyBase64 = await readBase64(request.body).catch(() => null);
  if (bodyBase64 === null) return CLIENT_LEFT;
  if (bodyBase64 === undefined) return TOO_LARGE;
  if (bodyBase64 && isBodiless(method))
    return { code: 'invalid-request', detail: `An asynchronous ${method} cannot have a body.` };

  const { queueTimeoutMs, startTimeoutMs } = home.settings;
  const acceptedMs = Date.now();
  const dueMs = acceptedMs + Number(deferMs);
  const deadlineMs = dueMs + edge.links.fleet.config.asyncDeadlineMs;
  // It may queue in two regions, and then wait for a start.
  const tryMs = 2 * queueTimeoutMs + startTimeoutMs + fn.timeoutMs;
  const times = { acceptedMs, dueMs, deadlineMs, tryMs };
  const address = { name, home: home.name, url: url.href, prefix, rest };
  return { id: crypto.randomUUID(), ...address, method, headers, bodyBase64, keySha256, ...times };
}

async function tokenFor({ request: { headers }, env, target }: Visit): Promise<string> {
  const key = headers.get('idempotency-key');
  if (!key) return crypto.getRandomValues(new Uint8Array(32)).toHex();
  const scope = JSON.stringify([target.name, key, ...CREDENTIALS.map((name) => headers.get(name))]);
  return seal(env, `call/${await sha256Hex(scope)}`);
}

function preferences(prefer: string | null | undefined): string[] {
  return prefer?.match(PREFERENCE) ?? [];
}
