import { createHash } from 'node:crypto';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { workerSource } from '../../src/cli/project/project-files.ts';
import { until } from '../emulator/harness.ts';
import { type Fleet, probe, startFleet } from './fleet.ts';

/** /chain makes calls back to back inside one isolate, each with its own key, and counts the acquires. */
const ENTRY = workerSource('./router.js').replace(
  'export default createRouter(config);',
  `import { Region as Counted } from './router.js';
  let acquires = 0;
  const { acquire } = Counted.prototype;
  Counted.prototype.acquire = function (...args) { acquires++; return acquire.apply(this, args); };
  const app = createRouter(config);
  app.post('/chain', async (c) => {
    const [before, statuses] = [acquires, []];
    for (const key of await c.req.json()) {
      const request = new Request(new URL('/fn/a', c.req.url), { headers: { 'PCache-Key': key } });
      statuses.push((await app.fetch(request, c.env, c.executionCtx)).status);
    }
    return c.json({ statuses, acquires: acquires - before });
  });
  export default app;`,
);

let fleet: Fleet;
beforeAll(async () => {
  const keys = `concurrency = 0\nkey_sha256 = ["${createHash('sha256').update('right').digest('hex')}"]`;
  fleet = await startFleet(`regions.east.memory = "1Gi"${probe('a', '64Mi', keys)}`, { entry: ENTRY, shared: true });
  await chain(['right']);
});
afterAll(() => fleet.close());

async function chain(keys: string[]): Promise<{ statuses: number[]; acquires: number }> {
  return (await fetch(`${fleet.url}/chain`, { method: 'POST', body: JSON.stringify(keys) })).json();
}

it('calls that follow one another share a lease, and the ledger still counts each', async () => {
  const before = (await fleet.entry('east', 'a'))?.frequency ?? 0;
  const { statuses, acquires } = await chain(new Array(200).fill('right'));
  expect(statuses).toEqual(new Array(200).fill(200));
  expect(acquires).toBeLessThan(200);
  await until(async () =>
    expect(await fleet.entry('east', 'a')).toMatchObject({ inFlight: 0, frequency: before + 200 }),
  );
});

it('a lease is never passed to a call with another key', async () => {
  const keys = Array.from({ length: 60 }, (_, index) => ['right', 'right', 'wrong', 'right', ''][index % 5]);
  expect((await chain(keys)).statuses).toEqual(keys.map((key) => (key === 'right' ? 200 : 401)));
});
