import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { type AddressInfo, connect } from 'node:net';
import type { Duplex } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { expect } from 'vitest';
import { until } from '../emulator/harness.ts';
import { type Fleet, type FleetOptions, startFleet } from './fleet.ts';

export type Pairs = [name: string, value: string][];
export type Play = (request: IncomingMessage, response: ServerResponse) => unknown;

/** A server in the test's own process. It plays a function, behind bridge.js, or a whole gateway. */
export async function startActor() {
  const server = createServer({ maxHeaderSize: 128 * 1024, keepAliveTimeout: 0 }, (request, response) => {
    Promise.resolve(actor.play(request, response)).catch(() => response.destroy());
  });
  const sockets = new Set<Duplex>();
  server.on('connection', (socket) => sockets.add(socket.once('close', () => sockets.delete(socket))));
  server.on('upgrade', (request, socket, head) => actor.upgrade(request, socket, head));
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const actor = {
    port: (server.address() as AddressInfo).port,
    play: ((_, response) => response.end('ok')) as Play,
    upgrade: (_request: IncomingMessage, socket: Duplex, _head: Buffer): unknown => socket.destroy(),

    /** Hands the next request to the test. */
    next: (): Promise<{ request: IncomingMessage; response: ServerResponse }> =>
      new Promise((resolve) => {
        actor.play = (request, response) => resolve({ request, response });
      }),

    /** From now on reads each request whole, adds it to the list, and answers. */
    record(answer: Play = (_, response) => response.end('ok')): Seen[] {
      const seen: Seen[] = [];
      actor.play = async (request, response) => {
        const { method = '', url = '', rawHeaders } = request;
        seen.push({ method, url, headers: fieldsOf(rawHeaders), body: await buffer(request) });
        answer(request, response);
      };
      return seen;
    },

    close(): void {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
  return actor;
}

export type Actor = Awaited<ReturnType<typeof startActor>>;

export interface Seen {
  method: string;
  url: string;
  headers: Record<string, string>;
  body: Buffer;
}

/** Headers as HTTP compares them: names in lower case, and repeats joined. Each Set-Cookie keeps a line of its own. */
export function fieldsOf(raw: readonly string[]): Record<string, string> {
  const fields = new Map<string, string>();
  for (let index = 0; index < raw.length; index += 2) {
    const name = raw[index].toLowerCase();
    const before = fields.has(name) ? fields.get(name) + (name === 'set-cookie' ? '\n' : ', ') : '';
    fields.set(name, before + raw[index + 1]);
  }
  return Object.fromEntries(fields);
}

/** A table of pcache.toml for a function that the actor plays. */
export function bridge(name: string, actor: Actor, more = ''): string {
  const env = `env = { BRIDGE_PORT = "${actor.port}" }`;
  return `\n[functions.${name}]\ncommand = ["node", "bridge.js"]\nmemory = "64Mi"\n${env}\n${more}\n`;
}

export type BareFleet = Fleet & { bareUrl: string };

/** A fleet with a port that leads straight to the Worker, past Miniflare's front, which re-encodes bodies. */
export async function startBareFleet(toml: string, options: FleetOptions = {}): Promise<BareFleet> {
  const workerOptions = { unsafeDirectSockets: [{ host: '127.0.0.1', port: 0 }], ...options.workerOptions };
  const fleet = await startFleet(toml, { ...options, workerOptions });
  return Object.assign(fleet, { bareUrl: (await fleet.miniflare.unsafeGetDirectURL()).origin });
}

/** Sends these bytes, and returns all that comes back until the server hangs up. */
export async function exchangeRaw(url: string, text: string): Promise<string> {
  const socket = connect(Number(new URL(url).port), '127.0.0.1');
  socket.write(text, 'latin1');
  return (await buffer(socket)).toString('latin1');
}

/** Every lease is back, and by its release: an expiry would hide a leak. */
export async function expectNoLease(fleet: Fleet, region = 'east'): Promise<void> {
  await until(async () => expect(await fleet.cache(region)).toMatchObject({ inFlight: 0, queued: 0 }));
  const metrics = await (await fleet.admin('/metrics')).text();
  expect(metrics).toContain(`pcache_expired_leases_total{region="${region}"} 0\n`);
}

/** The Worker's log lines of one kind. */
export function logged(fleet: Fleet, event: string): Record<string, unknown>[] {
  return fleet.logs.filter((line) => line.startsWith(`{"event":"${event}"`)).map((line) => JSON.parse(line));
}
