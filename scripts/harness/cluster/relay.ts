import { once } from 'node:events';
import { type ClientRequest, createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { pipeline } from 'node:stream';

export interface Relay {
  url: string;
  close(): void;
}

/** Listens on loopback, and passes each request to the one that `onward` opens. Any failure breaks the connection. */
export async function startRelay(onward: (request: IncomingMessage) => Promise<ClientRequest>): Promise<Relay> {
  // It never closes an idle connection, so a client cannot reuse one just as it goes.
  const server = createServer({ keepAliveTimeout: 0 }, async (request, response) => {
    const upstream = await onward(request).catch(() => undefined);
    if (!upstream) return void response.destroy();
    upstream.on('error', () => response.destroy());
    upstream.once('response', (answer) => {
      response.writeHead(answer.statusCode ?? 502, answer.headers).flushHeaders();
      pipeline(answer, response, () => {});
    });
    response.once('close', () => response.writableFinished || upstream.destroy());
    request.pipe(upstream);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    close: () => server.close().closeAllConnections(),
  };
}
