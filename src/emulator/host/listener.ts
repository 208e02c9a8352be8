import { once } from 'node:events';
import { createServer, type Server, type ServerOptions } from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import { LOOPBACK } from './ports.ts';

/** As much as a Worker can send. */
export const MAX_HEADER_BYTES = 128 * 1024;
/** Room for a load test's connections to arrive together. */
const BACKLOG = 4096;

/** An HTTP server on loopback that can go down and come back on the same port. */
export class Listener {
  readonly server: Server;
  /** 0 until an ephemeral port has been chosen. */
  port: number;
  readonly #sockets = new Set<Socket>();
  #lastChange: Promise<unknown> = Promise.resolve();

  constructor(port: number, options: ServerOptions = {}) {
    this.port = port;
    // It never closes an idle connection, so a client cannot reuse one just as it goes.
    const timeouts = { keepAliveTimeout: 0, requestTimeout: 0, headersTimeout: 0 };
    this.server = createServer({ ...timeouts, maxHeaderSize: MAX_HEADER_BYTES, ...options });
    this.server.maxHeadersCount = 0;
    this.server.on('connection', (socket) => {
      this.#sockets.add(socket);
      socket.once('close', () => this.#sockets.delete(socket));
    });
  }

  open(): Promise<void> {
    return this.#inTurn(async () => {
      if (this.server.listening) return;
      await once(this.server.listen({ port: this.port, host: LOOPBACK, backlog: BACKLOG }), 'listening');
      this.port = (this.server.address() as AddressInfo).port;
    });
  }

  /** Also cuts every open connection. */
  close(): Promise<void> {
    return this.#inTurn(async () => {
      if (!this.server.listening) return;
      const closed = once(this.server.close(), 'close');
      for (const socket of this.#sockets) socket.destroy();
      await closed;
    });
  }

  #inTurn(change: () => Promise<void>): Promise<void> {
    const done = this.#lastChange.then(change);
    this.#lastChange = done.catch(() => {});
    return done;
  }
}
