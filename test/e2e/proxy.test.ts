import { once } from 'node:events';
import { type RequestOptions, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { brotliCompressSync, deflateSync, gunzipSync, gzipSync, zstdCompressSync } from 'node:zlib';
import * as fc from 'fast-check';
import { afterAll, afterEach, beforeAll, describe, expect, it } from 'vitest';
import { call } from '../emulator/harness.ts';
import {
  type Actor,
  type BareFleet,
  bridge,
  exchangeRaw,
  expectNoLease,
  fieldsOf,
  type Pairs,
  startActor,
  startBareFleet,
} from './proxy-stage.ts';

/** What docs/http.md says that the router and the runtime may change. */
const CHANGED_IN_REQUESTS =
  /^(connection|cf-worker|pcache-(home|request-id)|x-forwarded-(host|proto|prefix)|transfer-encoding)$/;
const CHANGED_IN_RESPONSES =
  /^(connection|keep-alive|pcache-(home|region|route|request-id)|server-timing|x-envoy-upstream-service-time)$/;

interface Ask {
  method?: string;
  path?: string;
  headers?: Pairs;
  body?: Buffer;
  chunked?: boolean;
}

interface Script {
  status?: number;
  reason?: string;
  headers?: Pairs;
  body?: Buffer;
  chunked?: boolean;
}

let actor: Actor;
let fleet: BareFleet;

beforeAll(async () => {
  actor = await startActor();
  fleet = await startBareFleet(`regions.east.memory = "256Mi"${bridge('a', actor, 'concurrency = 0')}`, {
    shared: true,
  });
  await fleet.invoke('a');
});
afterEach(() => expectNoLease(fleet));
afterAll(async () => {
  await fleet.close();
  actor.close();
});

function without(fields: Record<string, string>, changed: RegExp): Record<string, string> {
  return Object.fromEntries(Object.entries(fields).filter(([name]) => !changed.test(name)));
}

/** What the function and the client each see of one exchange. */
async function observe(base: string, ask: Ask, script: Script) {
  const { status = 200, reason = 'Fine', body = Buffer.alloc(0) } = script;
  const seen = actor.record((_, response) => {
    const sized = !script.chunked && status !== 204 && status !== 304;
    response.sendDate = false;
    response.writeHead(
      status,
      reason,
      [...(script.headers ?? []), ...(sized ? [['Content-Length', `${body.length}`]] : [])].flat(),
    );
    response.end(body);
  });
  const framing = ask.chunked ? ['Transfer-Encoding', 'chunked'] : ['Content-Length', `${ask.body?.length}`];
  const headers = ['Host', 'router.test', ...(ask.headers ?? []).flat(), ...(ask.body?.length ? framing : [])];
  if (!ask.body?.length && /^(POST|PUT|PATCH|PROPFIND|QUERY)$/.test(ask.method ?? ''))
    headers.push('Content-Length', '0');
  const { message, bytes } = await call(base + (ask.path ?? '/'), { method: ask.method, headers }, ask.body);
  expect(seen).toHaveLength(1);
  // The runtime may state the length of a body that is not there.
  if (seen[0].headers['content-length'] === '0') delete seen[0].headers['content-length'];
  return {
    request: { ...seen[0], headers: without(seen[0].headers, CHANGED_IN_REQUESTS), body: seen[0].body.toString('hex') },
    response: {
      status: message.statusCode,
      reason: message.statusMessage,
      headers: without(fieldsOf(message.rawHeaders), CHANGED_IN_RESPONSES),
      body: bytes.toString('hex'),
    },
  };
}

/** Makes the exchange at Knative's gateway and through the router, and demands the same of both. */
async function compare(ask: Ask, script: Script = {}) {
  const direct = await observe(fleet.origins.get('east').urlOf('a'), ask, script);
  const routed = await observe(`${fleet.bareUrl}/fn/a`, ask, script);
  expect(routed).toEqual(direct);
  return routed;
}

describe('direct against routed', () => {
  const word = (units: string[], minLength = 0) => fc.string({ unit: fc.constantFrom(...units), minLength });
  const URL_UNITS = [
    ...'aZ09-._~!$&()*+,;=:@[]|',
    '%20',
    '%2F',
    '%2f',
    '%5C',
    '%25',
    '%3F',
    '%00',
    '%C3%A9',
    '%e9',
    '%',
    '%zz',
  ];
  const segment = word(URL_UNITS).filter((part) => !/^\.\.?$/.test(part));
  const path = fc
    .tuple(fc.array(segment, { maxLength: 4 }), fc.option(word([...URL_UNITS, '/', '?', '/../'])))
    .map(([segments, query]) => `/${segments.join('/')}${query === null ? '' : `?${query}`}`);
  const value = word([...'aZ0 ,;="\\/:*\t', '\xe9', '\xff', '\xc3\xa9', '\xe2\x82\xac']).map((text) => text.trim());
  const headers = (names: string[]): fc.Arbitrary<Pairs> =>
    fc
      .tuple(
        // The runtime drops some standard headers when they are empty.
        fc.uniqueArray(fc.tuple(fc.constantFrom(...names), value.filter(Boolean)), {
          selector: ([name]) => name,
          maxLength: 6,
        }),
        fc.array(
          fc.tuple(
            word([...'aB1-_.'], 1).map((name) => `X-Own-${name}`),
            value,
          ),
          { maxLength: 4 },
        ),
      )
      .map((lists) => lists.flat());
  const body = fc
    .tuple(fc.uint8Array({ minLength: 1 }), fc.constantFrom(0, 1, 300, 65_536, 65_537))
    .map(([pattern, bytes]) => Buffer.alloc(bytes, pattern));
  const encoding = fc.subarray<Pairs[0]>(
    [
      ['Content-Encoding', 'gzip'],
      ['Content-Encoding', 'br'],
    ],
    { maxLength: 1 },
  );
  const cookies = fc.array(
    value.map((text): Pairs[0] => ['Set-Cookie', `c=${text}`]),
    { maxLength: 3 },
  );
  const joined = (...lists: fc.Arbitrary<Pairs>[]) => fc.tuple(...lists).map((all) => all.flat());

  it('is the same for generated exchanges', async () => {
    const ask = fc
      .record({
        method: fc.constantFrom('GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS', 'PROPFIND', 'QUERY'),
        path,
        headers: joined(
          headers(
            'Accept Accept-Encoding Authorization Cache-Control Content-Type Cookie If-None-Match Origin Pragma Range Referer User-Agent traceparent'.split(
              ' ',
            ),
          ),
          encoding,
        ),
        body,
        chunked: fc.boolean(),
      })
      .map((one) => ({ ...one, chunked: one.chunked && !/GET|HEAD/.test(one.method) }));
    const script = fc.record({
      status: fc.constantFrom(200, 201, 204, 206, 301, 302, 304, 307, 401, 403, 404, 429, 500, 502, 503, 504, 521, 599),
      headers: joined(
        headers(
          'Cache-Control Content-Range Content-Type Date ETag Location Retry-After Server Vary WWW-Authenticate'.split(
            ' ',
          ),
        ),
        encoding,
        cookies,
      ),
      body,
      chunked: fc.boolean(),
    });
    await fc.assert(
      fc.asyncProperty(ask, script, async (one, other) => void (await compare(one, other))),
      { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 150) },
    );
  });

  const TEXT = Buffer.from('squeeze me '.repeat(200));
  it.each([
    ['gzip', gzipSync(TEXT)],
    ['br', brotliCompressSync(TEXT)],
    ['deflate', deflateSync(TEXT)],
    ['zstd', zstdCompressSync(TEXT)],
    ['gzip, br', brotliCompressSync(gzipSync(TEXT))],
    ['GZIP', gzipSync(TEXT)],
    ['identity', TEXT],
  ])('leaves a body in %s as it is, both ways', async (coding, body) => {
    const headers: Pairs = [
      ['Content-Type', 'text/plain'],
      ['Content-Encoding', coding],
    ];
    for (const accepted of [undefined, 'identity', 'gzip', 'br;q=0.5, zstd']) {
      for (const chunked of [false, true]) {
        const accept: Pairs = accepted ? [['Accept-Encoding', accepted]] : [];
        const ask = { method: 'POST', headers: [...headers, ...accept], body, chunked };
        const { request, response } = await compare(ask, { headers, body, chunked });
        expect([request.body, response.body]).toEqual([body.toString('hex'), body.toString('hex')]);
      }
    }
  });

  it.each([301, 302, 303, 307, 308])('leaves a %i to the client, also for a POST', async (status) => {
    const headers: Pairs = [
      ['Location', '/elsewhere?x=1'],
      ['Set-Cookie', 'a=1'],
      ['Set-Cookie', 'b=2; Expires=Wed, 01 Jan 2031 00:00:00 GMT'],
    ];
    const { response } = await compare({ method: 'POST', body: TEXT, chunked: true }, { status, headers });
    expect(response).toMatchObject({
      status,
      headers: { location: '/elsewhere?x=1', 'set-cookie': expect.stringMatching(/^a=1\nb=2/) },
    });
  });

  it('keeps the length of a HEAD', async () => {
    const { request, response } = await compare({ method: 'HEAD' }, { body: Buffer.from('hello') });
    expect([request.method, response.headers['content-length'], response.body]).toEqual(['HEAD', '5', '']);
  });

  it.each([204, 205, 304])('passes a %i, which has no body', async (status) => {
    const { response } = await compare({}, { status, headers: [['ETag', '"x"']] });
    expect(response).toMatchObject({ status, body: '', headers: { etag: '"x"' } });
  });

  it('passes a range of a compressed file', async () => {
    const headers: Pairs = [
      ['Content-Range', 'bytes 2-9/40'],
      ['Content-Encoding', 'gzip'],
    ];
    const script = { status: 206, headers, body: gzipSync(TEXT).subarray(2, 10) };
    const { request, response } = await compare(
      {
        headers: [
          ['Range', 'bytes=2-9'],
          ['If-Range', '"x"'],
        ],
      },
      script,
    );
    expect([request.headers.range, response.headers['content-length']]).toEqual(['bytes=2-9', '8']);
  });

  it('passes a CloudEvent, and the one in reply', async () => {
    const event: Pairs = [
      ['Ce-Specversion', '1.0'],
      ['Ce-Id', '7'],
      ['Ce-Source', '/till%20one'],
      ['Ce-Knativearrivaltime', '2026-01-01T00:00:00Z'],
      ['Prefer', 'reply'],
    ];
    const { request, response } = await compare(
      { method: 'POST', headers: event, body: TEXT },
      { headers: event, body: TEXT },
    );
    for (const { headers } of [request, response])
      expect(headers).toMatchObject({ 'ce-id': '7', 'ce-source': '/till%20one' });
  });

  it('passes the body of a GET', async () => {
    expect((await compare({ body: TEXT })).request.body).toBe(TEXT.toString('hex'));
  });

  it('passes header values that are not ASCII, byte for byte', async () => {
    const headers: Pairs = [
      ['X-Utf8', '\xc3\xa9\xe2\x82\xac'],
      ['X-Latin1', '\xe9\xff'],
    ];
    const { request, response } = await compare({ headers }, { headers });
    for (const seen of [request, response]) expect(seen.headers).toMatchObject(fieldsOf(headers.flat()));
  });
});

