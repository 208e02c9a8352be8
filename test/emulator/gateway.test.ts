import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { Agent } from 'node:http';
import { text } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { WebSocket } from 'ws';
import { parseConfig } from '../../src/config/config.ts';
import { type Origin, type Origins, startOrigins } from '../../src/emulator/origins.ts';
import { UPSTREAM_STAMP } from '../../src/knative/keys.ts';
import { call, FIXTURES, fn, gate, open, startOrigin, until, untilStates } from './harness.ts';

const WIRE = fn({ name: 'wire', command: ['node', 'wire.js'], concurrency: 0, minScale: 1, maxScale: 1 });
const HOST = 'probe.functions.svc.cluster.local';

describe('with warm pods', () => {
  let origins: Origins;
  let origin: Origin;
  let probe: string;
  let wire: string;
  let root: string;

  beforeAll(async () => {
    const config = parseConfig('regions.a = { memory = "1Gi", rtt_ms = { b = 200 } }\nregions.b.memory = "1Gi"');
    origins = await startOrigins(config, { folder: FIXTURES });
    origin = origins.get('a');
    for (const one of [fn({ minScale: 1, maxScale: 1, concurrency: 2 }), WIRE]) origin.deploy(one);
    [probe, wire] = [origin.urlOf('probe'), origin.urlOf('wire')];
    root = new URL(probe).origin;
    await untilStates(origin, ['ready', 'ready']);
  });
  afterAll(() => origins.close());

  const untilIdle = (): Promise<void> => until(() => expect(origin.pods().map((pod) => pod.inFlight)).toEqual([0, 0]));

  test('routes by Host or by the first segment, and leaves the rest of the path raw', async () => {
    const path = '//a/../%2e%2E/b%2Fc?x=%zz&x=+';
    const seen = async (url: string, headers = {}): Promise<string> =>
      JSON.parse((await call(url, { headers })).text).url;
    expect(await seen(probe + path)).toBe(path);
    expect(await seen(`${probe}?q`)).toBe('/?q');
    expect(await seen(root + path, { Host: `${HOST}:8080` })).toBe(path);
  });

  test.each(['/', '/probe/', `/${HOST}.evil/`, '/probe.default.svc.cluster.local/'])(
    '%s is an empty 404 from Envoy',
    async (path) => {
      const { status, text, message } = await call(root + path);
      expect([status, text, message.headers[UPSTREAM_STAMP]]).toEqual([404, '', undefined]);
    },
  );

  test("request headers keep their case, order and repeats, but for the hop's and Knative's own", async () => {
    const kept = ['X-One', 'a', 'x-TWO', '\u00e9', 'X-One', 'b'];
    const dropped = ['Connection', 'X-Hop', 'X-Hop', '1', 'Knative-Serving-Revision', 'other'];
    const answer = await call(probe, { headers: ['Host', 'any', ...kept, ...dropped] });
    const added = ['K-Proxy-Request', 'activator', 'Connection', 'keep-alive'];
    expect(JSON.parse(answer.text).headers.flat()).toEqual(['Host', HOST, ...kept, ...added]);
  });

  test.each(['GET', 'HEAD'])('the response to %s keeps its status line and headers', async (method) => {
    const { message, text } = await call(`${wire}/headers`, { method });
    expect([message.statusCode, message.statusMessage]).toEqual([203, 'Quite Fine']);
    expect(message.rawHeaders).toEqual([
      ...['Set-Cookie', 'a=1', 'X-MiXed', 'one', 'Set-Cookie', 'b=2; Expires=Wed, 01 Jan 2031 00:00:00 GMT'],
      ...['Content-Length', '5', 'X-MiXed', 'two', UPSTREAM_STAMP, expect.stringMatching(/^\d+$/)],
      ...['Connection', 'keep-alive'],
    ]);
    expect(text).toBe(method === 'GET' ? 'hello' : '');
  });

  test.each([204, 304])('%i has no body and frees its slot', async (status) => {
    const answer = await call(`${probe}?status=${status}`);
    expect([answer.status, answer.text, answer.message.headers['transfer-encoding']]).toEqual([status, '', undefined]);
    await untilIdle();
  });

  test('encodings, trailers and the bytes of a file name pass untouched', async () => {
    expect(gunzipSync((await call(`${wire}/gzip`)).bytes).toString()).toBe('squeezed');
    expect((await call(`${wire}/trailers`)).message.rawTrailers).toEqual(['X-Sum', '42']);
    const disposition = (await call(`${wire}/download`)).message.headers['content-disposition'] ?? '';
    expect(Buffer.from(disposition, 'latin1').toString()).toBe('attachment; filename="é.txt"');
  });

  test.each([
    ['POST', {}],
    ['DELETE', { 'Transfer-Encoding': 'chunked' }],
  ])('a large %s arrives whole', async (method, headers) => {
    const body = randomBytes(16 * 2 ** 20);
    expect(JSON.parse((await call(probe, { method, headers }, body)).text)).toMatchObject({
      bodyBytes: body.length,
      bodySha256: createHash('sha256').update(body).digest('hex'),
    });
  });

  test('an answer that comes before the upload ends is delivered', async () => {
    const answer = await call(`${wire}/refuse-upload`, { method: 'POST' }, Buffer.alloc(32 * 2 ** 20));
    expect([answer.status, answer.text]).toEqual([413, 'too large']);
    await untilIdle();
  });

  test('events are not buffered, and a client that leaves is passed on', async () => {
    const stream = await open(`${wire}/events`);
    const event = once(stream, 'data');
    await call(`${wire}/emit`);
    expect(String(await event)).toBe('data: tick\n\n');
    stream.destroy();
    await until(async () => expect((await call(`${wire}/emit`)).text).toBe('0'));
    await untilIdle();
  });

  test('a client that does not read holds the function back', async () => {
    const stream = await open(`${wire}/flood`);
    const sent: number[] = [];
    await until(async () => {
      sent.unshift(Number((await call(`${wire}/sent`)).text));
      expect(sent[10]).toBe(sent[0]);
    });
    expect(sent[0]).toBeLessThan(64);
    let bytes = 0;
    for await (const chunk of stream) bytes += chunk.length;
    expect(bytes).toBe(256 * 2 ** 20);
  });

  test('a response that the function cuts is cut for the client', async () => {
    await expect(call(`${wire}/cut`)).rejects.toThrow('aborted');
    await untilIdle();
  });

  test.each([{}, { 'PCache-Home': 'b' }])('a WebSocket with %j holds its slot until it closes', async (headers) => {
    const socket = new WebSocket(`${wire}/socket`, { headers });
    const [[upgrade], [greeting]] = await Promise.all([once(socket, 'upgrade'), once(socket, 'message')]);
    expect(upgrade.headers).toHaveProperty(UPSTREAM_STAMP);
    expect(String(greeting)).toBe('welcome');
    const payload = randomBytes(200_000);
    socket.send(payload);
    expect(payload.equals((await once(socket, 'message'))[0])).toBe(true);
    expect(origin.pods('wire')).toMatchObject([{ inFlight: 1 }]);
    socket.close(4001);
    expect((await once(socket, 'close'))[0]).toBe(4001);
    await untilIdle();
  });

  test("a refused upgrade gets the function's answer", async () => {
    const [error] = await once(new WebSocket(`${wire}/elsewhere`), 'error');
    expect(error.message).toBe('Unexpected server response: 400');
    await untilIdle();
  });

  test('requests beyond the concurrency wait, and one that leaves the queue never runs', async () => {
    const { query, release, runs } = gate();
    origin.resetReadouts();
    const held = [call(probe + query), call(probe + query), call(probe + query)];
    await until(() => expect([runs(), origin.usage().requests]).toEqual([2, 3]));
    const leaving = new AbortController();
    const left = call(probe + query, { signal: leaving.signal });
    await until(() => expect(origin.usage().requests).toBe(4));
    leaving.abort();
    await expect(left).rejects.toThrow('aborted');
    await call(`${wire}/sent`);
    expect(runs()).toBe(2);
    release();
    await Promise.all(held);
    await untilIdle();
    expect(runs()).toBe(3);
  });

  test('a call from another region takes its round trip', async () => {
    const beganAtMs = performance.now();
    const answer = await call(probe, { method: 'POST', headers: { 'PCache-Home': 'b' } }, 'abc');
    expect(performance.now() - beganAtMs).toBeGreaterThan(195);
    expect(JSON.parse(answer.text).bodyBytes).toBe(3);
  });

  test.each([
    [{ 'K-Network-Probe': 'activator' }, 200],
    [{ 'K-Network-Probe': 'probe', 'K-Network-Hash': 'x' }, 200],
    [{ 'K-Network-Probe': 'queue' }, 400],
    [{ 'K-Kubelet-Probe': '1' }, 200],
    [{ 'User-Agent': 'kube-probe/1.34' }, 200],
    [{ 'User-Agent': 'Knative-Activator-Probe' }, 400],
  ])('Knative answers %j itself', async (headers, status) => {
    const { message } = await call(probe, { headers });
    expect(message.statusCode).toBe(status);
    expect(message.headers).toHaveProperty(UPSTREAM_STAMP);
    expect(message.headers).not.toHaveProperty('x-container-id');
  });

  test('2,000 calls over kept connections all succeed', async () => {
    const agent = new Agent({ keepAlive: true, maxSockets: 32 });
    const calls = Array.from({ length: 2000 }, () => call(probe, { agent, method: 'POST' }, 'x'));
    expect(new Set((await Promise.all(calls)).map(({ status }) => status))).toEqual(new Set([200]));
    agent.destroy();
  });
});

