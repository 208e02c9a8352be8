import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import * as z from 'zod';
import { parseConfig } from '../../src/config/config.ts';
import { chargedMib } from '../../src/dashboard/containers.ts';
import { PROBLEMS } from '../../src/edge/http/problem.ts';
import { call, gate, until } from '../emulator/harness.ts';
import { ADMIN_TOKEN, type Fleet, probe, startFleet } from './fleet.ts';
import { expectNoLease, fieldsOf, logged } from './proxy-stage.ts';

const TOML = `
routing = "paper"
regions.east = { memory = "256Mi", reserve = 0, rtt_ms = { west = 10 } }
regions.west = { memory = "256Mi", reserve = 0, shards = 2 }
dev.drain_ms = 50
${probe('a', '64Mi', 'cold_start_ms = 300')}${probe('b')}${probe('c')}`;
const DOCS = ['http', 'monitoring']
  .map((page) => readFileSync(new URL(`../../docs/${page}.md`, import.meta.url), 'utf8'))
  .join('');

type Content = Record<string, { schema: z.core.JSONSchema.JSONSchema }>;
interface Operation {
  operationId: string;
  requestBody?: { content: Content };
  responses: Record<string, { content: Content }>;
}
interface OpenApi {
  openapi: string;
  paths: Record<string, Record<string, Operation> & { parameters?: { name: string }[] }>;
  components: { responses: { Problem: { content: Content } } };
}

/** Calls an admin route, and holds the response to what /openapi.json says of it. */
async function admin(fleet: Fleet, method: string, path: string, body?: unknown) {
  const document = (await (await fetch(`${fleet.url}/openapi.json`)).json()) as OpenApi;
  const template = Object.keys(document.paths).find((one) =>
    new RegExp(`^${one.replace(/\{\w+\}/g, '[^/]+')}$`).test(path),
  );
  const operation = document.paths[template ?? path][method.toLowerCase()];
  const response = await fleet.admin(path, method, body);
  const { content } = response.ok ? operation.responses[response.status] : document.components.responses.Problem;
  const json = await response.json();
  z.fromJSONSchema(content[String(response.headers.get('content-type'))].schema).parse(json);
  if (response.ok && body)
    z.fromJSONSchema(operation.requestBody?.content['application/json'].schema ?? false).parse(body);
  expect(response.headers.get('cache-control')).toBe('no-store');
  return { status: response.status, json };
}

