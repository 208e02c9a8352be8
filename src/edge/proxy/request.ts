import type { Head } from '../http/head.ts';
import { CLIENT_LEFT, type Problem } from '../http/problem.ts';

/** A body of a declared length up to this is kept, so that it can be sent again. Any other is streamed, once. */
export const RETRY_BUFFER_BYTES = 64 * 1024;

const IDEMPOTENT = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE']);

/** Subrequests pass through the zone's cache, which would keep a function's `.jpg`. A negative TTL keeps nothing. */
const UNCACHED = { cacheTtlByStatus: { '100-599': -1 } };

const LENGTH_REQUIRED: Problem = {
  code: 'length-required',
  detail: 'A GET or HEAD with a body needs a Content-Length.',
};

/** The client's request, ready to go to one gateway or, if it can be repeated, to several in turn. */
export class Outbound {
  readonly #request: Request;
  readonly #head: Head;
  #body: ReadableStream | ArrayBuffer | null;

  constructor(request: Request, head: Head) {
    this.#head = head;
    this.#request = request;
    this.#body = request.body;
  }

  get idempotent(): boolean {
    return isIdempotent(this.#head.method);
  }

  get repeatable(): boolean {
    return !(this.#body instanceof ReadableStream);
  }

  /** Reads a small body before any lease is taken, so that a slow sender holds no container. */
  async prepare(): Promise<Problem | undefined> {
    if (!(this.#body instanceof ReadableStream)) return undefined;
    const length = this.#head.headers.get('content-length');
    try {
      if (!isBodiless(this.#head.method)) {
        if (Number(length ?? Infinity) <= RETRY_BUFFER_BYTES) this.#body = await this.#request.arrayBuffer();
      } else if (length === undefined) {
        // The runtime would silently leave this body out, which does no harm only if it is empty.
        if (!(await this.#body.getReader().read()).done) return LENGTH_REQUIRED;
        this.#body = null;
      }
    } catch {
      return CLIENT_LEFT;
    }
    return undefined;
  }

  /** The arguments for `fetch`. */
  to(url: string, headers: Headers, signal: AbortSignal): [string | Request, RequestInit] {
    const { method } = this.#head;
    // Without manual encoding the runtime would decode gzip and br, and keep the header. Redirects are the client's to follow.
    const init = { headers, signal, redirect: 'manual', encodeResponseBody: 'manual', cf: UNCACHED } as const;
    // A GET may carry a body only if it is copied from another request.
    if (this.#body && isBodiless(method)) return [new Request(url, this.#request), init];
    return [url, { ...init, method, body: this.#body }];
  }
}

export function isIdempotent(method: string): boolean {
  return IDEMPOTENT.has(method);
}

export function isBodiless(method: string): boolean {
  return method === 'GET' || method === 'HEAD';
}
