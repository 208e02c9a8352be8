import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { Agent, type IncomingMessage, request } from 'node:http';
import { connect as connectTo } from 'node:net';
import type { Readable, Writable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { afterAll, afterEach, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { call, open, until } from '../emulator/harness.ts';
import {
  type Actor,
  type BareFleet,
  bridge,
  exchangeRaw,
  expectNoLease,
  logged,
  startActor,
  startBareFleet,
} from './proxy-stage.ts';

const MIB = 2 ** 20;
/** Twice what a Worker may hold, and more than the kernel's buffers on the four connections (up to 36 MiB each). */
const ENDLESS_MIB = 256;

let actor: Actor;
let fleet: BareFleet;
let url: string;

beforeAll(async () => {
  actor = await startActor();
  // Room for one container, so that b can run only by evicting a.
  const region = 'queue_timeout_ms = 300\nregions.east = { memory = "64Mi", reserve = 0 }\ndev.drain_ms = 0';
  fleet = await startBareFleet(region + bridge('a', actor, 'concurrency = 0') + bridge('b', actor), { shared: true });
  url = `${fleet.bareUrl}/fn/a`;
  await fleet.invoke('a');
});
afterEach(async () => {
  await expectNoLease(fleet);
  // An exchange left open at the gateway would keep its pod from stopping, and fail some later test instead.
  const origin = fleet.origins.get('east');
  await until(() => expect(origin.pods('a').filter(({ inFlight }) => inFlight > 0)).toEqual([]));
});
afterAll(async () => {
  await fleet.close();
  actor.close();
});

/** A response that has begun, from both ends. */
async function openStream(headers: Record<string, string | number> = {}, base = url, accept = {}) {
  const next = actor.next();
  const opening = open(base, { headers: accept });
  const { response: writer } = await next;
  onTestFinished(() => void writer.destroy());
  writer.writeHead(200, headers).write('begin');
  const reader = await opening;
  expect(await nextChunk(reader)).toBe('begin');
  return { reader, writer };
}

async function nextChunk(reader: Readable): Promise<string> {
  return until(() => String(reader.read() ?? expect.unreachable('nothing has arrived')));
}

/** Neither an operator nor another function can take the container. */
async function expectHeld(): Promise<void> {
  const [pod] = fleet.origins.get('east').pods('a');
  await fleet.admin('/regions/east/cache/a', 'DELETE');
  expect(await fleet.invoke('b')).toMatchObject({ status: 503, error: 'no-room' });
  expect(await fleet.entry('east', 'a')).toMatchObject({ busy: 1, inFlight: 1, draining: 0 });
  expect(fleet.origins.get('east').pods('a')).toMatchObject([{ name: pod.name, state: 'ready' }]);
}

/** The eviction that had to wait now happens. */
async function expectLetGo(): Promise<void> {
  await until(async () => {
    const { memory, functions } = await fleet.cache('east');
    expect(memory.usedMib, JSON.stringify(functions)).toBe(0);
  });
}

describe('a stream', () => {
  it.each(['bareUrl', 'url'] as const)('of events arrives as it is sent (%s)', async (port) => {
    const { reader, writer } = await openStream({ 'Content-Type': 'text/event-stream' }, `${fleet[port]}/fn/a`, {
      'Accept-Encoding': 'gzip',
    });
    for (const event of ['data: 1\n\n', 'data: 2\n\n']) {
      writer.write(event);
      expect(await nextChunk(reader)).toBe(event);
    }
    writer.end();
    expect(await text(reader)).toBe('');
  });

  it('has its headers sent before any of its body', async () => {
    const next = actor.next();
    const opening = open(url);
    const { response } = await next;
    response.writeHead(202).flushHeaders();
    const reader = await opening;
    response.end('late');
    expect([reader.statusCode, await text(reader)]).toEqual([202, 'late']);
  });

  it('holds its container to the end', async () => {
    const { reader, writer } = await openStream();
    await expectHeld();
    writer.end('end');
    expect(await text(reader)).toBe('end');
    await expectLetGo();
  });

  it.each([9, 16_384, 16_385])('of %i declared bytes arrives piece by piece, and whole', async (bytes) => {
    const { reader, writer } = await openStream({ 'Content-Length': bytes });
    await expectHeld();
    const rest = 'x'.repeat(bytes - 5);
    writer.end(rest);
    expect(await text(reader)).toBe(rest);
    await expectLetGo();
  });

  it.each([{}, { 'Content-Length': 100 }])('that the function cuts is seen as cut (%o)', async (headers) => {
    for (const base of [url, `${fleet.url}/fn/a`]) {
      const { reader, writer } = await openStream(headers, base);
      writer.destroy();
      await expect(text(reader)).rejects.toThrow('aborted');
    }
  });

  it('that the client leaves is closed at the function', async () => {
    const { reader, writer } = await openStream();
    reader.destroy();
    // The local runtime learns of a closed socket only when it writes.
    await until(() => {
      writer.write('more');
      expect(writer.destroyed).toBe(true);
    });
  });

  it('runs both ways at once', async () => {
    actor.play = (incoming, response) => incoming.pipe(response);
    const upload = request(url, { method: 'POST' });
    upload.write('one');
    const [reader] = await once(upload, 'response');
    expect(await nextChunk(reader)).toBe('one');
    upload.end('two');
    expect(await text(reader)).toBe('two');
  });
});

describe('a large body', () => {
  /** Writes to a reader that takes nothing until the writer stalls, and then shows that all of it arrives. */
  async function expectBackpressure(writer: Writable, opening: Promise<Readable>): Promise<void> {
    const chunk = Buffer.alloc(MIB, 'x');
    let sentMib = 0;
    void (async () => {
      for (; sentMib < ENDLESS_MIB && !writer.destroyed; sentMib++)
        await new Promise((resolve) => writer.write(chunk, resolve));
    })();
    const reader = await opening;
    for (let before = -1; before !== sentMib; ) {
      before = sentMib;
      // Each round trip gives every process on the way a turn to take more.
      for (let turn = 0; turn < 10; turn++) await fleet.cache('east');
    }
    const stalledAtMib = sentMib;
    expect(stalledAtMib).toBeLessThan(ENDLESS_MIB);

    let readMib = 0;
    for await (const bytes of reader) {
      readMib += bytes.length / MIB;
      if (readMib > stalledAtMib + 8) break;
    }
    expect(readMib).toBeGreaterThan(stalledAtMib + 8);
    writer.on('error', () => {}).destroy();
  }
  const FRAMINGS = [{}, { 'Content-Length': ENDLESS_MIB * MIB }];

  it.each(FRAMINGS)('comes down no faster than it is read (%o)', async (headers) => {
    const next = actor.next();
    const opening = open(url);
    await expectBackpressure((await next).response.writeHead(200, headers), opening);
  });

  it.each(FRAMINGS)('goes up no faster than it is read (%o)', async (headers) => {
    const next = actor.next();
    const opening = next.then((call) => call.request);
    await expectBackpressure(
      request(url, { method: 'PUT', headers }).on('response', (answer) => answer.resume()),
      opening,
    );
    (await next).response.destroy();
  });

  it.each([false, true])('goes there and back unchanged (chunked: %s)', async (chunked) => {
    const body = randomBytes(16 * MIB);
    const seen = actor.record((_, response) => (chunked ? response.writeHead(200) : response).end(seen[0].body));
    const headers = chunked ? { 'Transfer-Encoding': 'chunked' } : {};
    expect((await call(url, { method: 'PUT', headers }, body)).bytes.equals(body)).toBe(true);
  });
});

describe('an upload', () => {
  it.each([{}, { 'Content-Length': 10 * MIB }])('can be refused before it is read (%o)', async (headers) => {
    actor.play = (_, response) => response.writeHead(413).end('too large');
    const upload = request(url, { method: 'POST', headers });
    upload.write('a beginning');
    const [response] = await once(upload, 'response');
    expect([response.statusCode, await text(response)]).toEqual([413, 'too large']);
    upload.destroy();
  });

  it('that is refused unread keeps its connection open for the answer to be read', async () => {
    actor.play = (_, response) => response.writeHead(413, { 'Content-Length': 9 }).end('too large');
    const socket = connectTo(Number(new URL(url).port), '127.0.0.1');
    socket.write(`POST /fn/a HTTP/1.1\r\nHost: x\r\nContent-Length: ${30 * MIB}\r\n\r\n`);
    socket.write(Buffer.alloc(30 * MIB));
    // Like a client that is busy sending, it reads only when the router is done with the call.
    const lines = logged(fleet, 'call').length;
    await until(() => expect(logged(fleet, 'call').length).toBeGreaterThan(lines));
    const [answer] = await once(socket, 'data');
    socket.destroy();
    expect(String(answer)).toMatch(/^HTTP\/1.1 413 .*too large$/s);
  });

  it('that the router refuses unread does not spoil the next request', async () => {
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    const seen = actor.record();
    for (const name of ['nobody', 'Bad']) {
      const refusal = await call(
        `${fleet.bareUrl}/fn/${name}`,
        { agent, method: 'POST', headers: { 'Transfer-Encoding': 'chunked' } },
        'GET /fn/a/smuggled HTTP/1.1\r\nHost: x\r\n\r\n',
      );
      expect(refusal.message.headers['pcache-error']).toBeDefined();
      expect((await call(url, { agent })).text).toBe('ok');
    }
    expect(seen.map((one) => one.url)).toEqual(['/', '/']);
    agent.destroy();
  });

  it.each([{}, { 'Content-Length': MIB }])(
    'that the client cuts is seen as cut, and not sent again (%o)',
    async (headers) => {
      const { requests } = fleet.origins.get('east').usage();
      const next = actor.next();
      const upload = request(url, { method: 'PUT', headers }).on('error', () => {});
      upload.write('a beginning');
      const reading = text((await next).request);
      upload.destroy();
      await expect(reading).rejects.toThrow('aborted');
      await expectNoLease(fleet);
      expect(fleet.origins.get('east').usage().requests).toBe(requests + 1);
      expect((await fleet.cache('east')).status).toBe('ok');
    },
  );

  it('that is small takes no lease until it is whole', async () => {
    const upload = request(url, { method: 'PATCH', headers: { 'Content-Length': 10, Expect: '100-continue' } }).on(
      'error',
      () => {},
    );
    await once(upload, 'continue');
    upload.destroy();
    const line = await until(
      () => logged(fleet, 'call').find(({ method }) => method === 'PATCH') ?? expect.unreachable(),
    );
    expect([line.error, line.route]).toEqual(['client-left', undefined]);
    expect(logged(fleet, 'error')).toEqual([]);
  });
});

describe('a WebSocket', () => {
  const server = new WebSocketServer({
    noServer: true,
    perMessageDeflate: true,
    handleProtocols: (all) => [...all].at(-1) ?? false,
  });
  server.on('headers', (lines) => lines.push('Set-Cookie: a=1', 'Set-Cookie: b=2'));

  async function connect() {
    const accepted = new Promise<[WebSocket, IncomingMessage]>((resolve) => {
      actor.upgrade = (incoming, socket, head) =>
        server.handleUpgrade(incoming, socket, head, (end) => resolve([end, incoming]));
    });
    const client = new WebSocket(`${url}/chat?room=1`, ['one', 'two'], { headers: { Cookie: 'c=3' } });
    const [[answer], [fn, handshake]] = await Promise.all([once(client, 'upgrade'), accepted, once(client, 'open')]);
    return { client, fn, handshake, answer: answer as IncomingMessage };
  }
  const closing = async (socket: WebSocket) => (await once(socket, 'close')).map(String).join(' ').trim();

  it('passes the handshake, and text and binary messages in order', async () => {
    const { client, fn, handshake, answer } = await connect();
    expect([handshake.url, handshake.headers.cookie, client.protocol]).toEqual(['/chat?room=1', 'c=3', 'two']);
    expect(answer.headers).toMatchObject({ 'set-cookie': ['a=1', 'b=2'], 'pcache-region': 'east' });

    const sent = ['é€', Buffer.from([0, 255]), '', Buffer.alloc(2 * MIB, 7), 'last'];
    const echoes: string[] = [];
    fn.on('message', (data, binary) => fn.send(data, { binary }));
    client.on('message', (data: Buffer, binary) => echoes.push(`${binary} ${data.toString('base64')}`));
    for (const message of sent) client.send(message);
    await until(() => expect(echoes.length).toBe(sent.length));
    expect(echoes).toEqual(
      sent.map((message) => `${typeof message !== 'string'} ${Buffer.from(message).toString('base64')}`),
    );
    client.close();
  });

  describe.each(['client', 'fn'] as const)('closed by the %s', (side) => {
    it.each([
      [1000, ''],
      [1001, 'away'],
      [1012, 'restart'],
      [4000, 'é'],
      [undefined, undefined],
    ])('gives both ends the code %s', async (code, reason) => {
      const ends = await connect();
      const other = ends[side === 'fn' ? 'client' : 'fn'];
      const events = Promise.all([
        once(other, 'message').then(([data]) => `${data}`),
        closing(ends.client),
        closing(ends.fn),
      ]);
      ends[side].send('goodbye');
      ends[side].close(code, reason);
      const expected = `${code ?? 1005} ${reason ?? ''}`.trim();
      expect(await events).toEqual(['goodbye', expected, expected]);
    });

    it('without a word is 1011 at the other end', async () => {
      const ends = await connect();
      ends[side].terminate();
      expect(await closing(ends[side === 'fn' ? 'client' : 'fn'])).toBe('1011');
    });
  });

  it('holds its container until the function has answered the close', async () => {
    const { client, fn } = await connect();
    fn.pause();
    client.close(1000);
    await expectHeld();
    fn.resume();
    expect(await closing(client)).toBe('1000');
    await expectLetGo();
  });

  it('can be refused by the function', async () => {
    actor.upgrade = (_, socket) => socket.end('HTTP/1.1 403 Forbidden\r\nContent-Length: 2\r\n\r\nno');
    const [, response] = await once(new WebSocket(url), 'unexpected-response');
    expect([response.statusCode, await text(response)]).toEqual([403, 'no']);
  });

  it.each([
    '',
    'Sec-WebSocket-Version: 13\r\n',
    'Sec-WebSocket-Version: 8\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n',
  ])('with a broken handshake takes no lease (%j)', async (lines) => {
    actor.upgrade = (incoming, socket, head) => server.handleUpgrade(incoming, socket, head, () => {});
    const head = `GET /fn/a HTTP/1.1\r\nHost: x\r\nConnection: close\r\nUpgrade: websocket\r\n${lines}\r\n`;
    expect(await exchangeRaw(fleet.bareUrl, head)).toMatch(/^HTTP\/1.1 400 .*invalid-request/s);
  });
});
