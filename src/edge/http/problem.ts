import type { Refused } from '../../core/protocol.ts';

/** Every error of the router's own. The codes are stable. */
export const PROBLEMS = {
  'invalid-name': [400, 'The name is malformed'],
  'invalid-request': [400, 'The request is malformed'],
  'key-required': [401, 'The function needs a key'],
  unauthorized: [401, 'The admin token is missing or wrong'],
  'admin-disabled': [403, 'The admin routes are shut'],
  'function-not-found': [404, 'No such function'],
  'call-not-found': [404, 'No such asynchronous call'],
  'region-not-found': [404, 'No such region'],
  'not-found': [404, 'No such route'],
  'method-not-allowed': [405, 'The route does not take this method'],
  'length-required': [411, 'The body needs a length'],
  'body-too-large': [413, 'The body is too large'],
  'client-left': [499, 'The client left'],
  internal: [500, 'The router failed'],
  'start-failed': [502, 'The container failed to start'],
  'function-unroutable': [502, 'The function cannot be routed'],
  'gateway-failed': [502, "The region's gateway failed"],
  'invalid-response': [502, "The function's response is malformed"],
  'no-room': [503, 'No room for the function'],
  'probe-failed': [503, 'The function cannot start'],
  'queue-full': [503, 'Too many calls are waiting'],
  'region-unavailable': [503, 'No region can serve the call'],
  'store-unavailable': [503, 'Asynchronous calls cannot be stored or read'],
  'start-timeout': [504, 'The container did not start in time'],
} as const satisfies Record<string, readonly [status: number, title: string]>;

export type ProblemCode = keyof typeof PROBLEMS;

export interface Problem extends Omit<Refused, 'kind' | 'code' | 'message'> {
  code: ProblemCode;
}

export const CLIENT_LEFT: Problem = { code: 'client-left', detail: 'The client left before the function answered.' };

/** For a handler to throw. */
export class ProblemError extends Error implements Problem {
  readonly code: ProblemCode;
  readonly detail: string;

  constructor(code: ProblemCode, detail: string) {
    super(detail);
    this.code = code;
    this.detail = detail;
  }
}

/** RFC 9457. */
export function problemResponse({ code, detail, retryAfterMs }: Problem): Response {
  const [status, title] = PROBLEMS[code];
  const headers = new Headers({
    'Content-Type': 'application/problem+json',
    'Cache-Control': 'no-store',
    'X-Content-Type-Options': 'nosniff',
    'PCache-Error': code,
  });
  if (retryAfterMs !== undefined || status === 503)
    headers.set('Retry-After', String(Math.max(1, Math.ceil((retryAfterMs ?? 0) / 1000))));
  if (status === 401) headers.set('WWW-Authenticate', code === 'unauthorized' ? 'Bearer' : 'PCache-Key');
  return new Response(JSON.stringify({ type: `urn:pcache:${code}`, title, status, code, detail }), { status, headers });
}
