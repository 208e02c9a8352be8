import type { Channel } from './connection.ts';
import { Turns } from './turns.ts';

/** Longer than the 10 s for which the API server waits on Knative's webhook. */
const TIMEOUT_MS = 15_000;
const PAGE_ITEMS = 500;
const LIST_RESTARTS = 2;
const MAX_RETRY_AFTER_MS = 60_000;
/** An object may be held to six fetches that wait for headers. A hung API must leave one for the gateway's probe. */
const REQUESTS_AT_ONCE = 5;
/** Readings of a whole region leave the others for what a call is waiting on. */
const BULK_AT_ONCE = 3;
const NOT_KUBERNETES = 'something other than the Kubernetes API';

/** Whatever follows a colon in its message may be Kubernetes' own words, which are for operators alone. */
export class ApiError extends Error {
  override name = 'ApiError';
  /** 0 if no answer came, so that the outcome of a write is unknown. */
  readonly status: number;
  readonly retryAfterMs: number | undefined;
  /** Kubernetes itself answered, and not a proxy before it. */
  fromKubernetes = false;

  constructor(status: number, message: string, retryAfterMs?: number) {
    super(message);
    this.status = status;
    this.retryAfterMs = retryAfterMs;
  }
}

interface Page<T> {
  metadata?: { continue?: string; resourceVersion?: string };
  items?: T[] | null;
}

export interface WatchEvent<T> {
  type: 'ADDED' | 'MODIFIED' | 'DELETED' | 'BOOKMARK';
  object: T;
}

interface Listing<K> {
  items: K[];
  /** Where a watch takes up from. */
  position: string;
}

interface Call {
  method?: string;
  headers?: Record<string, string>;
  body?: string;
  bulk?: boolean;
}

export function isForbidden(error: unknown): error is ApiError & { status: 403 } {
  return error instanceof ApiError && error.fromKubernetes && error.status === 403;
}

/** The write was understood and turned down, by Knative's webhook or by a policy. It is no matter of rights. */
export function isRefusal(error: unknown): boolean {
  if (isForbidden(error)) return /admission/i.test(error.message);
  return error instanceof ApiError && [400, 422].includes(error.status);
}

export async function orNothing<T>(call: Promise<T>): Promise<T | undefined> {
  try {
    return await call;
  } catch (error) {
    if (error instanceof ApiError && error.status === 404) return undefined;
    throw error;
  }
}

/** The four verbs of the Kubernetes API that the router uses. */
export class KubernetesApi {
  readonly #channel: Channel;
  readonly #requests = new Turns(REQUESTS_AT_ONCE);
  readonly #bulk = new Turns(BULK_AT_ONCE);

  constructor(channel: Channel) {
    this.#channel = channel;
  }

  get<T>(path: string, accept = 'application/json'): Promise<T> {
    return this.#json(path, { headers: { accept } });
  }

  patch<T>(path: string, patch: unknown): Promise<T> {
    const headers = { 'content-type': 'application/merge-patch+json' };
    return this.#json(path, { method: 'PATCH', headers, body: JSON.stringify(patch) });
  }

