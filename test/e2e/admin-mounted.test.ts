import { once } from 'node:events';
import { gzipSync } from 'node:zlib';
import { afterAll, afterEach, beforeAll, describe, expect, it } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { bundleWorker } from '../../scripts/bundle.ts';
import { call } from '../emulator/harness.ts';
import { ADMIN_TOKEN } from './fleet.ts';
import { type Actor, type BareFleet, bridge, expectNoLease, startActor, startBareFleet } from './proxy-stage.ts';

let actor: Actor;
let fleet: BareFleet;

beforeAll(async () => {
  actor = await startActor();
  const entry = `${await bundleWorker('scripts/harness/functions/host-app.js')}
    import { createRouter } from './router.js';
    import config from './pcache.toml';
    export { Directory, Region } from './router.js';
    const router = createRouter(config);
    export default hostApp(router).route('/', router);`.replace(/export \{\s*hostApp\s*\};/, '');
  const functions = ['a', 'guarded'].map((name) => bridge(name, actor, 'concurrency = 0')).join('');
  fleet = await startBareFleet(`regions.east.memory = "256Mi"${functions}`, { entry, shared: true });
});
afterEach(() => expectNoLease(fleet));
afterAll(async () => {
  await fleet.close();
  actor.close();
});

const get = (path: string, headers = {}) => call(fleet.bareUrl + path, { headers });

describe.each(['/api/v1', '/busy', '/tenants/caf%C3%A9', '/tenants/fn'])('the router mounted at %s', (base) => {
  it('invokes, and tells the function its prefix', async () => {
    const seen = actor.record();
    expect((await get(`${base}/fn/a/fn/b?x`)).text).toBe('ok');
    expect(seen).toMatchObject([{ url: '/fn/b?x', headers: { 'x-forwarded-prefix': `${base}/fn/a` } }]);
  });

  it('keeps its admin routes, their guard and its errors', async () => {
    const paths = ['/healthz', '/regions', '/regions/east/cache', '/regions/mars', '/fn/Bad', '/fn', '/fn/nobody'];
    const errors = (headers: object) =>
      Promise.all(
        paths.map(async (path) => (await get(base + path, headers)).message.headers['pcache-error'] ?? 'none'),
      );
    const invoking = ['invalid-name', 'invalid-name', 'function-not-found'];
    expect(await errors({})).toEqual(['none', 'unauthorized', 'unauthorized', 'unauthorized', ...invoking]);
    expect(await errors({ Authorization: `Bearer ${ADMIN_TOKEN}` })).toEqual([
      'none',
      'none',
      'none',
      'region-not-found',
      ...invoking,
    ]);
    expect(JSON.parse((await get(`${base}/openapi.json`)).text).servers).toEqual([{ url: base }]);
  });
});

describe("the user's app", () => {
  it('keeps its own routes and errors', async () => {
    const answers = await Promise.all(['own', 'broken', 'absent'].map((path) => get(`/api/v1/${path}`)));
    expect(answers.map(({ text }) => text)).toEqual(['own', 'own 500', 'own 404']);
  });

  it('loses no further path to the admin routes than it always has', async () => {
    const { paths } = JSON.parse((await get('/api/v1/openapi.json')).text);
    const taken = ['fn', 'healthz', 'openapi.json', 'dashboard', 'regions', 'metrics'];
    expect(Object.keys(paths).filter((path) => !taken.includes(path.split('/')[1]))).toEqual([]);
  });

  it.each(['GET', 'HEAD'])("adds its headers and cookies to the function's, in a %s", async (method) => {
    const body = gzipSync('squeezed');
    const headers = { 'Set-Cookie': ['a=1', 'b=2'], 'Content-Encoding': 'gzip', 'Content-Length': body.length };
    actor.record((_, response) => response.writeHead(200, headers).end(body));
    const { message, bytes } = await call(`${fleet.bareUrl}/busy/fn/a`, { method });
    expect(message.headers).toMatchObject({
      'set-cookie': ['before=1', 'a=1', 'b=2', 'after=1'],
      'access-control-allow-origin': '*',
      'x-frame-options': 'SAMEORIGIN',
      'content-length': `${body.length}`,
      'pcache-region': 'east',
    });
    expect(bytes).toEqual(method === 'GET' ? body : Buffer.alloc(0));
  });

  it('lets a WebSocket through its middleware', async () => {
    const server = new WebSocketServer({ noServer: true });
    actor.upgrade = (request, socket, head) => server.handleUpgrade(request, socket, head, (end) => end.close(4000));
    expect((await once(new WebSocket(`${fleet.bareUrl}/busy/fn/a`), 'close'))[0]).toBe(4000);
  });

  it('may read the body first, unless it leaves no copy', async () => {
    const seen = actor.record();
    const body = JSON.stringify({ text: 'é'.repeat(50_000) }, null, 1);
    const post = (read: string) => call(`${fleet.bareUrl}/busy/fn/a?read=${read}`, { method: 'POST' }, body);
    expect((await post('json')).text).toBe('ok');
    expect(JSON.parse((await post('raw')).text)).toMatchObject({
      code: 'internal',
      detail: expect.stringContaining('middleware'),
    });
    expect(seen.map((one) => one.body.toString() === body)).toEqual([true]);
  });

  it('can guard a function, and no spelling of the path gets round that', async () => {
    const seen = actor.record();
    const paths = [
      '/busy/fn/guarded',
      '/busy/%66n/guarded',
      '/busy/fn/%67uarded',
      '/busy/fn/a/../guarded',
      '/busy/fn/a/%2e%2e/guarded',
      '/busy/fn/./guarded',
      '/busy/fn/guarded\\x',
      '/api/v1/fn/a/../../../../busy/fn/guarded',
    ];
    const answers = await Promise.all(paths.map((path) => get(path)));
    expect(answers.map(({ status }) => status)).toEqual([403, 403, 403, 400, 400, 400, 400, 400]);
    expect(seen).toEqual([]);
  });
});