describe('on a fleet that has served three calls', () => {
  const TRACE = { traceparent: '00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01', tracestate: 'own=1' };
  let fleet: Fleet;
  let calls: Awaited<ReturnType<Fleet['invoke']>>[];

  beforeAll(async () => {
    fleet = await startFleet(TOML, { shared: true });
    calls = [await fleet.invoke('a')];
    await expectNoLease(fleet);
    calls.push(await fleet.invoke('a'));
    await until(async () => expect(await (await fleet.admin('/regions/west/explain/a')).text()).toContain('"forward"'));
    await expectNoLease(fleet);
    calls.push(await fleet.invoke('a/private?token=hush', { home: 'west', method: 'POST', headers: TRACE }));
    await expectNoLease(fleet);
  });
  afterAll(() => fleet.close());

  it('/regions sums up each region, and /regions/{region} one', async () => {
    const east = {
      region: 'east',
      status: 'ok',
      problem: null,
      memory: { budgetMib: 256, usedMib: 64, drainingMib: 0 },
      containers: { starting: 0, idle: 1, busy: 0, draining: 0 },
      calls: { cold: 1, warm: 1, forwarded: 1, queued: 0, refused: 0 },
      flows: { east: 2, west: 1 },
    };
    const west = {
      region: 'west',
      functionCount: 3,
      memory: { budgetMib: 256, usedMib: 0 },
      shards: [{ answered: true }, { answered: true }],
    };
    expect((await admin(fleet, 'GET', '/regions')).json).toMatchObject([east, west]);
    expect((await admin(fleet, 'GET', '/regions/east')).json).toMatchObject(east);
  });

  it('/cache is the ledger', async () => {
    expect((await admin(fleet, 'GET', '/regions/east/cache')).json).toMatchObject({
      policy: 'pcache',
      functions: [{ name: 'a', memoryMib: 64, idle: 1, evictionProbability: 1 }, { name: 'b', idle: 0 }, { name: 'c' }],
      decisions: [{ route: 'forwarded', home: 'west' }, { route: 'cold' }],
    });
  });

  it('the list of functions sums each over the regions, and one function is also shown in each', async () => {
    const a = {
      name: 'a',
      regions: ['east', 'west'],
      servedIn: ['east', 'west'],
      warmIn: ['east'],
      calls: { cold: 1, warm: 1, forwarded: 1 },
      serverErrors: 0,
      problem: null,
    };
    const { json } = await admin(fleet, 'GET', '/regions/-/functions');
    expect(json).toMatchObject([a, { name: 'b', warmIn: [], p50Ms: null }, { name: 'c' }]);
    // The slowest of the three calls waited for a start of 300 ms.
    expect(json[0].p99Ms).toBeGreaterThan(250);
    expect((await admin(fleet, 'GET', '/regions/-/functions/a')).json).toMatchObject({
      ...a,
      byRegion: [
        { region: 'east', idle: 1, obstacle: null },
        { region: 'west', idle: 0 },
      ],
    });
  });

  it('explain prices the options; it and /healthz change nothing', async () => {
    const state = async () => {
      const caches = await Promise.all(['east', 'west'].map((region) => fleet.cache(region)));
      const pods = ['east', 'west'].map((region) => fleet.origins.get(region).pods());
      return { pods, ledgers: caches.map(({ functions, calls, decisions }) => ({ functions, calls, decisions })) };
    };
    const chosen = async (path: string) => {
      const { options } = (await admin(fleet, 'GET', path)).json as { options: { chosen: boolean }[] };
      return options.filter((option) => option.chosen);
    };
    const before = await state();
    expect(await chosen('/regions/east/explain/a')).toMatchObject([{ kind: 'idle', region: 'east', priceMs: 0 }]);
    expect(await chosen('/regions/west/explain/a')).toMatchObject([{ kind: 'forward', region: 'east', priceMs: 20 }]);
    expect(await chosen('/regions/west/explain/b')).toMatchObject([{ kind: 'start', region: 'west' }]);
    expect(await admin(fleet, 'GET', '/healthz')).toEqual({ status: 200, json: { status: 'ok', region: 'east' } });
    expect((await fetch(`${fleet.url}/healthz`, { method: 'HEAD' })).status).toBe(200);
    expect(await state()).toEqual(before);
  });

  it('each call has one log line, without its path, and its trace goes on', async () => {
    await until(() =>
      expect(logged(fleet, 'call').map(({ id }) => id)).toEqual(
        calls.map(({ headers }) => headers['pcache-request-id']),
      ),
    );
    const line = logged(fleet, 'call')[2];
    expect(line).toEqual({
      event: 'call',
      id: expect.any(String),
      timeMs: expect.any(Number),
      function: 'a',
      method: 'POST',
      home: 'west',
      region: 'east',
      route: 'forwarded',
      status: 200,
      leaseMs: expect.any(Number),
      originMs: expect.any(Number),
      rttMs: 10,
      traceparent: TRACE.traceparent,
    });
    expect(fieldsOf(calls[2].json().headers.flat())).toMatchObject(TRACE);
    for (const field of Object.keys(line)) expect(DOCS).toContain(`\`${field}\``);
  });

  it('/metrics counts them', async () => {
    const response = await fleet.admin('/metrics');
    const text = await response.text();
    expect(response.headers.get('content-type')).toContain('text/plain; version=0.0.4');
    expect(text.split('\n')).toEqual(
      expect.arrayContaining([
        'pcache_ledger_up{region="west"} 1',
        'pcache_calls_total{region="east",function="a",route="cold"} 1',
        'pcache_calls_total{region="east",function="a",route="forwarded"} 1',
        'pcache_flow_calls_total{region="east",home="west"} 1',
        'pcache_starts_total{region="east",function="a"} 1',
        'pcache_evictions_total{region="east",reason="room"} 0',
        'pcache_cold_start_seconds_bucket{region="east",le="0.1"} 0',
        'pcache_cold_start_seconds_count{region="east"} 1',
        'pcache_added_delay_seconds_bucket{region="east",le="+Inf"} 3',
        `pcache_memory_budget_bytes{region="west"} ${256 * 2 ** 20}`,
        `pcache_memory_used_bytes{region="east"} ${64 * 2 ** 20}`,
        'pcache_containers{region="east",state="idle"} 1',
        'pcache_response_seconds_count{region="east"} 3',
        'pcache_function_response_seconds_count{region="east",function="a"} 3',
        'pcache_function_responses_total{region="east",function="a",status="5xx"} 0',
        'pcache_responses_total{region="east",status="other"} 3',
        'pcache_region_status{region="east",status="ok"} 1',
        'pcache_queue_depth{region="east"} 0',
        'pcache_origin_up{region="east",part="gateway"} 1',
      ]),
    );
    for (const [, name] of text.matchAll(/^# TYPE pcache_(\w+)/gm)) expect(DOCS).toContain(`\`${name}\``);
  });

  it('/openapi.json declares every parameter, names every operation once, and has no loose reference', async () => {
    const text = await (await fetch(`${fleet.url}/openapi.json`)).text();
    const document = JSON.parse(text) as OpenApi;
    const ids: string[] = [];
    for (const [path, { parameters = [], ...operations }] of Object.entries(document.paths)) {
      expect(parameters.map(({ name }) => `{${name}}`)).toEqual(path.match(/\{\w+\}/g) ?? []);
      ids.push(...Object.values(operations).map(({ operationId }) => operationId));
    }
    expect(new Set(ids.filter(Boolean)).size).toBe(ids.length);
    for (const [, pointer] of text.matchAll(/"\$ref":"#\/(.*?)"/g)) expect(document).toHaveProperty(pointer.split('/'));
    expect(document.openapi).toBe('3.1.0');
  });

  it.each([
    ['GET', '/regions/mars', undefined, 'region-not-found', 'GET /regions lists them'],
    ['GET', '/regions/constructor/cache', undefined, 'region-not-found', 'constructor'],
    ['GET', '/regions/%ZZ/explain/a', undefined, 'region-not-found', '%ZZ'],
    ['GET', '/regions/east/explain/nobody', undefined, 'function-not-found', 'nobody'],
    ['GET', `/regions/east/explain/${'a'.repeat(64)}`, undefined, 'invalid-name', '1 to 63'],
    ['GET', '/regions/-/functions/nobody', undefined, 'function-not-found', 'nobody'],
    ['PUT', '/regions/east/cache/nobody', undefined, 'function-not-found', 'nobody'],
    ['DELETE', '/regions/east/cache/a%2Fb', undefined, 'invalid-name', 'a/b'],
    ['PUT', '/regions/east/cache/b', { containers: 0 }, 'invalid-request', 'from 1 to 1000'],
    ['PUT', '/regions/east/cache/b', { containers: 1.5 }, 'invalid-request', 'whole number'],
    ['PATCH', '/regions/mars', { drain: true }, 'region-not-found', 'mars'],
    ['PATCH', '/regions/east', { polcy: 'lru' }, 'invalid-request', 'did you mean policy?'],
    ['PATCH', '/regions/east', { policy: 'best', drain: true }, 'invalid-request', 'one of pcache'],
    ['PATCH', '/regions/east', { memory: 512 }, 'invalid-request', '"512Mi"'],
    ['PATCH', '/regions/east', { memory: '512' }, 'invalid-request', 'at least 1Mi'],
    ['PATCH', '/regions/east', { memory: '1e99' }, 'invalid-request', 'at most'],
    ['PATCH', '/regions/east', { drain: 'yes' }, 'invalid-request', 'true or false'],
    ['PATCH', '/regions/east', [], 'invalid-request', 'JSON object'],
    ['PATCH', '/regions/east', null, 'invalid-request', 'JSON object'],
    ['PATCH', '/regions/east', { memory: 'x'.repeat(4096) }, 'body-too-large', '4096 bytes'],
  ] as const)('refuses bad input: %s %s (%#)', async (method, path, body, code, words) => {
    expect(await admin(fleet, method, path, body)).toMatchObject({
      status: PROBLEMS[code][0],
      json: { code, detail: expect.stringContaining(words) },
    });
    expect(await fleet.cache('east')).toMatchObject({ overridden: [], memory: { usedMib: 64 } });
  });

  it('refuses broken JSON, an endless body, another method and another route', async () => {
    const send = async (method: string, path: string, body?: string) => {
      const headers = { Authorization: `Bearer ${ADMIN_TOKEN}`, 'Transfer-Encoding': 'chunked' };
      return (await call(fleet.url + path, { method, headers, agent: false }, body)).message.headers;
    };
    expect(await send('PATCH', '/regions/east', '{"drain":')).toMatchObject({ 'pcache-error': 'invalid-request' });
    expect(await send('PATCH', '/regions/east', ' '.repeat(5000))).toMatchObject({ 'pcache-error': 'body-too-large' });
    expect(await send('POST', '/regions/east')).toMatchObject({
      'pcache-error': 'method-not-allowed',
      allow: 'GET, PATCH',
    });
    expect(await send('POST', '/region')).toMatchObject({ 'pcache-error': 'not-found' });
  });
});

describe('an operator', () => {
  const patch = async (fleet: Fleet, region: string, body: object) =>
    (await admin(fleet, 'PATCH', `/regions/${region}`, body)).json;
  const untilEntry = (fleet: Fleet, region: string, name: string, entry: object) =>
    until(async () => expect(await fleet.entry(region, name)).toMatchObject(entry));

  it('pre-warms and evicts, within the budget', async () => {
    const fleet = await startFleet(`log_calls = false\n${TOML}`);
    for (const region of ['east', 'west']) {
      const path = `/regions/${region}/cache/b`;
      for (const _ of ['once', 'again'])
        expect(await admin(fleet, 'PUT', path, { containers: 2 })).toMatchObject({ status: 200, json: { name: 'b' } });
      await untilEntry(fleet, region, 'b', { idle: 2, starts: 2 });
      expect(await fleet.invoke('b', { home: region })).toMatchObject({ route: 'warm', region });

      expect((await admin(fleet, 'DELETE', path)).status).toBe(200);
      await untilEntry(fleet, region, 'b', { idle: 0, busy: 0, draining: 0, evictions: 2 });
      expect(fleet.origins.get(region).pods()).toEqual([]);
    }
    expect((await admin(fleet, 'GET', '/regions/east/cache')).json).toMatchObject({
      evictions: [{ reason: 'operator' }, { reason: 'operator' }],
    });
    expect(await admin(fleet, 'PUT', '/regions/east/cache/c', { containers: 5 })).toMatchObject({
      status: 503,
      json: { code: 'no-room' },
    });
    expect((await fleet.cache('east')).memory.usedMib).toBeLessThanOrEqual(256);
    expect(logged(fleet, 'call')).toEqual([]);
  });

  it.each(['east', 'west'])('changes %s at once and across a deploy, and null undoes it', async (home) => {
    const fleet = await startFleet(TOML);
    const other = home === 'east' ? 'west' : 'east';
    const changed = {
      status: 'drained',
      drain: true,
      policy: 'lru',
      routing: 'local',
      memory: { budgetMib: 1024, reserve: 0.5 },
    };
    await patch(fleet, home, { memory: '1Gi', policy: 'lru', reserve: 0.5 });
    expect(await patch(fleet, home, { drain: true, routing: 'local' })).toMatchObject(changed);
    for (const name of ['b', 'c'])
      expect(await fleet.invoke(name, { home })).toMatchObject({ status: 200, region: other });

    await fleet.redeploy();
    for (const name of ['b', 'c'])
      expect(await fleet.invoke(name, { home })).toMatchObject({ status: 200, region: other });
    expect(await fleet.cache(home)).toMatchObject(changed);

    expect(await patch(fleet, home, { drain: null, memory: null, policy: null, reserve: null })).toMatchObject({
      status: 'ok',
      policy: 'pcache',
      overridden: ['routing'],
      memory: { budgetMib: 256, reserve: 0 },
    });
    expect(await fleet.invoke('b', { home })).toMatchObject({ route: 'cold', region: home });
  });

  it('changes the policy that evicts, and not just its name', async () => {
    const fleet = await startFleet(`keep_alive_ms = 1\n${TOML}`);
    await fleet.invoke('b');
    await untilEntry(fleet, 'east', 'b', { idle: 1 });
    await patch(fleet, 'east', { policy: 'fixed' });
    await untilEntry(fleet, 'east', 'b', { idle: 0, evictions: 1 });
  });

  it('lowers a budget, which evicts down to it and cuts no request', async () => {
    const fleet = await startFleet(TOML);
    const held = gate();
    await fleet.invoke('a');
    const running = ['b', 'c'].map((name) => fleet.invoke(name + held.query));
    await until(() => expect(held.runs()).toBe(2));

    await patch(fleet, 'east', { memory: '64Mi' });
    await until(async () =>
      expect(await fleet.cache('east')).toMatchObject({
        memory: { usedMib: 128 },
        containers: { busy: 2, draining: 0 },
      }),
    );
    held.release();
    expect((await Promise.all(running)).map(({ status }) => status)).toEqual([200, 200]);
    await until(() => expect(fleet.origins.get('east').pods()).toHaveLength(1));
    expect((await fleet.cache('east')).evictions.map(({ reason }) => reason)).toEqual(['budget', 'budget']);
  });

  it('sees held memory, whose it is and what to do, and a Service that is passed through', async () => {
    const fleet = await startFleet(
      `regions.east = { memory = "1Gi", namespace = ["functions", "team"] }${probe('split', '64Mi', 'min_scale = 1')}`,
    );
    const east = fleet.origins.get('east');
    const [fn] = parseConfig(`regions.east.memory = "1Gi"${probe('a', '128Mi', 'min_scale = 1')}`).functions;
    east.deploy({ ...fn, name: 'a.team' });
    east.redeploy('a.team', { minScale: 0 });
    east.setTraffic('a.team', [{ percent: 100 }, { revisionName: 'a-00001', percent: 0, tag: 'old' }]);
    east.redeploy('split');
    east.splitTraffic('split', { 'split-00001': 50, 'split-00002': 50 });
    await until(async () =>
      expect((await admin(fleet, 'GET', '/regions/east')).json).toMatchObject({
        memory: { usedMib: 256, heldMib: 256 },
        passedThroughCount: 1,
      }),
    );
    expect((await admin(fleet, 'GET', '/regions/-/functions/a.team')).json.byRegion).toMatchObject([
      { held: [{ cause: 'other-revision', revision: 'a-00001', memoryMib: 128, fix: expect.stringContaining('tag') }] },
    ]);
    expect((await (await fleet.admin('/metrics')).text()).split('\n')).toEqual(
      expect.arrayContaining([
        `pcache_memory_held_bytes{region="east"} ${256 * 2 ** 20}`,
        `pcache_function_held_bytes{region="east",function="a.team",cause="other-revision"} ${128 * 2 ** 20}`,
        'pcache_function_passed_through{region="east",function="split"} 1',
      ]),
    );
    // The dashboard draws each function by this sum.
    await until(async () => expect((await fleet.cache('east')).functions.map(chargedMib)).toEqual([128, 128]));
    expect(await admin(fleet, 'PUT', '/regions/east/cache/a.team')).toMatchObject({ json: { name: 'a.team' } });
  });

  it("counts a function's 5xx and the router's refusals alike, and sees a budget that fits nothing", async () => {
    const fleet = await startFleet(`regions.east.memory = "256Mi"${probe('a')}${probe('b')}`);
    for (const target of ['a', 'a?status=404', 'a?status=503']) await fleet.invoke(target);
    expect(await patch(fleet, 'east', { memory: '1Mi' })).toMatchObject({
      status: 'down',
      problem: expect.stringContaining('none of its functions fits'),
    });
    expect((await fleet.invoke('b')).error).toBe('no-room');
    await until(async () =>
      expect(await (await fleet.admin('/metrics')).text()).toContain(
        'pcache_responses_total{region="east",status="5xx"} 2\npcache_responses_total{region="east",status="other"} 2\n',
      ),
    );
  });

  it('learns from /healthz that no region serves calls', async () => {
    const fleet = await startFleet(TOML);
    await patch(fleet, 'east', { drain: true });
    expect((await admin(fleet, 'GET', '/healthz')).json).toEqual({ status: 'ok', region: 'west' });
    await patch(fleet, 'west', { drain: true });
    expect(await admin(fleet, 'GET', '/healthz')).toMatchObject({ status: 503, json: { code: 'region-unavailable' } });
  });
});

it('docs/http.md has every error code, with its status', () => {
  for (const [code, [status]] of Object.entries(PROBLEMS)) expect(DOCS).toContain(`| ${status} | \`${code}\` |`);
});
