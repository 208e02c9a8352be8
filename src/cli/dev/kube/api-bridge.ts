import type { IncomingMessage, ServerResponse } from 'node:http';
import { json } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { OWNER_VALUES } from '../../../knative/annotations.ts';
import { ROUTER_ID, SERVICE_LABEL } from '../../../knative/keys.ts';
import { messageOf } from '../../../platform/log.ts';
import { type KubeCluster, type KubeObject, SERVING } from './cluster.ts';
import { pinnerOf, routerIdOf } from './pins.ts';

const KNATIVE_PATH = new RegExp(`^${SERVING}/namespaces/[a-z0-9-]+/(services|revisions)(/[a-z0-9.-]+)?$`);
/** Knative writes a Revision's status often, and each write voids the version that a pin was checked against. */
const PIN_ATTEMPTS = 5;

/**
 * The Kubernetes API as the Worker sees it. Of the user's rights it lends only reading, and annotating a Revision.
 * It signs each pin, and hides every Service that another router has pinned.
 */
export class ApiBridge {
  readonly #cluster: KubeCluster;
  readonly #onRefusal: (service: string) => void;
  /** As NAMESPACE/NAME. */
  readonly #refused = new Set<string>();
  readonly #pins = new Set<Promise<unknown>>();

  constructor(cluster: KubeCluster, onRefusal: (service: string) => void) {
    this.#cluster = cluster;
    this.#onRefusal = onRefusal;
  }

  /** Whether this Service or Revision is another router's. A Revision that shows so makes all its Service so. */
  refuses(object: KubeObject): boolean {
    const { name, namespace, labels } = object.metadata;
    const service = `${namespace}/${labels?.[SERVICE_LABEL] ?? name}`;
    const pinner = pinnerOf(object, this.#cluster);
    if ((pinner === 'deployed' || pinner === 'other-dev') && !this.#refused.has(service)) {
      this.#refused.add(service);
      this.#onRefusal(service);
    }
    return this.#refused.has(service);
  }

  /** A pin that was on its way could otherwise land after the hand-back. */
  async settled(): Promise<void> {
    await Promise.allSettled(this.#pins);
  }

  async serve(path: string, request: IncomingMessage, response: ServerResponse): Promise<void> {
    const left = new AbortController();
    response.on('close', () => left.abort());
    const answer = await this.#answer(path, request, left.signal).catch((error) => failure(502, messageOf(error)));
    response.writeHead(answer.status, Object.fromEntries(answer.headers)).flushHeaders();
    await pipeline(answer.body ?? [], response).catch(() => {});
  }

  async #answer(path: string, request: IncomingMessage, signal: AbortSignal): Promise<Response> {
    const { pathname, searchParams } = new URL(path, 'http://localhost');
    const [, kind, name] = KNATIVE_PATH.exec(pathname) ?? [];
    if (request.method === 'PATCH' && kind === 'revisions' && name) {
      const pin = this.#annotate(pathname, (await json(request)) as KubeObject);
      this.#pins.add(pin);
      return pin.finally(() => this.#pins.delete(pin));
    }
    if (request.method !== 'GET')
      return failure(403, 'pcache dev --kube changes nothing but the annotations of Revisions');

    const answer = await this.#cluster.fetch(path, { headers: { accept: request.headers.accept ?? '*/*' }, signal });
    if (!kind || !answer.ok || !answer.body) return answer;
    if (searchParams.has('watch')) return new Response(ReadableStream.from(this.#events(answer.body)), answer);
    const body = (await answer.json()) as KubeObject & { items?: KubeObject[] };
    if (name) return this.refuses(body) ? notOurs() : Response.json(body);
    return Response.json({ ...body, items: body.items?.filter((item) => !this.refuses(item)) });
  }

  /** A watch is a line of JSON for each change. */
  async *#events(body: ReadableStream): AsyncGenerator<Buffer> {
    let rest = '';
    for await (const text of body.pipeThrough(new TextDecoderStream())) {
      const lines = (rest + text).split('\n');
      rest = lines.pop() ?? '';
      for (const line of lines.filter(Boolean)) {
        const { type, object } = JSON.parse(line) as { type: string; object: KubeObject };
        const hidden = (type === 'ADDED' || type === 'MODIFIED') && this.refuses(object);
        yield Buffer.from(`${hidden ? JSON.stringify({ type: 'DELETED', object }) : line}\n`);
      }
    }
  }

  async #annotate(path: string, { metadata: { annotations = {} } }: KubeObject): Promise<Response> {
    const signed = { ...annotations, [ROUTER_ID]: annotations[OWNER_VALUES] ? routerIdOf(this.#cluster) : null };
    for (let attempt = 1; ; attempt++) {
      const found = await this.#cluster.fetch(path);
      if (!found.ok) return found;
      const revision = (await found.json()) as KubeObject;
      if (this.refuses(revision)) return notOurs();
      const { resourceVersion } = revision.metadata;
      const answer = await this.#cluster.fetch(path, {
        method: 'PATCH',
        headers: { 'content-type': 'application/merge-patch+json' },
        body: JSON.stringify({ metadata: { resourceVersion, annotations: signed } }),
      });
      if (answer.status !== 409 || attempt === PIN_ATTEMPTS) return answer;
      await answer.body?.cancel();
    }
  }
}

function notOurs(): Response {
  return failure(404, 'another router has pinned this Service');
}

function failure(code: number, message: string): Response {
  return Response.json({ kind: 'Status', status: 'Failure', code, message }, { status: code });
}
