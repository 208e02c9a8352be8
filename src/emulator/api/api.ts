import type { IncomingMessage, ServerResponse } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { EMBEDDED_TOKEN } from '../../config/embedded.ts';
import { VERSION_PATH } from '../../knative/keys.ts';
import type { Cluster } from '../serving/cluster.ts';
import { type ApiFault, FaultSwitch } from '../setup/faults.ts';
import { Lists } from './lists.ts';
import {
  podObject,
  revisionObject,
  revisionsCrdObject,
  SERVING_GROUP,
  SERVING_VERSION,
  serviceObject,
  type WireObject,
} from './objects.ts';
import { patchRevision } from './patch.ts';
import { conflict, expired, StatusError } from './status-error.ts';

const RESOURCE_PATH = /^\/(?:api|apis\/([^/]+))\/v1(?:\/namespaces\/([^/]+))?\/([^/]+)(?:\/([^/]+))?$/;
const MERGE_PATCH = 'application/merge-patch+json';
const BODY_LIMIT_BYTES = 3 * 2 ** 20;
const CALLS_KEPT = 10_000;
const VERBS: Record<string, string> = { POST: 'create', PUT: 'update' };

/** The router's Role. Anything else is forbidden, as on a cluster that was set up for it. */
const GRANTS = new Map([
  [`services.${SERVING_GROUP}`, ['get', 'list']],
  [`revisions.${SERVING_GROUP}`, ['get', 'list', 'patch']],
  ['pods', ['list']],
]);

export interface ApiCall {
  method: string;
  /** With its query. */
  path: string;
  /** The text of a patch; otherwise empty. */
  body: string;
  /** Undefined until it is answered. */
  status: number | undefined;
}

/** The part of the Kubernetes API that the router uses. */
export class Api {
  readonly fault = new FaultSwitch<ApiFault>();
  readonly #cluster: Cluster;
  readonly #lists = new Lists();
  #calls: ApiCall[] = [];

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
  }

  calls(): ApiCall[] {
    return this.#calls.slice(-CALLS_KEPT);
  }

  forgetCalls(): void {
    this.#calls = [];
  }

  async handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const call: ApiCall = { method: request.method ?? '', path: request.url ?? '', body: '', status: undefined };
    if (this.#calls.push(call) > 2 * CALLS_KEPT) this.#calls = this.calls();
    const fault = this.fault.meet(call.method);
    let answer: object;
    try {
      call.body = await readBody(request);
      if (fault?.kind === 'slow') await sleep(fault.delayMs, undefined, { ref: false });
      if (fault?.kind === 'answer') throw injected(fault.status, call.path);
      answer = this.#answer(call, request);
    } catch (error) {
      answer = error instanceof StatusError ? error : new StatusError(500, `Internal error occurred: ${error}`);
    }
    call.status = answer instanceof StatusError ? answer.code : 200;
    if (call.status === 429) {
      response.writeHead(429, { 'Content-Type': 'text/plain; charset=utf-8', 'Retry-After': '1' });
      response.end('Too many requests, please try again later.\n');
    } else {
      response.writeHead(call.status, { 'Content-Type': 'application/json' });
      response.end(JSON.stringify(answer));
    }
  }

  #answer({ method, path, body }: ApiCall, { headers }: IncomingMessage): object {
    if (headers.authorization !== `Bearer ${EMBEDDED_TOKEN}`) throw new StatusError(401, 'Unauthorized');
    const { site } = this.#cluster;
    const url = URL.parse(path, 'http://api');
    if (url?.pathname === VERSION_PATH && method === 'GET') return revisionsCrdObject(site.knativeVersion);

    const match = RESOURCE_PATH.exec(url?.pathname ?? '');
    if (!url || !match) throw new StatusError(404, 'the server could not find the requested resource');
    const [, group, namespace, kind = '', name] = match;
    const resource = group ? `${kind}.${group}` : kind;
    const verb = verbOf(method, name, url.searchParams);
    if (namespace !== site.namespace || !GRANTS.get(resource)?.includes(verb) || (verb === 'patch' && !name)) {
      const scope = namespace ? `in the namespace "${namespace}"` : 'at the cluster scope';
      const message = `${resource} is forbidden: User "pcache" cannot ${verb} resource "${kind}" ${scope}`;
      throw new StatusError(403, message, { name, group, kind });
    }
    if (!name) return this.#list(kind, url.searchParams);

    const service = kind === 'services' ? this.#cluster.services.get(name) : undefined;
    if (service) return serviceObject(service, namespace);
    const revision = kind === 'revisions' ? this.#cluster.revision(name) : undefined;
    if (!revision) throw new StatusError(404, `${resource} "${name}" not found`, { name, group, kind });
    const dryRun = url.searchParams.has('dryRun');
    if (verb === 'patch') patchRevision(revision, parsePatch(headers['content-type'], body), dryRun);
    return revisionObject(revision, namespace);
  }

  #list(resource: string, params: URLSearchParams): object {
    const cluster = this.#cluster;
    const { namespace, resourceVersion, pods } = cluster.site;
    const page = (apiVersion: string, kind: string, items: () => WireObject[]): object =>
      this.#lists.page({ apiVersion, kind, resourceVersion, items }, params);
    if (resource === 'pods') return page('v1', 'PodList', () => [...pods].map((pod) => podObject(pod, namespace)));
    if (resource === 'revisions') {
      return page(SERVING_VERSION, 'RevisionList', () =>
        cluster.revisions().map((revision) => revisionObject(revision, namespace)),
      );
    }
    return page(SERVING_VERSION, 'ServiceList', () =>
      [...cluster.services.values()].map((service) => serviceObject(service, namespace)),
    );
  }
}

function verbOf(method: string, name: string | undefined, params: URLSearchParams): string {
  if (method !== 'GET') return VERBS[method] ?? method.toLowerCase();
  if (name) return 'get';
  return /^(true|1)$/.test(params.get('watch') ?? '') ? 'watch' : 'list';
}

async function readBody(request: IncomingMessage): Promise<string> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of request as AsyncIterable<Buffer>) {
    bytes += chunk.length;
    if (bytes <= BODY_LIMIT_BYTES) chunks.push(chunk);
  }
  if (bytes > BODY_LIMIT_BYTES) throw new StatusError(413, `Request entity too large: limit is ${BODY_LIMIT_BYTES}`);
  return Buffer.concat(chunks).toString();
}

function parsePatch(contentType: string | undefined, body: string): unknown {
  if (contentType?.split(';')[0]?.trim() !== MERGE_PATCH) {
    const accepted = `accepted media types include: ${MERGE_PATCH}`;
    throw new StatusError(415, `the body of the request was in an unknown format - ${accepted}`);
  }
  try {
    return JSON.parse(body);
  } catch (error) {
    throw new StatusError(400, `error decoding patch: ${(error as Error).message}`);
  }
}

function injected(status: number, path: string): StatusError {
  if (status === 401) return new StatusError(401, 'Unauthorized');
  if (status === 409) return conflict(path.split('?')[0]?.split('/').at(-1) ?? '');
  if (status === 410) return expired();
  if (status !== 500) return new StatusError(status, 'injected fault');
  return new StatusError(500, 'Internal error occurred: failed calling webhook "webhook.serving.knative.dev"');
}
