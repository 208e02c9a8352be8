import { randomInt } from 'node:crypto';
import { createSocket, type Socket } from 'node:dgram';
import { connect, createServer } from 'node:net';

export const LOOPBACK = '127.0.0.1';

/** Below every system's ephemeral range, so that no outgoing connection takes a port before its child listens. */
const FIRST_PORT = 15_000;
const PORT_COUNT = 15_000;

export interface PortClaim {
  port: number;
  release(): void;
}

let cursor = randomInt(PORT_COUNT);

/**
 * Finds a TCP port for a child. The UDP port of the same number is held as a lock, which origins in other
 * processes respect too, and which the system frees however this process ends.
 */
export async function claimPort(): Promise<PortClaim> {
  for (let tries = 0; tries < PORT_COUNT; tries++) {
    const port = FIRST_PORT + (cursor++ % PORT_COUNT);
    const lock = await lockPort(port);
    if (!lock) continue;
    if (await canListen(port)) return { port, release: () => lock.close() };
    lock.close();
  }
  throw new Error(`no free port from ${FIRST_PORT} to ${FIRST_PORT + PORT_COUNT - 1}`);
}

export function acceptsConnections(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(port, LOOPBACK, () => {
      socket.destroy();
      resolve(true);
    });
    socket.on('error', () => resolve(false));
  });
}

function lockPort(port: number): Promise<Socket | undefined> {
  return new Promise((resolve) => {
    const socket = createSocket('udp4');
    socket.once('error', () => socket.close(() => resolve(undefined)));
    socket.bind(port, LOOPBACK, () => resolve(socket));
  });
}

export function canListen(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const server = createServer((socket) => socket.destroy());
    server.once('error', () => resolve(false));
    server.listen(port, LOOPBACK, () => server.close(() => resolve(true)));
  });
}
