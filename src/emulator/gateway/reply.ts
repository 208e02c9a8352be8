import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import { UPSTREAM_STAMP } from '../../knative/keys.ts';
import { headersForClient } from './headers.ts';

/** How much of a response may be on its way before the function is made to wait. */
const IN_TRANSIT_BYTES = 2 ** 20;
const TEXT = ['Content-Type', 'text/plain; charset=utf-8'];

/** The way back to the client. Every part of the response takes `delayMs` over it, and keeps its order. */
export class Reply {
  readonly response: ServerResponse;
  readonly #delayMs: number;
  readonly #beganAtMs = performance.now();
  #begun = false;
  #sized = false;
  #inTransitBytes = 0;

  constructor(response: ServerResponse, delayMs: number) {
    this.response = response;
    this.#delayMs = delayMs;
  }

  /** An answer from Envoy, or from in front of it. */
  fromEdge(status: number, body: string): void {
    this.#whole(status, body, []);
  }

  /** An answer from the activator or the sidecar. */
  fromKnative(status: number, body: string, headers: readonly string[] = []): void {
    this.#whole(status, body, [...headers, ...this.#stamp()]);
  }

  /** Passes on the function's response as it comes. */
  relay(source: IncomingMessage): void {
    const { response } = this;
    const headers = [...headersForClient(source), ...this.#stamp()];
    this.#begun = true;
    this.#sized = source.headers['content-length'] !== undefined;
    this.#send(() => {
      response.sendDate = false;
      response.writeHead(source.statusCode ?? 502, source.statusMessage, headers);
      if (!this.#sized) response.flushHeaders();
    });
    source.on('data', (chunk: Buffer) => {
      this.#inTransitBytes += chunk.length;
      if (this.#inTransitBytes > IN_TRANSIT_BYTES) source.pause();
      this.#send(() =>
        response.write(chunk, () => {
          this.#inTransitBytes -= chunk.length;
          if (this.#inTransitBytes <= IN_TRANSIT_BYTES) source.resume();
        }),
      );
    });
    source.once('end', () =>
      this.#send(() => {
        if (source.rawTrailers.length > 0) response.addTrailers(pairs(source.rawTrailers));
        response.end();
      }),
    );
  }

  /** Passes on a 101, and joins the two sockets. */
  tunnel(source: IncomingMessage, upstream: Duplex, client: Duplex): void {
    const lines = pairs([...source.rawHeaders, ...this.#stamp()]).map(([name, value]) => `${name}: ${value}\r\n`);
    this.#begun = true;
    this.#sized = true;
    this.#send(() => {
      client.write(`HTTP/1.1 101 ${source.statusMessage}\r\n${lines.join('')}\r\n`, 'latin1');
      client.pipe(upstream).pipe(client);
    });
  }

  /** After the headers, a failure can only cut the response short. */
  fail(status: number, body: string): void {
    if (this.#begun) this.#send(() => this.response.socket?.destroySoon());
    else this.fromKnative(status, body);
  }

  /** Knative ends a response that has begun with the timeout's text, as if it were whole. */
  timeOut(body: string): void {
    if (this.#begun && !this.#sized) this.#send(() => this.response.end(body));
    else this.fail(504, body);
  }

  reset(): void {
    this.#send(() => this.response.socket?.resetAndDestroy());
  }

  #whole(status: number, body: string, headers: readonly string[]): void {
    const framing = [...(body ? TEXT : []), 'Content-Length', String(Buffer.byteLength(body))];
    this.#send(() => this.response.writeHead(status, [...framing, ...headers]).end(body));
  }

  #stamp(): string[] {
    // The clock began before the delay on the way in, which is as long as the one on the way out.
    return [UPSTREAM_STAMP, String(Math.max(0, Math.round(performance.now() - this.#beganAtMs - this.#delayMs)))];
  }

  #send(step: () => unknown): void {
    if (this.#delayMs > 0) setTimeout(() => this.#attempt(step), this.#delayMs);
    else this.#attempt(step);
  }

  #attempt(step: () => unknown): void {
    if (this.response.destroyed || this.response.writableEnded) return;
    try {
      step();
    } catch {
      // Node parses some responses that it refuses to write, such as one with a status below 100.
      this.response.destroy();
    }
  }
}

function pairs(raw: readonly string[]): [string, string][] {
  return raw.flatMap((name, index): [string, string][] => (index % 2 === 0 ? [[name, raw[index + 1] ?? '']] : []));
}
