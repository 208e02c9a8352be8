import type { IncomingMessage, ServerResponse } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { EMBEDDED_TOKEN } from '../../config/embedded.ts';
import { VERSION_PATH } from '../../knative/keys.ts';
import type { Cluster } from '../serving/cluster.ts';
import { type ApiFault, FaultSwitch } from '../setup/faults.ts';
import { collectionOf } from './collections.ts';
import { Lists } from './lists.ts';
import { autoscalerConfigObject, revisionObject, revisionsCrdObject, SERVING_GROUP, serviceObject } from './objects.ts';
import { patchRevision } from './patch.ts';
import { conflict, expired, StatusError } from './status-error.ts';
import { isTrue, Watches } from './watches.ts';

const RESOURCE_PATH = /^\/(?:api|apis\/([^/]+))\/v1(?:\/namespaces\/([^/]+))?\/([^/]+)(?:\/([^/]+))?$/;
const AUTOSCALER_CONFIG_PATH = '/api/v1/namespaces/knative-serving/configmaps/config-autoscaler';
const MERGE_PATCH = 'application/merge-patch+json';
const BODY_LIMIT_BYTES = 3 * 2 ** 20;
const CALLS_KEPT = 10_000;
const VERBS: Record<string, string> = { POST: 'create', PUT: 'update' };

/** The router's Role. Anything else is forbidden, as on a cluster that was set up for it. */
const GRANTS = new Map([
  [`services.${SERVING_GROUP}`, ['get', 'list', 'watch']],
  [`revisions.${SERVING_GROUP}`, ['get', 'list', 'watch', 'patch']],
  ['pods', ['list', 'watch']],
]);

export interface ApiCall {
  method: string;
  /** With its query. */
  path: string;
  /** The text of a patch; otherwise empty. */
  body: string;
  /** Undefined until it is answered. */
  status: number | undefined;
  /** The size of the answer's body. A watch's grows. */
  bytes: number;
}

/** The part of the Kubernetes API that the router uses. */
export class Api {
  readonly fault = new FaultSwitch<ApiFault>();
  readonly watches: Watches;
  readonly #cluster: Cluster;
  readonly #lists = new Lists();
  #calls: ApiCall[] = [];

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
    this.watches = new Watches(cluster.site.versions);
  }

  calls(): ApiCall[] {
    return this.#calls.slice(-CALLS_KEPT);
  }

  forgetCalls(): void {
    this.#calls = [];
  }

  async handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const call: ApiCall = {
      method: request.method ?? '',
      path: request.url ?? '',
      body: '',
      status: undefined,
      bytes: 0,
    };
    if (this.#calls.push(call) > 2 * CALLS_KEPT) this.#calls = this.calls();
    const fault = this.fault.meet(call.method);
    let answer: object | undefined;
    try {
      call.body = await readBody(request);
      if (fault?.kind === 'slow') await sleep(fault.delayMs, undefined, { ref: false });
      if (fault?.kind === 'answer') throw injected(fault.status, call.path);
      answer = this.#answer(call, request, response);
    } catch (error) {
      answer = error instanceof StatusError ? error : new StatusError(500, `Internal error occurred: ${error}`);
    }
    call.status = answer instanceof StatusError ? answer.code : 200;
    if (!answer) return;
    if (call.status === 429) {
      response.writeHead(429, { 'Content-Type': 'text/plain; charset=utf-8', 'Retry-After': '1' });
      response.end('Too many requests, please try again later.\n');
    } else {
      const json = JSON.stringify(answer);
      call.bytes = Buffer.byteLength(json);
      response.writeHead(call.status, { 'Content-Type': 'application/json' }).end(json);
    }
  }

  /** Undefined for a watch, which answers by itself. */
  #answer(call: ApiCall, { headers }: IncomingMessage, response: ServerResponse): object | undefined {
    const { method, path, body } = call;
    if (headers.authorization !== `Bearer ${EMBEDDED_TOKEN}`) throw new StatusError(401, 'Unauthorized');
    const cluster = this.#cluster;
    const { settings, versions } = cluster.site;
    const url = URL.parse(path, 'http://api');
    if (url?.pathname === VERSION_PATH && method === 'GET') return revisionsCrdObject(settings.knativeVersion);

    const match = RESOURCE_PATH.exec(url?.pathname ?? '');
    if (!url || !match) throw new StatusError(404, 'the server could not find the requested resource');
    const [, group, namespace = '', kind = '', name] = match;
    const resource = group ? `${kind}.${group}` : kind;
    const verb = verbOf(method, name, url.searchParams);
    const forbidden = [verb, kind, namespace].some((word) => settings.forbidden.includes(word));
    if (url.pathname === AUTOSCALER_CONFIG_PATH && verb === 'get' && !forbidden)
      return autoscalerConfigObject(settings.autoscaler);
    const granted = cluster.namespaces.includes(namespace) && GRANTS.get(resource)?.includes(verb);
    if (forbidden || !granted || (verb === 'patch' && !name)) {
      const scope = namespace ? `in the namespace "${namespace}"` : 'at the cluster scope';
      const message = `${resource} is forbidden: User "pcache" cannot ${verb} resource "${kind}" ${scope}`;
      throw new StatusError(403, message, { name, group, kind });
    }
    const collection = collectionOf(cluster, namespace, kind, headers.accept);
    if (verb === 'watch') {
      this.watches.open(collection, url.searchParams, response, (bytes) => {
        call.bytes += bytes;
      });
      return undefined;
    }
    if (!name) return this.#lists.page(collection, versions.latest, url.searchParams);

    const service = kind === 'services' ? cluster.service(name, namespace) : undefined;
    if (service) return collection.shape(serviceObject(service));
    const revision = kind === 'revisions' ? cluster.revision(name, namespace) : undefined;
    if (!revision) throw new StatusError(404, `${resource} "${name}" not found`, { name, group, kind });
    const dryRun = url.searchParams.has('dryRun');
    if (verb === 'patch') patchRevision(revision, parsePatch(headers['content-type'], body), dryRun);
    return collection.shape(revisionObject(revision));
  }
}

function verbOf(method: string, name: string | undefined, params: URLSearchParams): string {
  if (method !== 'GET') return VERBS[method] ?? method.toLowerCase();
  if (name) return 'get';
  return isTrue(params, 'watch') ? 'watch' : 'list';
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