  /** Returns a whole list or throws, never a part. `keep` reduces each item as its page arrives, to bound memory. */
  async list<T, K>(path: string, labelSelector: string, keep: (item: T) => K): Promise<K[]> {
    return (await this.#list(path, labelSelector, keep, false)).items;
  }

  /** As `list`, for one that may be long. */
  listAll<T, K>(path: string, labelSelector: string, keep: (item: T) => K): Promise<Listing<K>> {
    return this.#list(path, labelSelector, keep, true);
  }

  /** Tells of each change after `position`, for so many seconds. Throws a 410 if those are forgotten. */
  watch<T>(
    path: string,
    labelSelector: string,
    position: string,
    seconds: number,
    onEvent: (event: WatchEvent<T>) => void,
  ): Promise<void> {
    const query = new URLSearchParams({
      labelSelector,
      watch: '1',
      resourceVersion: position,
      timeoutSeconds: String(seconds),
      allowWatchBookmarks: 'true',
    });
    return this.#call(`${path}?${query}`, { bulk: true }, async (response) => {
      for await (const line of linesOf(response)) {
        const event = parseObject(line);
        if (event?.type === 'ERROR') throw new ApiError(Number(Object(event.object).code) || 500, 'a watch was ended');
        if (!Object(event?.object).metadata) throw new ApiError(502, `${NOT_KUBERNETES} answered a watch`);
        onEvent(event as unknown as WatchEvent<T>);
      }
    });
  }

  async #list<T, K>(path: string, labelSelector: string, keep: (item: T) => K, bulk: boolean): Promise<Listing<K>> {
    for (let restarts = 0; ; restarts++) {
      try {
        return await this.#listOnce(path, labelSelector, keep, bulk);
      } catch (error) {
        if (!(error instanceof ApiError && error.status === 410) || restarts === LIST_RESTARTS) throw error;
      }
    }
  }

  async #listOnce<T, K>(path: string, labelSelector: string, keep: (item: T) => K, bulk: boolean): Promise<Listing<K>> {
    const query = new URLSearchParams({ labelSelector, limit: String(PAGE_ITEMS) });
    const items: K[] = [];
    for (;;) {
      // Kubernetes compresses only long answers, and only if it is asked to.
      const page = await this.#json<Page<T>>(`${path}?${query}`, { headers: { 'accept-encoding': 'gzip' }, bulk });
      // Some other server's JSON must not read as "every function is gone".
      if (page.items === undefined)
        throw new ApiError(502, 'the Kubernetes API answered with something that is not a list');
      for (const item of page.items ?? []) items.push(keep(item));
      if (!page.metadata?.continue) return { items, position: page.metadata?.resourceVersion ?? '' };
      query.set('continue', page.metadata.continue);
    }
  }

  #json<T>(path: string, call: Call): Promise<T> {
    return this.#call(path, call, async (response) => {
      const json = parseObject(await response.text());
      if (!json) throw this.#toError(response, json);
      return json as T;
    });
  }

  async #call<T>(path: string, call: Call, read: (response: Response) => Promise<T>): Promise<T> {
    const { method = 'GET', body, bulk } = call;
    const channel = this.#channel;
    // Not AbortSignal.timeout: its timer would keep a Durable Object awake after the answer.
    const abort = new AbortController();
    const timer = setTimeout(() => abort.abort(), TIMEOUT_MS);
    const headers = { accept: 'application/json', ...call.headers, ...channel.headers };
    // Following a redirect would hand the token to wherever it leads.
    const init = { method, headers, body, redirect: 'manual', signal: abort.signal } as const;
    const send = (): Promise<Response> =>
      this.#requests.take(() => {
        abort.signal.throwIfAborted();
        return channel.fetch(channel.url + path, init);
      });
    try {
      const response = await (bulk ? this.#bulk.take(send) : send());
      if (response.ok) return await read(response);
      throw this.#toError(response, parseObject(await response.text()));
    } catch (error) {
      if (error instanceof ApiError) throw error;
      throw new ApiError(
        0,
        `the Kubernetes API ${abort.signal.aborted ? 'did not answer in time' : 'cannot be reached'}`,
      );
    } finally {
      clearTimeout(timer);
    }
  }

  #toError({ ok, status, headers }: Response, json: Record<string, unknown> | undefined): ApiError {
    const seconds = Number(headers.get('retry-after') ?? Number.NaN);
    const retryAfterMs = seconds >= 0 ? Math.min(seconds * 1000, MAX_RETRY_AFTER_MS) : undefined;
    if (json?.kind === 'Status' && typeof json.message === 'string') {
      const secrets = Object.values(this.#channel.headers).map((value) => value.replace(/^Bearer /, ''));
      const message = secrets.reduce((text, secret) => text.replaceAll(secret, '[secret]'), json.message);
      const error = new ApiError(
        status,
        `the Kubernetes API answered ${status}: ${message.slice(0, 500)}`,
        retryAfterMs,
      );
      error.fromKubernetes = true;
      return error;
    }
    if (status === 429) return new ApiError(status, 'the Kubernetes API answered 429: too many requests', retryAfterMs);
    const guess = [302, 401, 403].includes(status) ? ', perhaps Cloudflare Access' : '';
    // A proxy's 404 does not mean that the object is gone, nor its 400 that the patch is wrong.
    const code = ok || [400, 404, 409, 410, 422].includes(status) ? 502 : status;
    return new ApiError(code, `${NOT_KUBERNETES} answered ${status}${guess}`, retryAfterMs);
  }
}

async function* linesOf({ body }: Response): AsyncGenerator<string> {
  const decoder = new TextDecoder();
  let rest = '';
  for await (const chunk of body ?? []) {
    const lines = (rest + decoder.decode(chunk, { stream: true })).split('\n');
    rest = lines.pop() ?? '';
    yield* lines.filter(Boolean);
  }
  if (rest) yield rest;
}

function parseObject(text: string): Record<string, unknown> | undefined {
  try {
    const json: unknown = JSON.parse(text);
    return typeof json === 'object' && json !== null ? (json as Record<string, unknown>) : undefined;
  } catch {
    return undefined;
  }
}
