import { ownerValues, pinAnnotations } from '../../src/knative/annotations.ts';
import * as keys from '../../src/knative/keys.ts';
import type { Metadata, Strings } from '../../src/knative/resources.ts';

type Kind = 'services' | 'revisions' | 'pods';
type Wire = { metadata: Metadata; [field: string]: unknown };

/** The JSON of each, as measured on Knative 1.23. */
const BYTES: Record<Kind, number> = { services: 2700, revisions: 3900, pods: 14_400 };
const CONTAINERS = [{ resources: { limits: { memory: '64Mi' } } }];

/** The Kubernetes API of a cluster too large to run, with watches. Nothing in it changes by itself. */
export class WireCluster {
  readonly calls: { method: string; url: URL }[] = [];
  /** Sent in answers, uncompressed. */
  bytes = 0;
  mayWatch = true;
  readonly forbidden = new Set<string>();
  defaults: Strings | undefined = {};
  /** Lets a watch's time pass. */
  wait = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));
  readonly #lists = new Map<string, Map<string, Wire>>();
  #events: { list: string; type: string; object: Wire }[] = [];
  #version = 1;
  #forgotten = 0;

  /** A labelled Service, with a Revision that is pinned at so many ready pods, or never was. */
  deploy(name: string, pods?: number, namespace = 'functions'): void {
    const revisionName = `${name}-00001`;
    const labels = { [keys.SERVICE_LABEL]: name, [keys.REVISION_LABEL]: revisionName };
    const status = { traffic: [{ revisionName, percent: 100 }] };
    this.put('services', { metadata: { name, labels: { [keys.ENABLED_LABEL]: 'true' } }, status }, namespace);
    const annotations = withoutNulls(pods === undefined ? {} : pinAnnotations(pods, ownerValues({})));
    const spec = { containers: CONTAINERS };
    this.put('revisions', { metadata: { name: revisionName, uid: 'uid', labels, annotations }, spec }, namespace);
    for (let index = 0; index < (pods ?? 0); index++) {
      const ready = { conditions: [{ type: 'Ready', status: 'True' }] };
      this.put('pods', { metadata: { name: `${name}-${index}`, labels }, spec, status: ready }, namespace);
    }
  }

  get(kind: Kind, name: string, namespace = 'functions'): Wire {
    return this.#list(`${namespace}/${kind}`).get(name) as Wire;
  }

  put(kind: Kind, wire: Wire, namespace = 'functions'): void {
    const object = { ...wire, metadata: { ...wire.metadata, resourceVersion: String(++this.#version) } };
    this.#list(`${namespace}/${kind}`).set(wire.metadata.name, object);
    this.#events.push({ list: `${namespace}/${kind}`, type: 'MODIFIED', object });
  }

  annotate(kind: Kind, name: string, changes: Record<string, string | null>, namespace = 'functions'): void {
    const wire = this.get(kind, name, namespace);
    const annotations = withoutNulls({ ...wire.metadata.annotations, ...changes });
    this.put(kind, { ...wire, metadata: { ...wire.metadata, annotations } }, namespace);
  }

  remove(kind: Kind, name: string, namespace = 'functions'): void {
    this.put(kind, this.get(kind, name, namespace), namespace);
    this.#list(`${namespace}/${kind}`).delete(name);
    Object.assign(this.#events.at(-1) ?? {}, { type: 'DELETED' });
  }

  /** As etcd does when it compacts. */
  forgetChanges(): void {
    this.#forgotten = this.#version;
    this.#events = [];
  }

  async answer(url: URL, { method = 'GET', body }: RequestInit = {}): Promise<Response> {
    this.calls.push({ method, url });
    if (url.pathname === keys.VERSION_PATH)
      return this.#json({ metadata: { labels: { [keys.VERSION_LABEL]: '1.23.0' } } });
    if (url.pathname === keys.DEFAULTS_PATH)
      return this.defaults ? this.#json({ data: this.defaults }) : this.#status(403);
    const [namespace, kind, name] = url.pathname.split('/namespaces/')[1].split('/') as [string, Kind, string?];
    if (this.forbidden.has(namespace)) return this.#status(403);
    if (!name) return this.#many(`${namespace}/${kind}`, kind, url.searchParams);
    const wire = this.get(kind, name, namespace);
    if (!wire) return this.#status(404);
    if (method === 'PATCH') {
      const { annotations = {}, resourceVersion = wire.metadata.resourceVersion } =
        JSON.parse(String(body)).metadata ?? {};
      if (resourceVersion !== wire.metadata.resourceVersion) return this.#status(409);
      if (!url.searchParams.has('dryRun')) this.annotate(kind, name, annotations, namespace);
    }
    return this.#json(padded(kind, this.get(kind, name, namespace)));
  }

  #many(list: string, kind: Kind, query: URLSearchParams): Response {
    const selected = ({ metadata }: Wire) => matches(metadata.labels ?? {}, query.get('labelSelector'));
    if (query.has('watch')) return this.mayWatch ? this.#watch(list, kind, query, selected) : this.#status(403);
    const all = [...this.#list(list).values()].filter(selected);
    const from = Number(query.get('continue'));
    const to = from + Number(query.get('limit'));
    const metadata = { resourceVersion: String(this.#version), continue: to < all.length ? String(to) : '' };
    return this.#json({ metadata, items: all.slice(from, to).map((wire) => padded(kind, wire)) });
  }

  #watch(list: string, kind: Kind, query: URLSearchParams, selected: (wire: Wire) => boolean): Response {
    const position = Number(query.get('resourceVersion') || this.#version);
    const expired = position < this.#forgotten;
    const events = this.#events
      .filter((event) => event.list === list && Number(event.object.metadata.resourceVersion) > position)
      // An object that no longer matches leaves the watch as if it were deleted.
      .map(({ type, object }) => ({ type: selected(object) ? type : 'DELETED', object: padded(kind, object) }));
    const lines = expired ? [{ type: 'ERROR', object: { kind: 'Status', code: 410 } }] : events;
    const bytes = new TextEncoder().encode(lines.map((line) => `${JSON.stringify(line)}\n`).join(''));
    this.bytes += bytes.length;
    const start = async (stream: ReadableStreamDefaultController) => {
      for (let at = 0; at < bytes.length; at += 1000) stream.enqueue(bytes.slice(at, at + 1000));
      if (!expired) await this.wait(1000 * Number(query.get('timeoutSeconds')));
      stream.close();
    };
    return new Response(new ReadableStream({ start }));
  }

  #list(key: string): Map<string, Wire> {
    if (!this.#lists.has(key)) this.#lists.set(key, new Map());
    return this.#lists.get(key) as Map<string, Wire>;
  }

  #status(code: number): Response {
    return this.#json({ kind: 'Status', message: 'User "system:serviceaccount:x:y" may not', code }, code);
  }

  #json(value: object, status = 200): Response {
    const text = JSON.stringify(value);
    this.bytes += text.length;
    return new Response(text, { status });
  }
}

function padded(kind: Kind, wire: Wire): Wire {
  return { ...wire, rest: 'x'.repeat(BYTES[kind] - JSON.stringify(wire).length) };
}

function matches(labels: Strings, selector: string | null): boolean {
  if (!selector) return true;
  const [key, values] = selector.split(/=| in /);
  return values === undefined ? key in labels : values.split(/[(,)]/).includes(labels[key] ?? '-');
}

function withoutNulls(values: Record<string, string | null | undefined>): Strings {
  return Object.fromEntries(Object.entries(values).filter((pair): pair is [string, string] => pair[1] !== null));
}
