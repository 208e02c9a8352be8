import { createHash } from 'node:crypto';
import { afterAll, afterEach, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { bundleWorker } from '../../scripts/bundle.ts';
import { checkAnnotations } from '../../src/cli/doctor/annotations.ts';
import { parseConfig } from '../../src/config/config.ts';
import { call, until } from '../emulator/harness.ts';
import {
  type Actor,
  type BareFleet,
  bridge,
  expectNoLease,
  logged,
  startActor,
  startBareFleet,
} from './proxy-stage.ts';

const KEY = `key_sha256 = ["${createHash('sha256').update('sesame').digest('hex')}"]`;
const PAGE = 'https://app.example';
const TOP = `
admin_host = "admin.fn.example"
hosts = { "shop.example" = "plain", "*.fn.example" = "*", "*.tenants.fn.example" = "paths" }
reconcile_ms = 200
regions.east = { memory = "1Gi", rtt_ms = { west = 2 } }
regions.west = { memory = "1Gi" }
dev.drain_ms = 0
`;

let actor: Actor;
let fleet: BareFleet;

beforeAll(async () => {
  actor = await startActor();
  const functions = {
    plain: '',
    paths: 'rewrite_paths = true',
    sticky: 'affinity = true',
    api: `${KEY}\ncors_origins = ["${PAGE}"]\nprobe_paths = ["/up"]`,
    watched: 'probe_paths = ["/up", "/ready"]',
    broken: 'probe_paths = ["/up"]',
  };
  const tables = Object.entries(functions).map(([name, more]) => bridge(name, actor, `concurrency = 0\n${more}`));
  fleet = await startBareFleet(TOP + tables.join(''), { shared: true });
  // The admin routes are on their own host.
  fleet.admin = (path, method = 'GET', body) =>
    fetch(fleet.url.replace('127.0.0.1', 'localhost') + path, {
      method,
      headers: { Authorization: 'Bearer test-admin-token' },
      body: body === undefined ? undefined : JSON.stringify(body),
    });
});
afterEach(() => expectNoLease(fleet));
afterAll(async () => {
  await fleet.close();
  actor.close();
});

async function get(host: string, path: string, headers = {}, method = 'GET', on = fleet) {
  const { status, text, message } = await call(on.bareUrl + path, { method, headers: { Host: host, ...headers } });
  return { status, text, headers: message.headers, error: message.headers['pcache-error'] };
}

const pods = (name: string) => ['east', 'west'].flatMap((region) => fleet.origins.get(region).pods(name));

describe('a host', () => {
  it.each([
    ['shop.example', 'plain'],
    ['SHOP.example.:8443', 'plain'],
    ['plain.fn.example', 'plain'],
    ['a.b.tenants.fn.example', 'paths'],
    ['plain.localhost:8787', 'plain'],
  ])('%s leads to %s, whatever the path', async (host, name) => {
    const seen = actor.record();
    const paths = ['/', '/dashboard', '/regions?x=1', '/fn/api/x', '/healthz', '//a%2Fb', '/%0A'];
    for (const path of paths) expect((await get(host, path)).text).toBe('ok');
    await get(host, '/../api/x');
    expect(seen.map(({ url }) => url)).toEqual([...paths, '/api/x']);
    expect(seen[0].headers.host).toBe(host.toLowerCase());
    expect(seen[0].headers['x-forwarded-prefix']).toBeUndefined();
    await until(() => expect(logged(fleet, 'call').at(-1)?.function).toBe(name));
  });

  it('is the admin host first, and is no way round a key', async () => {
    expect((await get('admin.fn.example', '/regions')).error).toBe('unauthorized');
    expect((await get('api.fn.example', '/')).error).toBe('key-required');
    expect((await get('nobody.fn.example', '/dashboard')).error).toBe('function-not-found');
    expect((await get('a.b.c.fn.example', '/dashboard')).error).toBe('invalid-name');
  });

  it("is no way round the middleware of a user's own app", async () => {
    const entry = `${await bundleWorker('test/e2e/proxy-hosts-app.js')}
      import { createRouter, hostPaths } from './router.js';
      import config from './pcache.toml';
      export { Directory, Region } from './router.js';
      export default hostsApp(createRouter(config), hostPaths);`.replace(/export \{\s*hostsApp\s*\};/, '');
    const toml = `hosts = { "*.fn.example" = "*" }\nregions.east.memory = "1Gi"${bridge('a', actor)}${bridge('guarded', actor)}`;
    const own = await startBareFleet(toml, { entry });
    const seen = actor.record();
    const status = async (name: string, path: string, headers = {}) =>
      (await get(`${name}.fn.example`, path, headers, 'GET', own)).status;
    expect([await status('a', '/x'), await status('a', '/admin/x'), await status('guarded', '/')]).toEqual([
      200, 403, 403,
    ]);
    // An app that only mounts the router has no hosts at all.
    expect(await status('guarded', '/', { 'X-App': 'plain' })).toBe(404);
    expect(await status('guarded', '/api/fn/guarded/', { 'X-App': 'plain' })).toBe(403);
    expect(seen.map(({ url }) => url)).toEqual(['/x']);
  });
});

describe('links', () => {
  /** In `sent`, SELF is the Host that the function sees under /fn. */
  async function through(name: string, header: string, sent: string, host = 'r.example', path = `/fn/${name}/p`) {
    const value = sent.replaceAll('SELF', `${name}.functions.svc.cluster.local`);
    actor.record((_, response) => response.writeHead(200, { [header]: value }).end());
    return String((await get(host, path)).headers[header]);
  }

  it.each([
    ['location', 'http://SELF/a?b#c', 'http://r.example/fn/plain/a?b#c'],
    ['location', 'HTTPS://SELF:443?x', 'http://r.example/fn/plain/?x'],
    ['location', 'http://SELF/fn/plain/a', 'http://r.example/fn/plain/a'],
    ['content-location', '//plain.functions.svc/a', 'http://r.example/fn/plain/a'],
    [
      'link',
      '<http://SELF/?a=1,2>; title="<http://SELF>", </b>, <http://SELF/c>',
      '<http://r.example/fn/plain/?a=1,2>; title="<http://plain.functions.svc.cluster.local>", </b>, <http://r.example/fn/plain/c>',
    ],
    ['refresh', "3; URL='http://SELF/a'", "3; URL='http://r.example/fn/plain/a'"],
    ['set-cookie', 'a=1; domain=.SELF; Path=/', 'a=1; Path=/'],
    ['set-cookie', 'a=1; Domain=svc.cluster.local', 'a=1'],
  ])("lose the gateway's host in %s: %s", async (header, sent, wanted) => {
    expect(await through('plain', header, sent)).toBe(wanted);
  });

  it.each([
    ['location', '/a'],
    ['location', 'http://r.example/a'],
    ['location', 'http://127.0.0.1:1/callback'],
    ['location', 'https://plain.functions/a'],
    ['refresh', '3'],
    ['set-cookie', 'a=1;Domain=example.com;Path=/'],
  ])('are otherwise left alone in %s: %s', async (header, sent) => {
    expect(await through('plain', header, sent)).toBe(sent);
  });

  it.each([
    ['location', '/', '/fn/paths/'],
    ['location', '/fn/pathsx', '/fn/paths/fn/pathsx'],
    ['location', '/fn/paths/a', '/fn/paths/a'],
    ['location', 'http://r.example/a', 'http://r.example/fn/paths/a'],
    ['location', '//other.example/a', '//other.example/a'],
    ['location', 'a/b', 'a/b'],
    ['link', '</a>; rel=next', '</fn/paths/a>; rel=next'],
    ['refresh', '0;url=/a', '0;url=/fn/paths/a'],
    ['set-cookie', 'a=path=/; path=/; HttpOnly', 'a=path=/; Path=/fn/paths; HttpOnly'],
    ['set-cookie', 'a=1; Path=/b', 'a=1; Path=/fn/paths/b'],
    ['set-cookie', '__Host-a=1; Path=/; Secure', '__Host-a=1; Path=/; Secure'],
  ])('get the prefix with rewrite-paths in %s: %s', async (header, sent, wanted) => {
    expect(await through('paths', header, sent)).toBe(wanted);
  });

  it('have no prefix on a host', async () => {
    expect(await through('paths', 'location', 'http://SELF/a', 'paths.fn.example', '/')).toBe(
      'http://paths.fn.example/a',
    );
    expect(await through('paths', 'location', '/a', 'paths.fn.example', '/')).toBe('/a');
  });

  it('gain a missing slash, for a GET with rewrite-paths only', async () => {
    const seen = actor.record((_, response) => response.writeHead(200, { 'Set-Cookie': 'a=1' }).end());
    const moved = await get('r.example', '/fn/paths?x=1');
    expect([moved.status, moved.headers.location, moved.headers['pcache-route']]).toEqual([
      308,
      '/fn/paths/?x=1',
      undefined,
    ]);
    expect((await get('r.example', '/fn/paths', {}, 'POST')).headers['set-cookie']).toEqual(['a=1; Path=/fn/paths']);
    expect((await get('r.example', '/fn/plain')).status).toBe(200);
    expect(seen.map(({ method }) => method)).toEqual(['POST', 'GET']);
  });
});

describe('affinity', () => {
  async function visit(home: string, cookie?: string, name = 'sticky') {
    const { region, headers } = await fleet.invoke(name, { home, headers: cookie ? { Cookie: `a=1; ${cookie}` } : {} });
    return { region, set: headers['set-cookie']?.[0], cookie: headers['set-cookie']?.[0].split(';')[0] };
  }

  it('holds a client, though its home has a container too, until that region is out of service', async () => {
    actor.record();
    const first = await visit('west');
    expect(first.set).toMatch(/^pcache-region=west\.\w+; Path=\/fn\/sticky; HttpOnly$/);
    await fleet.admin('/regions/east/cache/sticky', 'PUT');
    await until(async () => expect((await visit('east')).region).toBe('east'));
    expect(await visit('east', first.cookie)).toMatchObject({ region: 'west', set: undefined });

    const forged = [
      first.cookie?.replace(/.$/, (digit) => (digit === '0' ? '1' : '0')),
      'pcache-region=west',
      'pcache-region=mars.1',
    ];
    for (const cookie of forged) expect((await visit('east', cookie)).cookie).toMatch(/=east\./);
    await fleet.admin('/regions/east/cache/plain', 'PUT');
    expect(await visit('east', first.cookie, 'plain')).toMatchObject({ region: 'east', set: undefined });

    await fleet.admin('/regions/west', 'PATCH', { drain: true });
    expect((await visit('west', first.cookie)).cookie).toMatch(/=east\./);
    await fleet.admin('/regions/west', 'PATCH', { drain: null });
  });

  it('fails over from a dead gateway', async () => {
    const { cookie } = await visit('east');
    const east = fleet.origins.get('east');
    await east.breakGateway({ kind: 'answer', status: 521 });
    onTestFinished(async () => {
      await east.fixGateway();
      await until(async () => expect((await visit('east', undefined, 'plain')).region).toBe('east'));
    });
    expect((await visit('east', cookie)).cookie).toMatch(/=west\./);
  });

  it('lets a client go when the annotation has gone', async () => {
    const { cookie, region = '' } = await visit('east');
    fleet.origins.get(String(region)).annotateService('sticky', { 'pcache/affinity': null });
    await until(async () => expect((await visit('east', cookie)).set).toMatch(/^pcache-region=; Max-Age=0/));
  });
});

describe('cors-origins', () => {
  const preflight = (name: string, Origin: string) =>
    fleet.invoke(name, {
      method: 'OPTIONS',
      headers: { Origin, 'Access-Control-Request-Method': 'PUT', 'Access-Control-Request-Headers': 'pcache-key' },
    });

  it('has preflights answered and errors readable, with no key and no start', async () => {
    const allowed = { 'access-control-allow-origin': PAGE, 'access-control-allow-credentials': 'true' };
    expect(await preflight('api', PAGE)).toMatchObject({
      status: 204,
      route: undefined,
      headers: { ...allowed, 'access-control-allow-methods': 'PUT', 'access-control-allow-headers': 'pcache-key' },
    });
    expect(await fleet.invoke('api', { headers: { Origin: PAGE } })).toMatchObject({
      error: 'key-required',
      headers: { ...allowed, 'access-control-expose-headers': expect.stringContaining('pcache-error') },
    });
    for (const origin of [`${PAGE}.evil.example`, 'null', '*']) {
      const { status, headers } = await preflight('api', origin);
      expect([status, headers['access-control-allow-origin']]).toEqual([401, undefined]);
    }
    expect((await fleet.invoke('api', { method: 'OPTIONS', headers: { Origin: PAGE } })).status).toBe(401);
    expect((await fleet.invoke('api/up')).status).toBe(401);
    expect(pods('api')).toEqual([]);
  });

  it("opens the function's answers too, unless it has its own say", async () => {
    const init = { headers: { Origin: PAGE, 'PCache-Key': 'sesame' } };
    actor.record();
    expect((await fleet.invoke('api', init)).headers).toMatchObject({
      'access-control-allow-origin': PAGE,
      vary: 'Origin',
    });
    actor.record((_, response) =>
      response.writeHead(200, { 'Access-Control-Allow-Origin': 'https://own.example' }).end(),
    );
    expect((await fleet.invoke('api', init)).headers['access-control-allow-origin']).toBe('https://own.example');
  });

  it("leaves any other function's preflights to it", async () => {
    actor.record();
    expect(await preflight('plain', PAGE)).toMatchObject({ status: 200, text: 'ok' });
  });
});

describe('probe-paths', () => {
  it('wake nothing, reach a warm container in any region, and count for nothing', async () => {
    const seen = actor.record();
    for (const method of ['GET', 'HEAD'])
      expect(await fleet.invoke('watched/up?t=1', { method })).toMatchObject({ status: 200, route: undefined });
    expect([seen, pods('watched')]).toEqual([[], []]);

    await fleet.invoke('watched/up', { method: 'POST', home: 'west' });
    expect(await fleet.invoke('watched/ready', { home: 'west' })).toMatchObject({ text: 'ok', route: 'warm' });
    await until(async () => expect(await fleet.invoke('watched/up')).toMatchObject({ text: 'ok', region: 'west' }));
    expect(await fleet.entry('west', 'watched')).toMatchObject({ calls: { cold: 1, warm: 0, forwarded: 0 } });
    expect(pods('watched')).toHaveLength(1);
  });

  it('are 503 for a function that could not start', async () => {
    for (const region of ['east', 'west']) fleet.origins.get(region).breakStarts('broken', 'exit');
    expect((await fleet.invoke('broken')).error).toBe('start-failed');
    expect(await fleet.invoke('broken/up')).toMatchObject({ status: 503, error: 'probe-failed' });
  });
});

it("shows a bad annotation in the function's problem and in doctor, and serves the function without it", async () => {
  const annotations = { 'pcache/cors-origins': `${PAGE}/`, 'pcache/affinity': 'yes' };
  fleet.origins.get('east').annotateService('plain', annotations);
  const problem = /affinity: "yes".*"https:\/\/app.example\/" in/;
  await until(async () => expect((await fleet.entry('east', 'plain'))?.problem).toMatch(problem));
  actor.record();
  const { text, headers } = await fleet.invoke('plain', { headers: { Origin: PAGE } });
  expect([text, headers['access-control-allow-origin'], headers['set-cookie']]).toEqual(['ok', undefined, undefined]);
  const findings = checkAnnotations(parseConfig(TOP.replace(/hosts.*/, '')), {
    metadata: { name: 'plain', annotations },
  });
  expect(JSON.stringify(findings)).toMatch(/affinity.*Write \\"true.*cors-origins.*Write origins/);
});

describe("an answer that is not the function's", () => {
  const answering = (headers: object) => {
    actor.record((_, response) => response.writeHead(200, { ...headers }).end('secret'));
    return fleet.invoke('plain/me.pdf');
  };

  it.each([
    {},
    { 'Cache-Control': 'max-age=14400' },
    { 'Cache-Control': 'no-cache="a, public"' },
    { 'Cache-Control': 'public, private' },
    { 'Cache-Control': 'public', Vary: 'Accept-Encoding, Cookie' },
  ])('is kept back if it is from a cache, and has %o', async (headers) => {
    for (const status of ['HIT', 'STALE', 'UPDATING', 'REVALIDATED']) {
      const answer = await answering({ ...headers, 'CF-Cache-Status': status });
      expect(answer).toMatchObject({ status: 502, text: expect.stringContaining('Cache Rule') });
    }
    await until(() => expect(logged(fleet, 'gateway-caches')).toMatchObject([{ function: 'plain' }]));
  });

  it.each([
    { 'CF-Cache-Status': 'HIT', 'Cache-Control': 'Public, max-age=5', Vary: 'Accept-Encoding' },
    { 'CF-Cache-Status': 'HIT', 'Cache-Control': 's-maxage=5' },
    { 'CF-Cache-Status': 'MISS' },
    { 'CF-Cache-Status': 'DYNAMIC' },
  ])('passes with %o', async (headers) => {
    expect((await answering(headers)).text).toBe('secret');
  });

  it("is an error if it is the gateway's own 404, which a probe tells from the function's", async () => {
    const east = fleet.origins.get('east');
    onTestFinished(() => east.fixGateway());
    await east.breakGateway({ kind: 'answer', status: 404, body: '', calls: 1 });
    expect(await fleet.invoke('plain')).toMatchObject({ status: 404, error: undefined });
    await east.breakGateway({ kind: 'answer', status: 404, body: '' });
    expect(await fleet.invoke('plain')).toMatchObject({ status: 502, error: 'function-unroutable' });
  });
});
