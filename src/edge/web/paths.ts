import { MAX_PROBE_PATH_LENGTH } from '../../core/web-rules.ts';
import type { Head } from '../http/head.ts';
import type { Target } from '../http/target.ts';
import { wantsWebSocket } from '../proxy/headers.ts';

// Two kinds of GET that the router may answer itself: a monitor's probe, and a page's address without its slash.

/** The path that a ledger is to look for among the function's probe paths, if the request can be a probe at all. */
export function probePathOf(request: Head, { rest }: Target): string | undefined {
  if (!isRead(request)) return undefined;
  const query = rest.indexOf('?');
  const path = query < 0 ? rest : rest.slice(0, query);
  return path.length <= MAX_PROBE_PATH_LENGTH ? path : undefined;
}

export function asleepResponse(name: string): Response {
  return Response.json({ status: 'asleep', function: name }, { headers: { 'Cache-Control': 'no-store' } });
}

/** From `/fn/NAME`, a page's relative links would lead to `/fn/`. */
export function lacksSlash(request: Head, { url, prefix }: Target): boolean {
  return url.pathname === prefix && isRead(request);
}

/** A browser would otherwise keep the redirect after the annotation has gone. */
export function slashResponse({ prefix, rest }: Target): Response {
  return new Response(null, { status: 308, headers: { Location: prefix + rest, 'Cache-Control': 'no-store' } });
}

function isRead(request: Head): boolean {
  const { method } = request;
  return method === 'HEAD' || (method === 'GET' && !wantsWebSocket(request));
}
