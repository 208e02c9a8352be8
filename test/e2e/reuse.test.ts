import { createHash } from 'node:crypto';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { gate, until } from '../emulator/harness.ts';
import { type Fleet, probe, startFleet } from './fleet.ts';

/** How long a revoked key may go on working. */
const BOUND_MS = 250;
const STEP_MS = 10;

/**
 * /chain makes calls back to back inside one isolate, and counts the acquires. Meanwhile the clock moves only by
 * STEP_MS after each call, so the machine's speed changes nothing. A chain begins long after the last one.
 */
const ENTRY = `
import { createRouter, Region } from './router.js';
import config from './pcache.toml';
export { Directory, Region } from './router.js';

let acquires = 0;
const { acquire } = Region.prototype;
Region.prototype.acquire = function (...args) { acquires++; return acquire.apply(this, args); };

const realNow = Date.now;
let [stoppedMs, aheadMs] = [undefined, 0];
Date.now = () => stoppedMs ?? realNow() + aheadMs;

const app = createRouter(config);
app.post('/chain', async (c) => {
  const [before, statuses, calls] = [acquires, [], await c.req.json()];
  stoppedMs = Date.now() + 1000;
  for (const { target, key } of calls) {
    const request = new Request(new URL('/fn/' + target, c.req.url), { headers: { 'PCache-Key': key } });
    statuses.push((await app.fetch(request, c.env, c.executionCtx)).status);
    stoppedMs += ${STEP_MS};
  }
  [stoppedMs, aheadMs] = [undefined, stoppedMs - realNow()];
  return c.json({ statuses, acquires: acquires - before });
});
export default app;`;

const digest = (key: string) => createHash('sha256').update(key).digest('hex');

let fleet: Fleet;
beforeAll(async () => {
  const functions = ['a', 'b'].map((name) =>
    probe(name, '64Mi', `concurrency = 0\nkey_sha256 = ["${digest('right')}"]`),
  );
  fleet = await startFleet(`permit_ms = 0\nregions.east.memory = "1Gi"${functions.join('')}`, {
    entry: ENTRY,
    shared: true,
  });
  for (const name of ['a', 'b']) await fleet.invoke(name, { headers: { 'PCache-Key': 'right' } });
});
afterAll(() => fleet.close());

async function chain(calls: { target: string; key: string }[]): Promise<{ statuses: number[]; acquires: number }> {
  return (await fetch(`${fleet.url}/chain`, { method: 'POST', body: JSON.stringify(calls) })).json();
}

it('calls that follow one another share a lease, and the ledger still counts each', async () => {
  const calls = 100;
  const before = (await fleet.entry('east', 'a'))?.frequency ?? 0;
  const { statuses, acquires } = await chain(new Array(calls).fill({ target: 'a', key: 'right' }));
  expect(statuses).toEqual(new Array(calls).fill(200));
  expect(acquires).toBe((calls * STEP_MS) / BOUND_MS);
  await until(async () =>
    expect(await fleet.entry('east', 'a')).toMatchObject({ inFlight: 0, frequency: before + calls }),
  );
});

it('a lease is never passed to a call with another key', async () => {
  const keys = Array.from({ length: 30 }, (_, index) => ['right', 'right', 'wrong', 'right', ''][index % 5]);
  const { statuses } = await chain(keys.map((key) => ({ target: 'a', key })));
  expect(statuses).toEqual(keys.map((key) => (key === 'right' ? 200 : 401)));
});

it('a key that is revoked under unbroken calls stops working after 250 ms', async () => {
  const held = gate();
  const targets = [`b${held.query}`, ...new Array(29).fill('b')];
  const running = chain(targets.map((target) => ({ target, key: 'right' })));
  await until(() => expect(held.runs()).toBe(1));
  fleet.origins.get('east').annotateService('b', { 'pcache/key-sha256': digest('new') });
  await fleet.admin('/regions/east');
  held.release();
  expect((await running).statuses).toEqual(targets.map((_, index) => (index * STEP_MS < BOUND_MS ? 200 : 401)));
});