describe('failures', () => {
  test('a crash in mid-request is a stamped 502', async () => {
    const origin = await startOrigin([fn({ maxScale: 1 })]);
    const { status, text, message } = await call(`${origin.urlOf('probe')}?crash=1`);
    expect([status, text]).toEqual([502, 'EOF\n']);
    expect(message.headers).toHaveProperty(UPSTREAM_STAMP);
  });

  test('the timeout covers the queue, and ends a stream with its text', async () => {
    const origin = await startOrigin([fn({ timeoutMs: 1000 }), { ...WIRE, timeoutMs: 1000 }]);
    origin.breakStarts('probe', 'hang');
    await untilStates(origin, ['ready'], 'wire');
    const [queued, stream] = await Promise.all([call(origin.urlOf('probe')), open(`${origin.urlOf('wire')}/events`)]);
    expect([queued.status, queued.text]).toEqual([504, 'activator request timeout']);
    expect([stream.statusCode, await text(stream)]).toEqual([200, 'activator request timeout']);
  });

  test('each gateway fault runs the function or not, as it says, and is fixed on the same port', async () => {
    const origin = await startOrigin([fn({ minScale: 1, maxScale: 1 })]);
    const { query, release, runs } = gate();
    release();
    const url = origin.urlOf('probe') + query;

    await origin.breakGateway({ kind: 'refuse' });
    await expect(call(url)).rejects.toMatchObject({ code: 'ECONNREFUSED' });
    await origin.breakGateway({ kind: 'reset' });
    await expect(call(url)).rejects.toMatchObject({ code: 'ECONNRESET' });
    await origin.breakGateway({ kind: 'answer', status: 521 });
    const { status, message } = await call(url);
    expect([status, message.headers[UPSTREAM_STAMP], runs()]).toEqual([521, undefined, 0]);
    await origin.breakGateway({ kind: 'lose-response' });
    await expect(call(url)).rejects.toMatchObject({ code: 'ECONNRESET' });
    expect(runs()).toBe(1);
    await origin.fixGateway();
    expect((await call(url)).status).toBe(200);
  });
});
