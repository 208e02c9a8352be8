import type { WebRules } from '../../core/web-rules.ts';
import type { Head } from '../http/head.ts';

/** Browsers keep a preflight's answer this long, and so a removed origin is let go within it. */
const MAX_AGE_SECONDS = '600';

export function isPreflight({ method, headers }: Head): boolean {
  return method === 'OPTIONS' && headers.has('origin') && headers.has('access-control-request-method');
}

/** Undefined unless the origin is listed. The preflight is then a call like any other. */
export function answerPreflight(request: Head, web: WebRules | undefined): Response | undefined {
  const headers = new Headers({
    'Access-Control-Allow-Methods': request.headers.get('access-control-request-method') ?? '',
    'Access-Control-Max-Age': MAX_AGE_SECONDS,
    Vary: 'Origin, Access-Control-Request-Method, Access-Control-Request-Headers',
  });
  const asked = request.headers.get('access-control-request-headers');
  if (asked) headers.set('Access-Control-Allow-Headers', asked);
  return allowOrigin(headers, request, web?.corsOrigins) ? new Response(null, { status: 204, headers }) : undefined;
}

/** Lets a listed origin read a response, unless the function has had its own say on that. */
export function allowReading(headers: Headers, request: Head, web: WebRules | undefined): void {
  if (!web?.corsOrigins || headers.has('access-control-allow-origin')) return;
  if (!/(?:^|[\s,])(?:origin|\*)(?:$|[\s,])/i.test(headers.get('vary') ?? '')) headers.append('Vary', 'Origin');
  // `*` would stand for no header at all in a request with credentials.
  const names = [...new Set(headers.keys())].filter((name) => name !== 'set-cookie');
  if (allowOrigin(headers, request, web.corsOrigins) && !headers.has('access-control-expose-headers'))
    headers.set('Access-Control-Expose-Headers', names.join(', '));
}

/** Only an origin that is listed by name may send cookies. */
function allowOrigin(headers: Headers, request: Head, origins: string[] | undefined): boolean {
  const origin = request.headers.get('origin');
  if (!origin || !origins) return false;
  const named = origin !== '*' && origins.includes(origin);
  if (!named && !origins.includes('*')) return false;
  headers.set('Access-Control-Allow-Origin', named ? origin : '*');
  if (named) headers.set('Access-Control-Allow-Credentials', 'true');
  return true;
}
