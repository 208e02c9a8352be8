import { createHash, randomBytes } from 'node:crypto';
import { afterAll, afterEach, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { call, until } from '../emulator/harness.ts';
import { ADMIN_TOKEN, type Fleet, startFleet } from './fleet.ts';
import { type Actor, bridge, expectNoLease, logged, startActor } from './proxy-stage.ts';

const WITH_WORKFLOW = { workerOptions: { workflows: { PCACHE_ASYNC: { name: 'calls', className: 'AsyncCall' } } } };
const KEY = { 'PCache-Key': 'sesame' };
const KEYED = `key_sha256 = ["${createHash('sha256').update('sesame').digest('hex')}"]`;
const LIMIT = 512 * 1024;

let actor: Actor;
let fleet: Fleet;

beforeAll(async () => {
  actor = await startActor();
  const toml = [
    'hosts = { "job.example" = "job" }\nregions.east.memory = "1Gi"\ndev.drain_ms = 0',
    bridge('job', actor, 'async = true\nconcurrency = 0\ncors_origins = ["https://app.example"]'),
    bridge('keyed', actor, `async = true\n${KEYED}`),
    bridge('plain', actor),
  ];
  fleet = await startFleet(toml.join(''), { ...WITH_WORKFLOW, shared: true });
});
afterEach(() => expectNoLease(fleet));
afterAll(async () => {
  await fleet.close();
  actor.close();
});

function submit(target: string, headers = {}, body: string | Buffer = 'work', method = 'POST', on = fleet) {
  return on.invoke(target, { method, body, headers: { Prefer: 'respond-async', ...headers } });
}

/** The Worker may have a new port by now. */
async function look(accepted: { headers: { location?: string } }, headers = {}, on = fleet) {
  const { status, text, message } = await call(on.url + new URL(String(accepted.headers.location)).pathname, {
    headers,
  });
  return { http: status, own: message.headers, ...JSON.parse(text) };
}

function outcome(...asked: Parameters<typeof look>) {
  const check = async () => {
    const seen = await look(...asked);
    expect(seen.state).not.toBe('pending');
    return seen;
  };
  return vi.waitFor(check, { timeout: 40_000, interval: 50 });
}

describe('an asynchronous call', () => {
  it('is accepted at once, holds its container, and gives its answer as data', async () => {
    const next = actor.next();
    const accepted = await submit('job/a?b', { Prefer: 'x="a,respond-async", RESPOND-ASYNC; y, wait=5' });
    expect(accepted).toMatchObject({
      status: 202,
      route: undefined,
      headers: { 'preference-applied': 'respond-async' },
    });
    const { request, response } = await next;
    expect([request.method, request.url, request.headers.prefer]).toEqual([
      'POST',
      '/a?b',
      'x="a,respond-async", wait=5',
    ]);
    expect(await look(accepted)).toMatchObject({ http: 202, state: 'pending' });
    await fleet.admin('/regions/east/cache/job', 'DELETE');
    expect(await fleet.entry('east', 'job')).toMatchObject({ inFlight: 1, draining: 0 });

    response.writeHead(201, { 'Content-Type': 'text/html', 'Set-Cookie': ['a=1', 'b=2'] }).end('<script>é</script>');
    const result = await outcome(accepted);
    expect(result).toMatchObject({
      http: 200,
      state: 'done',
      status: 201,
      headers: { 'content-type': 'text/html', 'set-cookie': ['a=1', 'b=2'], 'pcache-route': 'cold' },
      body: '<script>é</script>',
      own: { 'content-type': 'application/json', 'x-content-type-options': 'nosniff' },
    });
    expect(result.own['set-cookie']).toBeUndefined();
    const asyncId = accepted.headers['pcache-request-id'];
    await until(() => expect(logged(fleet, 'call')).toMatchObject([{ asyncId, status: 201 }]));
    expect(fleet.logs.join()).not.toContain(accepted.json().url.slice(-64));
  });

  it('is only for a function that asks for it, and a Worker with the binding', async () => {
    const seen = actor.record();
    const unbound = await startFleet(`regions.east.memory = "1Gi"${bridge('job', actor, 'async = true')}`);
    for (const answer of [await submit('plain'), await submit('job', {}, '', 'POST', unbound)])
      expect([answer.status, answer.headers['preference-applied']]).toEqual([200, undefined]);
    await submit('job', { Prefer: 'x="a,respond-async"' });
    expect(seen.map(({ headers }) => headers.prefer)).toEqual([
      'respond-async',
      'respond-async',
      'x="a,respond-async"',
    ]);
    expect((await submit('nobody')).error).toBe('function-not-found');
  });

  it("works on a function's host, and from another origin", async () => {
    actor.record();
    const headers = { Host: 'job.example', Prefer: 'respond-async', Origin: 'https://app.example' };
    const { message } = await call(`${fleet.url}/x`, { headers });
    expect(message.headers.location).toMatch(/^http:\/\/job.example\/\.pcache\/calls\/\w{64}$/);
    expect(message.headers['access-control-expose-headers']).toContain('location');
    expect(await outcome(message, headers)).toMatchObject({
      body: 'ok',
      own: { 'access-control-allow-origin': headers.Origin },
    });
  });

  it('takes the key to make and to read, and stores no secret of the router', async () => {
    actor.record();
    expect((await submit('keyed')).error).toBe('key-required');
    const secrets = { ...KEY, Authorization: `Bearer ${ADMIN_TOKEN}`, Cookie: 'CF_Authorization=jwt; a=1' };
    const accepted = await submit('keyed', secrets);
    expect(await outcome(accepted, KEY)).toMatchObject({ state: 'done' });
    expect(await look(accepted)).toMatchObject({ code: 'key-required' });
    const elsewhere = { headers: { location: accepted.json().url.replace('/keyed/', '/job/') } };
    expect(await look(elsewhere)).toMatchObject({ http: 404, code: 'call-not-found' });

    const { instance } = logged(fleet, 'async').find(({ id }) => id === accepted.headers['pcache-request-id']) ?? {};
    const { PCACHE_ASYNC } = await fleet.miniflare.getBindings();
    const events = await (await PCACHE_ASYNC.get(instance)).subscribe({ filter: ['workflow_started'] });
    const stored = JSON.stringify(await events.next());
    expect(stored).toContain('a=1');
    expect(stored).not.toMatch(new RegExp(`sesame|${ADMIN_TOKEN}|=jwt`));
  });

  it("runs once for each caller's Idempotency-Key", async () => {
    const seen = actor.record();
    const headers = { 'Idempotency-Key': '1' };
    const first = await Promise.all([1, 2, 3, 4].map(() => submit('job', headers)));
    await outcome(first[0]);
    const again = await submit('job', headers);
    expect(new Set([...first, again].map(({ headers }) => headers.location)).size).toBe(1);
    const other = await submit('job', { ...headers, Authorization: 'Bearer other' });
    expect(other.headers.location).not.toBe(again.headers.location);
    await outcome(other);
    expect(seen).toHaveLength(2);
  });

  it('carries bytes up to the limit, and says what is over it', async () => {
    const body = randomBytes(LIMIT);
    const seen = actor.record((request, response) =>
      response.end(request.url === '/more' ? Buffer.alloc(4 * LIMIT) : body),
    );
    expect((await outcome(await submit('job', {}, body))).bodyBase64).toBe(body.toString('base64'));
    expect([seen[0].body.equals(body), seen[0].headers['content-length']]).toEqual([true, String(LIMIT)]);
    expect(await outcome(await submit('job/more'))).toMatchObject({
      state: 'done',
      status: 200,
      code: 'body-too-large',
    });
    for (const headers of [{}, { 'Transfer-Encoding': 'chunked' }])
      expect((await submit('job', headers, Buffer.alloc(LIMIT + 1))).error).toBe('body-too-large');
    expect((await submit('job', { 'PCache-Defer-Ms': '1h' })).error).toBe('invalid-request');
  });
});

describe('a fault', () => {
  it.each([
    ['POST', 'may-have-run', 1],
    ['PUT', 'done', 4],
  ])('that loses the answers of a %s leaves it %s', async (method, state, runs) => {
    const east = fleet.origins.get('east');
    onTestFinished(() => east.fixGateway());
    const seen = actor.record();
    await east.breakGateway({ kind: 'lose-response', method, calls: 3 });
    expect(await outcome(await submit('job', {}, 'work', method))).toMatchObject({ state });
    expect(seen).toHaveLength(runs);
  });

  it("in the function's own process leaves a POST in doubt", async () => {
    const seen = actor.record((_, response) => response.destroy());
    const detail = expect.stringContaining('may have run');
    expect(await outcome(await submit('job'))).toMatchObject({ state: 'may-have-run', status: 502, detail });
    expect(seen).toHaveLength(1);
  });

  it('that sends nothing delays a POST, up to its deadline', async () => {
    const functions = ['late', 'never'].map((name) => bridge(name, actor, 'async = true')).join('');
    const own = await startFleet(`async_deadline_ms = 8000\nregions.east.memory = "1Gi"${functions}`, WITH_WORKFLOW);
    const east = own.origins.get('east');
    for (const name of ['late', 'never']) east.breakStarts(name, 'image-pull');
    const seen = actor.record();
    const [late, never] = await Promise.all(['late', 'never'].map((name) => submit(name, {}, '', 'POST', own)));
    await until(() =>
      expect(logged(own, 'call')).toContainEqual(expect.objectContaining({ function: 'late', error: 'start-failed' })),
    );
    east.fixStarts('late');
    expect(await outcome(late, {}, own)).toMatchObject({ state: 'done' });
    expect(await outcome(never, {}, own)).toMatchObject({ state: 'not-run', code: 'start-failed' });
    expect(seen).toHaveLength(1);
  });

  it('that stops the Worker under a POST does not send it again, and is reported', async () => {
    const times =
      'async_deadline_ms = 1000\nqueue_timeout_ms = 0\nstart_timeout_ms = 4000\nregions.east.memory = "1Gi"';
    const own = await startFleet(times + bridge('job', actor, 'async = true\ntimeout_ms = 3000'), WITH_WORKFLOW);
    actor.record();
    await until(async () => expect((await own.invoke('job')).text).toBe('ok'));
    const seen = actor.record(() => {});
    const accepted = await submit('job', {}, '', 'POST', own);
    await until(() => expect(seen).toHaveLength(1));
    await own.redeploy();
    expect(await outcome(accepted, {}, own)).toMatchObject({ state: 'may-have-run' });
    expect(seen).toHaveLength(1);
  });
});

it('that is put off evicts nothing, and runs on an idle container or when it is due', async () => {
  const region = 'regions.east = { memory = "64Mi", reserve = 0 }\ndev.drain_ms = 0';
  const own = await startFleet(region + bridge('job', actor, 'async = true') + bridge('other', actor), WITH_WORKFLOW);
  const seen = actor.record();
  await own.invoke('other');
  const patient = await submit('job/patient', { 'PCache-Defer-Ms': '3600000' }, '', 'POST', own);
  const sinceMs = Date.now();
  const due = await submit('job/due', { 'PCache-Defer-Ms': '2500' }, '', 'POST', own);
  expect(await outcome(due, {}, own)).toMatchObject({ state: 'done', headers: { 'pcache-route': 'cold' } });
  expect(await outcome(patient, {}, own)).toMatchObject({ state: 'done', headers: { 'pcache-route': 'warm' } });
  const { evictions, calls } = await own.cache('east');
  expect([evictions.length, calls.refused, seen.length]).toEqual([1, 0, 3]);
  expect(evictions[0].atMs).toBeGreaterThanOrEqual(sinceMs + 2500);
});
