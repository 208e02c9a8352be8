import { type ClientRequest, request as httpRequest, type IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { MAX_HEADER_BYTES } from '../host/listener.ts';
import { LOOPBACK } from '../host/ports.ts';
import type { Caller } from '../serving/activator.ts';
import type { Pod } from '../serving/pod.ts';
import type { Revision } from '../serving/revision.ts';
import type { Meter } from '../setup/meter.ts';
import { headersForFunction } from './headers.ts';
import type { Reply } from './reply.ts';

export interface Call {
  request: IncomingMessage;
  reply: Reply;
  host: string;
  /** The raw path and query that the function sees. */
  path: string;
  upgrade: boolean;
  loseResponse: boolean;
}

/** One request's way through the activator's queue to a pod and back. It ends once, whichever side ends it. */
export class Exchange implements Caller {
  readonly #call: Call;
  readonly #meter: Meter;
  readonly #timer: NodeJS.Timeout;
  readonly #leave: () => void;
  #upstream: ClientRequest | Socket | undefined;
  #ended = false;

  constructor(call: Call, revision: Revision, meter: Meter) {
    this.#call = call;
    this.#meter = meter;
    // The timeout covers the queue, the cold start and the whole response.
    this.#timer = setTimeout(() => {
      if (this.#abort()) call.reply.timeOut('activator request timeout');
    }, revision.template.spec.timeoutSeconds * 1000);
    call.reply.response.once('close', () => this.#abort());
    this.#leave = revision.activator.admit(this);
  }

  refuse(status: number, body: string): void {
    if (this.#abort()) this.#call.reply.fail(status, body);
  }

  serve(pod: Pod): void {
    const { request, host, path, upgrade } = this.#call;
    const port = pod.container?.port;
    const broke = (error: NodeJS.ErrnoException): void => {
      if (!this.#ended && pod.stopping) this.#meter.count('requestsCutByScaleDown');
      this.refuse(502, `${describe(error, port)}\n`);
    };
    let upstream: ClientRequest;
    try {
      upstream = httpRequest({
        host: LOOPBACK,
        port,
        agent: pod.container?.agent,
        method: request.method,
        path,
        headers: headersForFunction(request, host, upgrade),
        maxHeaderSize: MAX_HEADER_BYTES,
      });
    } catch (error) {
      this.refuse(400, `${(error as Error).message}\n`);
      return;
    }
    this.#upstream = upstream;
    upstream.maxHeadersCount = 0;
    let response: IncomingMessage | undefined;
    upstream.on('error', (error) => {
      // A function may answer in full and hang up without reading the upload.
      if (!response?.complete) broke(error);
    });
    upstream.once('response', (answer) => {
      response = answer.on('error', broke);
      this.#relay(answer, upstream);
    });
    if (upgrade) {
      upstream.once('upgrade', (answer, socket, head) => this.#tunnel(answer, socket, head, pod)).end();
    } else if (request.complete && request.readableLength === 0) {
      upstream.end();
    } else {
      if (request.readableLength === 0) upstream.flushHeaders();
      request.pipe(upstream);
    }
  }

  #relay(response: IncomingMessage, upstream: ClientRequest): void {
    if (this.#call.loseResponse) {
      this.#loseResponse();
      return;
    }
    this.#call.reply.relay(response);
    response.once('end', () => {
      // A connection with half an upload on it cannot be used again.
      if (upstream.writableEnded) this.#end();
      else this.#abort();
    });
  }

  #tunnel(response: IncomingMessage, socket: Socket, head: Buffer, pod: Pod): void {
    const { request, reply } = this.#call;
    this.#upstream = socket;
    socket.setTimeout(0).unshift(head);
    socket.on('error', () => {
      if (!this.#ended && pod.stopping) this.#meter.count('requestsCutByScaleDown');
    });
    socket.once('close', () => this.refuse(502, 'EOF\n'));
    if (this.#call.loseResponse) this.#loseResponse();
    else reply.tunnel(response, socket, request.socket);
  }

  #loseResponse(): void {
    if (this.#abort()) this.#call.reply.reset();
  }

  /** False if it had already ended. */
  #end(): boolean {
    if (this.#ended) return false;
    this.#ended = true;
    clearTimeout(this.#timer);
    this.#leave();
    return true;
  }

  #abort(): boolean {
    if (!this.#end()) return false;
    this.#upstream?.destroy();
    // What is left of the upload is read and dropped, so that the client gets to see its answer.
    this.#call.request.unpipe().resume();
    return true;
  }
}

/** In Go's words, by which a client tells a request that never ran from one that may have. */
function describe(error: NodeJS.ErrnoException, port: number | undefined): string {
  if (error.code === 'ECONNREFUSED') return `dial tcp ${LOOPBACK}:${port}: connect: connection refused`;
  if (error.syscall === 'read') return `read tcp ${LOOPBACK}:${port}: read: connection reset by peer`;
  if (error.syscall === 'write') return `write tcp ${LOOPBACK}:${port}: write: broken pipe`;
  return error.code === 'ECONNRESET' ? 'EOF' : `net/http: HTTP/1.x transport connection broken: ${error.message}`;
}
