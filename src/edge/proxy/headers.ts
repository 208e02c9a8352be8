import type { Channel } from '../../knative/connection.ts';
import { usesAccess } from '../../knative/gateway.ts';
import type { Fields, Head } from '../http/head.ts';
import { bearsToken } from '../http/secrets.ts';

// docs/http.md lists every header that is touched here.

const HOP_BY_HOP = 'connection|keep-alive|proxy-connection|proxy-authorization|te|trailer|transfer-encoding|expect';
/**
 * Knative, Envoy, Access and the router all trust headers of their own, so a client may send none of them.
 * CGI, WSGI and PHP read `_` and `.` in a name as `-`, so those spellings go too.
 */
const TRUSTED = '(?:k|knative|x-envoy|cf-access|pcache|x-forwarded)-'.replaceAll('-', '[-_.]');
const FORGED_ADDRESS = '(?!cf-connecting-ip)cf[-_.]connecting[-_.]ip';
const NOT_FROM_CLIENTS = new RegExp(`^(?:${TRUSTED}|(?:forwarded|host|${FORGED_ADDRESS}|${HOP_BY_HOP})$)`);
/** The runtime passes on no trailers. */
const NOT_FROM_FUNCTIONS = ['connection', 'keep-alive', 'trailer', 'pcache-error'];
/** Knative answers these agents itself, as health checks. */
const PROBE_AGENT = /^(?:kube-probe\/|Knative-)/i;
/** Access answers a service token with a cookie that opens the gateway to whoever holds it. */
const ACCESS_COOKIE = /^\s*CF_Authorization\s*=/;

export interface Provenance {
  id: string;
  home: string;
  /** The path that the client used and the function does not see. */
  prefix: string;
  url: URL;
  /** No function gets it. */
  adminToken: string | undefined;
}

export function upstreamHeaders(request: Request, head: Head, gateway: Channel, provenance: Provenance): Headers {
  const { id, home, prefix, url, adminToken } = provenance;
  // A copy keeps the bytes of a value that is not UTF-8.
  const headers = new Headers(request.headers);
  for (const [name, value] of head.headers) {
    if (NOT_FROM_CLIENTS.test(name)) headers.delete(name);
    else if (name === 'user-agent' && PROBE_AGENT.test(value)) headers.set(name, `pcache-router ${value}`);
    else if (name === 'upgrade' && !wantsWebSocket(head)) headers.delete(name);
    else if (name === 'authorization' && bearsToken(value, adminToken)) headers.delete(name);
    else if (name === 'cookie' && usesAccess(gateway)) setOrDelete(headers, name, withoutAccessCookie(value));
  }
  // Cloudflare replaces the client's Accept-Encoding with its own.
  const { cf } = request;
  if (cf && 'clientAcceptEncoding' in cf)
    setOrDelete(headers, 'accept-encoding', cf.clientAcceptEncoding as string | undefined);
  for (const name of connectionOptions(head.headers.get('connection')))
    if (head.headers.has(name)) headers.delete(name);

  const clientIp = head.headers.get('cf-connecting-ip');
  if (clientIp) headers.set('x-forwarded-for', clientIp);
  headers.set('x-forwarded-host', url.host);
  headers.set('x-forwarded-proto', url.protocol.slice(0, -1));
  if (prefix) headers.set('x-forwarded-prefix', prefix);
  // A Worker cannot set Host. Knative makes this the Host that the function sees, as it does for a DomainMapping.
  else headers.set('k-original-host', url.host);
  headers.set('pcache-home', home);
  headers.set('pcache-request-id', id);
  for (const name in gateway.headers) headers.set(name, gateway.headers[name] as string);
  return headers;
}

/** A request's headers without any that no function would get, among which are all the router's secrets. */
export function headersToStore(request: Request, adminToken: string | undefined): Headers {
  const headers = new Headers(request.headers);
  for (const name of connectionOptions(headers.get('connection'))) headers.delete(name);
  for (const name of request.headers.keys()) if (NOT_FROM_CLIENTS.test(name)) headers.delete(name);
  if (bearsToken(headers.get('authorization'), adminToken)) headers.delete('authorization');
  setOrDelete(headers, 'cookie', withoutAccessCookie(headers.get('cookie') ?? ''));
  return headers;
}

/** Takes from a function's response what is for one hop, would pass for the router's word, or give away the gateway. */
export function cleanResponseHeaders(headers: Headers, sent: Fields, gateway: Channel, prefix: string): void {
  const names = [...NOT_FROM_FUNCTIONS, ...connectionOptions(sent.get('connection'))];
  // It would let one function's service worker stand before the others, and before the dashboard.
  if (prefix) names.push('service-worker-allowed');
  for (const name of sent.keys()) if (names.includes(name)) headers.delete(name);
  if (!usesAccess(gateway)) return;
  const cookies = headers.getSetCookie();
  headers.delete('set-cookie');
  for (const cookie of cookies) if (!ACCESS_COOKIE.test(cookie)) headers.append('set-cookie', cookie);
}

/** Any other upgrade is ignored, as HTTP allows. The runtime would turn a POST with this header into a GET. */
export function wantsWebSocket({ method, headers }: Head): boolean {
  return method === 'GET' && headers.get('upgrade')?.toLowerCase() === 'websocket';
}

function connectionOptions(connection: string | null | undefined): string[] {
  return (connection?.toLowerCase().match(/[\w!#$%&'*+.^`|~-]+/g) ?? []).filter((name) => name !== 'upgrade');
}

function withoutAccessCookie(cookies: string): string {
  return cookies
    .split(';')
    .filter((cookie) => !ACCESS_COOKIE.test(cookie))
    .join(';')
    .trim();
}

function setOrDelete(headers: Headers, name: string, value: string | undefined): void {
  if (value) headers.set(name, value);
  else headers.delete(name);
}
