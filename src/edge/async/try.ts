import type { RegionConfig } from '../../config/config.ts';
import type { Env } from '../../platform/env.ts';
import { readHead } from '../http/head.ts';
import type { Edge } from '../ledgers/search.ts';
import { Invocation } from '../proxy/invocation.ts';
import { isBodiless } from '../proxy/request.ts';
import { fitsHeaders, MAX_BODY_BYTES, MAX_HEADER_BYTES, type Outcome, readBase64, type StoredCall } from './stored.ts';

export interface Tried extends Outcome {
  /** When a ledger expects an idle container. */
  soonMs?: number | undefined;
}

/** Makes a stored call once, by the way that any call takes, and says what is known to have come of it. */
export async function tryCall(edge: Edge, env: Env, call: StoredCall, deferred: boolean): Promise<Tried> {
  const { regions, defaultRegion } = edge.links.fleet.config;
  const { name, prefix, rest, method, keySha256 } = call;
  const home = (regions.get(call.home) ?? regions.get(defaultRegion)) as RegionConfig;
  const body = isBodiless(method) ? null : Uint8Array.fromBase64(call.bodyBase64);
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), call.tryMs);
  const headers = new Headers(call.headers);
  if (body) headers.set('content-length', String(body.length));
  const request = new Request(call.url, { method, headers, body, signal: abort.signal });
  const work: Promise<unknown>[] = [];
  const context = { waitUntil: (promise: Promise<unknown>): void => void work.push(promise) };
  const target = { name, home, url: new URL(call.url), prefix, rest };
  const visit = { edge, request, head: readHead(request), env, context, target };
  const invocation = new Invocation(visit, { stored: { id: call.id, keySha256, deferred } });
  try {
    const response = await invocation.run();
    const { problem, mayHaveRun } = invocation;
    if (!problem) return await keep(response);
    const detail = abort.signal.aborted ? `There was no answer within ${call.tryMs} ms.` : problem.detail;
    return { state: mayHaveRun ? 'may-have-run' : 'not-run', code: problem.code, detail, soonMs: problem.retryAfterMs };
  } finally {
    clearTimeout(timer);
    // No end of a request cancels what Knative still holds, or waits for the lease to go back.
    abort.abort();
    while (work.length > 0) await Promise.allSettled(work.splice(0));
  }
}

async function keep({ status, headers, body }: Response): Promise<Outcome> {
  let bodyBase64: string | null;
  try {
    bodyBase64 = (await readBase64(body)) ?? null;
    // To hang up could stop the function in the middle of its work.
    if (bodyBase64 === null) await body?.pipeTo(new WritableStream());
  } catch {
    return { state: 'may-have-run', detail: `An answer of ${status} was cut off.` };
  }
  const fits = fitsHeaders([...headers]);
  const answer = { status, headers: fits ? [...headers] : [], bodyBase64 };
  if (status >= 502 && status <= 504)
    return { state: 'may-have-run', detail: `The ${status} may be the function's or Knative's own.`, answer };
  if (fits && bodyBase64 !== null) return { state: 'done', answer };
  const detail = `Only ${MAX_BODY_BYTES} bytes of body and ${MAX_HEADER_BYTES} of headers are kept of an answer.`;
  return { state: 'done', code: 'body-too-large', detail, answer };
}