describe('what differs', () => {
  const routed = (path: string, options: RequestOptions = {}, body?: string) =>
    call(`${fleet.bareUrl}/fn/a${path}`, options, body);

  it('tells the function where the call came from', async () => {
    const seen = actor.record();
    const { message } = await routed('', { headers: { Host: 'fn.test:8443', 'CF-Connecting-IP': '192.0.2.7' } });
    expect(seen[0].url).toBe('/');
    expect(seen[0].headers).toMatchObject({
      'x-forwarded-for': '192.0.2.7',
      'x-forwarded-host': 'fn.test:8443',
      'x-forwarded-proto': 'http',
      'x-forwarded-prefix': '/fn/a',
      'pcache-home': 'east',
      'pcache-request-id': message.headers['pcache-request-id'],
    });
  });

  it("gives the function the client's Accept-Encoding, and not that of Cloudflare's front", async () => {
    const body = gzipSync('once');
    const seen = actor.record((_, response) => response.writeHead(200, { 'Content-Encoding': 'gzip' }).end(body));
    for (const headers of [{}, { 'Accept-Encoding': 'gzip' }, { 'Accept-Encoding': 'zstd, gzip;q=0.1' }])
      expect(gunzipSync((await fleet.invoke('a', { headers })).bytes).toString()).toBe('once');
    expect(seen.map(({ headers }) => headers['accept-encoding'])).toEqual([undefined, 'gzip', 'zstd, gzip;q=0.1']);
  });

  it('normalises a path as a browser does', async () => {
    const seen = actor.record();
    for (const path of ['/x/../y/./z', '/x/%2e%2E/y', '/x\\y', "/{x}?'", '?']) await routed(path);
    expect(seen.map(({ url }) => url)).toEqual(['/y/z', '/y', '/x/y', '/%7Bx%7D?%27', '/?']);
  });

  it('drops the headers of one hop, and upgrades to nothing but a WebSocket', async () => {
    const seen = actor.record();
    await routed('/', {
      headers: {
        Connection: 'Upgrade, X-Hop',
        Upgrade: 'h2c',
        'X-Hop': '1',
        TE: 'trailers',
        'Proxy-Authorization': 'x',
      },
    });
    await routed('/', { method: 'POST', headers: { Upgrade: 'websocket' } }, 'abc');
    for (const { headers } of seen)
      expect(Object.keys(headers).filter((name) => /hop|upgrade|^te$|^proxy/.test(name))).toEqual([]);
    expect(seen.map(({ method, body }) => `${method} ${body}`)).toEqual(['GET ', 'POST abc']);
  });

  it.each([3, 100_000])('answers Expect: 100-continue itself, before %i bytes', async (bytes) => {
    const seen = actor.record();
    const upload = request(`${fleet.bareUrl}/fn/a`, {
      method: 'PUT',
      headers: { Expect: '100-continue', 'Content-Length': bytes },
    });
    await once(upload, 'continue');
    const [response] = await once(upload.end(Buffer.alloc(bytes)), 'response');
    expect([await text(response), seen[0].body.length, seen[0].headers.expect]).toEqual(['ok', bytes, undefined]);
  });

  it("lets no function speak for the router, and keeps the function's timings", async () => {
    const forged = {
      'PCache-Error': 'no-room',
      'PCache-Route': 'cold',
      'PCache-Region': 'mars',
      'Server-Timing': 'db;dur=1',
    };
    actor.record((_, response) => response.writeHead(200, forged).end());
    const answer = await fleet.invoke('a');
    expect(answer).toMatchObject({ error: undefined, route: 'warm', region: 'east' });
    expect(answer.headers['server-timing']).toMatch(/^db;dur=1, lease;dur=\d+, origin;dur=\d+$/);
  });

  it('refuses a GET whose chunked body the runtime would lose, unless it is empty', async () => {
    const seen = actor.record();
    const options = { headers: { 'Transfer-Encoding': 'chunked' } };
    expect((await routed('/full', options, 'abc')).message.headers['pcache-error']).toBe('length-required');
    expect((await routed('/empty', options)).text).toBe('ok');
    expect(seen.map(({ url }) => url)).toEqual(['/empty']);
  });

  it('is 502 for a status that a Worker cannot send', async () => {
    const seen = actor.record((_, response) => response.writeHead(999).end('odd'));
    expect(await fleet.invoke('a')).toMatchObject({ status: 502, error: 'invalid-response' });
    expect(seen).toHaveLength(1);
  });

  it('serves an HTTP/1.0 client', async () => {
    actor.record((_, response) => response.write('old', () => response.end()));
    expect(await exchangeRaw(fleet.bareUrl, 'GET /fn/a HTTP/1.0\r\nHost: x\r\nConnection: close\r\n\r\n')).toMatch(
      /^HTTP\/1.\d 200 .*old/s,
    );
  });
});
