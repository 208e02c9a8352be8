/// <reference lib="esnext.disposable" />
import { checkKey } from '../../core/protocol.ts';
import { within } from '../../platform/deadline.ts';
import { messageOf } from '../../platform/log.ts';
import type { Problem } from '../http/problem.ts';
import { keyDigest } from '../http/secrets.ts';
import type { Target } from '../http/target.ts';
import { isBodiless } from '../proxy/request.ts';
import { describe, type Visit } from '../proxy/visit.ts';
import { instanceId, type Outcome, type StoredAnswer, type StoredCall } from './stored.ts';

/** Under the function's own path, so that whatever guards the function guards its results. */
export const CALLS_PATH = '/.pcache/calls/';
const CALL_URL = /^\/\.pcache\/calls\/([0-9a-f]{64})(?:$|\?)/;
/** For the last try to be written down. */
const SETTLE_MS = 5000;
const LOOKUP_MS = 2000;

const NOT_FOUND: Problem = { code: 'call-not-found', detail: 'There is no such call, or it is no longer kept.' };
const UNAVAILABLE: Problem = { code: 'store-unavailable', detail: 'The call cannot be read now.' };
const LOST: Outcome = { state: 'may-have-run', detail: 'The call was lost on its way, and may have run.' };

/** The token, if the request is for a call's URL. */
export function callToken({ rest }: Target): string | undefined {
  return CALL_URL.exec(rest)?.[1];
}

/** It logs nothing, since Workers Logs would put the URL beside the line. */
export async function read(visit: Visit, workflow: Workflow, token: string): Promise<Response | Problem> {
  const { request, target } = visit;
  if (!isBodiless(request.method)) return { code: 'invalid-request', detail: "A call's URL can only be read." };
  const fn = await describe(visit);
  if (!fn) return fn === false ? NOT_FOUND : UNAVAILABLE;
  const denied = checkKey(target.name, fn.access, await keyDigest(request));
  if (denied) return denied;
  try {
    const outcome = await outcomeOf(await workflow.get(await instanceId(target.name, token)));
    if (!outcome) return stateResponse({ state: 'pending' });
    const { answer, ...rest } = outcome;
    return stateResponse({ ...rest, ...(answer && shown(answer)) });
  } catch (error) {
    return /not[_ ]found/i.test(messageOf(error)) ? NOT_FOUND : UNAVAILABLE;
  }
}

/** Always JSON, with a function's answer inside it, so that no result can run as a page on the router's origin. */
export function stateResponse(body: { state: Outcome['state'] | 'pending'; url?: string }): Response {
  const pending = body.state === 'pending';
  const headers = {
    'Cache-Control': 'no-store',
    'Content-Security-Policy': "default-src 'none'; sandbox",
    'Referrer-Policy': 'no-referrer',
    'X-Content-Type-Options': 'nosniff',
    ...(pending && { 'Retry-After': '1' }),
  };
  return Response.json(body, { status: pending ? 202 : 200, headers });
}

async function outcomeOf(instance: WorkflowInstance): Promise<Outcome | undefined> {
  const { status, output } = await instance.status();
  if (status === 'complete') return output as Outcome;
  if (status === 'errored' || status === 'terminated') return LOST;
  // The local runtime does not resume a call after a restart, and goes on saying that it runs.
  const call = await within(LOOKUP_MS, storedCall(instance)).catch(() => undefined);
  return call && Date.now() > call.deadlineMs + call.tryMs + SETTLE_MS ? LOST : undefined;
}

async function storedCall(instance: WorkflowInstance): Promise<StoredCall | undefined> {
  const events = await instance.subscribe({ filter: ['workflow_started'] });
  const { value } = await events.next().finally(() => events[Symbol.dispose]());
  return value?.type === 'workflow_started' ? (value.params as StoredCall) : undefined;
}

function shown({ status, headers, bodyBase64 }: StoredAnswer): object {
  const cookies = headers.filter(([name]) => name === 'set-cookie').map(([, value]) => value);
  const head = { status, headers: { ...Object.fromEntries(headers), ...(cookies[0] && { 'set-cookie': cookies }) } };
  if (bodyBase64 === null) return head;
  try {
    const decoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });
    return { ...head, body: decoder.decode(Uint8Array.fromBase64(bodyBase64)) };
  } catch {
    return { ...head, bodyBase64 };
  }
}
