import type { IncomingMessage } from 'node:http';
import { UPSTREAM_STAMP } from '../../knative/keys.ts';

// Headers stay in Node's raw form, names and values in turn, which keeps their case, order and repeats.

const HOP_BY_HOP = ['connection', 'keep-alive', 'proxy-connection', 'transfer-encoding', 'upgrade'];
const NOT_FOR_FUNCTION = new Set([
  ...HOP_BY_HOP,
  'host',
  'expect',
  'k-original-host',
  'k-proxy-request',
  'knative-serving-revision',
  'knative-serving-namespace',
]);
const NOT_FOR_CLIENT = new Set([...HOP_BY_HOP, UPSTREAM_STAMP]);
/** Node sends any other method's request as chunked unless it is given a length. */
const USUALLY_BODILESS = new Set(['GET', 'HEAD', 'DELETE', 'OPTIONS', 'TRACE']);

export function headersForFunction(request: IncomingMessage, host: string, upgrade: boolean): string[] {
  const { headers, method = '' } = request;
  const raw = ['Host', String(headers['k-original-host'] ?? host), ...endToEnd(request, NOT_FOR_FUNCTION)];
  raw.push('K-Proxy-Request', 'activator');
  if (upgrade) raw.push('Connection', 'Upgrade', 'Upgrade', headers.upgrade ?? '');
  else if (headers['transfer-encoding']) raw.push('Transfer-Encoding', headers['transfer-encoding']);
  else if (!headers['content-length'] && !USUALLY_BODILESS.has(method)) raw.push('Content-Length', '0');
  return raw;
}

export function headersForClient(response: IncomingMessage): string[] {
  return endToEnd(response, NOT_FOR_CLIENT);
}

function endToEnd({ rawHeaders, headers }: IncomingMessage, dropped: ReadonlySet<string>): string[] {
  const named = headers.connection?.toLowerCase().split(/\s*,\s*/) ?? [];
  const kept: string[] = [];
  const last: string[] = [];
  for (let index = 0; index < rawHeaders.length; index += 2) {
    const name = rawHeaders[index] ?? '';
    const value = rawHeaders[index + 1] ?? '';
    const key = name.toLowerCase();
    // Node re-encodes a Content-Disposition that comes after the length.
    if (key === 'content-length') (headers['content-disposition'] ? last : kept).push(name, value);
    else if (!dropped.has(key) && !named.includes(key)) kept.push(name, value);
  }
  return kept.concat(last);
}
