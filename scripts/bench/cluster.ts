// A process of its own: the trivial origin, and a Kubernetes API that lists N functions with one ready pod each.
// Thousands of real processes would not fit on one machine, so these pods exist only as JSON.
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Readable } from 'node:stream';
import { ownerValues, pinAnnotations } from '../../src/knative/annotations.ts';
import * as keys from '../../src/knative/keys.ts';

const functions = Number(process.argv[2]);
const MIB = Buffer.alloc(2 ** 20);
/** Real objects are mostly fields that the router never reads. These bring each to about 5 KB. */
const MANAGED_FIELDS = Array.from({ length: 60 }, (_, index) => ({
  manager: 'controller',
  fieldsV1: { [`f:field-${index}`]: { '.': {}, 'f:value': {} } },
}));
const CONTAINER = { name: 'user-container', resources: { limits: { memory: '64Mi' } } };
let holdLists = false;

function metadata(service: string, name: string, labels: object = {}, annotations: object = {}): object {
  return {
    name,
    uid: name,
    labels: { [keys.SERVICE_LABEL]: service, ...labels },
    annotations,
    managedFields: MANAGED_FIELDS,
  };
}

const KINDS: Record<string, (service: string) => object> = {
  services: (service) => ({
    metadata: metadata(service, service, { [keys.ENABLED_LABEL]: 'true' }),
    status: { traffic: [{ revisionName: `${service}-00001`, percent: 100 }] },
  }),
  revisions: (service) => ({
    metadata: metadata(service, `${service}-00001`, {}, pinAnnotations(1, ownerValues({}))),
    spec: { containers: [CONTAINER] },
  }),
  pods: (service) => ({
    metadata: metadata(service, `${service}-pod`, { [keys.REVISION_LABEL]: `${service}-00001` }),
    spec: { containers: [CONTAINER] },
    status: { phase: 'Running', conditions: [{ type: 'Ready', status: 'True' }] },
  }),
};

/** Undefined for a request that is never to be answered. */
function api({ pathname, searchParams }: URL): object | undefined {
  if (pathname === keys.VERSION_PATH) return { metadata: { labels: { [keys.VERSION_LABEL]: '1.23.0' } } };
  if (pathname.includes('/configmaps/')) return { data: {} };
  const [kind = '', name] = pathname.split('/functions/')[1]?.split('/') ?? [];
  const make = KINDS[kind] as (service: string) => object;
  if (name) return make(name);
  const [label, service] = searchParams.get('labelSelector')?.split('=') ?? [];
  if (label === keys.SERVICE_LABEL && service) return { items: [make(service)] };
  if (holdLists) return undefined;
  const from = Number(searchParams.get('continue'));
  const to = Math.min(functions, from + Number(searchParams.get('limit')));
  const items = Array.from({ length: to - from }, (_, index) => make(`f${from + index}`));
  return { metadata: { continue: to < functions ? String(to) : undefined }, items };
}

function serve(request: IncomingMessage, response: ServerResponse): void {
  const path = request.url ?? '';
  if (path.startsWith('/api') && /[?&]watch=/.test(path)) {
    // As for a token that may not watch, which makes a Region read the most.
    response.writeHead(403).end(JSON.stringify({ kind: 'Status', code: 403, reason: 'Forbidden' }));
  } else if (path.startsWith('/api')) {
    const answer = api(new URL(path, 'http://cluster'));
    if (answer) response.end(JSON.stringify(answer));
  } else if (path === '/hold-lists') {
    holdLists = true;
    response.end();
  } else if (path.includes('/download/')) {
    const mib = Number(path.split('/').at(-1));
    response.setHeader('Content-Length', mib * MIB.length);
    Readable.from(new Array(mib).fill(MIB)).pipe(response);
  } else if (/\/\d+k$/.test(path)) {
    response.end(MIB.subarray(0, 1024 * Number.parseInt(path.slice(path.lastIndexOf('/') + 1), 10)));
  } else if (request.method === 'POST') {
    let bytes = 0;
    request.on('data', (chunk: Buffer) => (bytes += chunk.length)).on('end', () => response.end(String(bytes)));
  } else {
    response.end('ok');
  }
}

const server = createServer({ keepAliveTimeout: 600_000 }, serve).listen(0, '127.0.0.1', () => {
  process.send?.((server.address() as AddressInfo).port);
});
process.on('disconnect', () => process.exit());
