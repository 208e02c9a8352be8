import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import type { ZodMiniType } from 'zod/mini';
import { bundleWorker } from '../../scripts/bundle.ts';
import { PACKAGE_ROOT } from '../../src/cli/package.ts';
import { eventually, QUICK } from '../e2e/fault-checks.ts';
import { type Fleet, probe, startFleet } from '../e2e/fleet.ts';
import { gate } from '../emulator/harness.ts';

const LAST_RELEASE = '95d7855';
const BUDGET_MIB = 192;

/** The first line of pcache.toml says which release the Worker is from, and which the objects. */
const ENTRY = `
import * as last from './last.js';
import * as next from './router.js';
import config from './pcache.toml';
const [worker, objects] = config.match(/last|next/g).map((name) => ({ last, next })[name]);
objects.createRouter(config);
export const { Directory, Region } = objects;
export default worker.createRouter(config);`;

const KEY = `key_sha256 = ["${createHash('sha256').update('right').digest('hex')}"]`;
const toml = (worker: string, objects: string) => `# ${worker} ${objects}
${QUICK}queue_timeout_ms = 30000
regions.east = { memory = "${BUDGET_MIB}Mi", reserve = 0, rtt_ms = { west = 2 } }
regions.west = { memory = "256Mi", reserve = 0, shards = 2 }
${probe('a', '64Mi', 'concurrency = 0\nregions = ["east"]')}
${probe('keyed', '64Mi', KEY)}
${probe('large', `${BUDGET_MIB}Mi`, 'regions = ["east"]')}`;

let last: string;
let lastSchemas: Record<string, ZodMiniType>;
beforeAll(async () => {
  const folder = mkdtempSync(join(tmpdir(), 'pcache-last-'));
  try {
    // A shallow clone lacks the commit: git fetch --unshallow.
    execFileSync('git', ['archive', '-o', join(folder, 'last.tar'), LAST_RELEASE], { cwd: PACKAGE_ROOT });
    execFileSync('tar', ['-xf', 'last.tar'], { cwd: folder });
    symlinkSync(join(PACKAGE_ROOT, 'node_modules'), join(folder, 'node_modules'));
    last = await bundleWorker(join(folder, 'src/index.ts'));
    lastSchemas = await import(join(folder, 'src/edge/admin/schemas.ts'));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
});

async function expectWarmCallsCounted(fleet: Fleet, pid: number): Promise<void> {
  const before = (await fleet.entry('east', 'a'))?.calls.warm ?? 0;
  // Enough for a permit, where both sides know of them.
  const calls = 40;
  for (let count = 0; count < calls; count++) {
    const answer = await fleet.invoke('a');
    expect([answer.route, answer.json().pid]).toEqual(['warm', pid]);
  }
  const warm = before + calls;
  await eventually(async () => expect(await fleet.entry('east', 'a')).toMatchObject({ inFlight: 0, calls: { warm } }));
}

it.each([
  ['last', 'next'],
  ['next', 'last'],
])('a Worker of the %s release serves with objects of the %s, in the middle of a deploy', async (worker, objects) => {
  const fleet = await startFleet(toml('last', 'last'), { entry: ENTRY, modules: { 'last.js': last } });
  const { pid } = (await fleet.invoke('a')).json();
  await fleet.admin('/regions/east', 'PATCH', { policy: 'lru' });

  await fleet.redeploy(toml(worker, objects));
  expect(await fleet.cache('east')).toMatchObject({ policy: 'lru', memory: { usedMib: 64 } });
  await expectWarmCallsCounted(fleet, pid);
  expect(await fleet.invoke('a', { home: 'west' })).toMatchObject({ status: 200, route: 'forwarded', region: 'east' });
  const withKey = (key: string) => fleet.invoke('keyed', { home: 'west', headers: { 'PCache-Key': key } });
  expect(await withKey('right')).toMatchObject({ status: 200, route: 'cold', region: 'west' });
  expect([(await withKey('right')).status, (await withKey('wrong')).status]).toEqual([200, 401]);
  for (const path of ['/healthz', '/metrics', '/regions', '/regions/east/explain/a'])
    expect((await fleet.admin(path)).status, path).toBe(200);

  // A start that needs the whole region waits for the running call, and does not cut it.
  const held = gate();
  const running = fleet.invoke(`a${held.query}`);
  await eventually(() => expect(held.runs()).toBe(1));
  const large = fleet.invoke('large');
  await eventually(async () => expect(await fleet.cache('east')).toMatchObject({ inFlight: 1, queued: 1 }));
  held.release();
  expect([(await running).status, (await large).status]).toEqual([200, 200]);

  await fleet.redeploy(toml('next', 'next'));
  expect(await fleet.invoke('large')).toMatchObject({ status: 200, route: 'warm' });
  expect(await fleet.cache('east')).toMatchObject({ policy: 'lru' });
  expect(fleet.origins.get('east').usage().peakMemoryMib).toBe(BUDGET_MIB);
  expect(fleet.logs.filter((line) => line.includes('"event":"error"'))).toEqual([]);
});

it("the last release's CLI can read this one's answers, after each kind of order that evicts", async () => {
  const fleet = await startFleet(`${QUICK}keep_alive_ms = 1
regions.east = { memory = "128Mi", reserve = 0 }
${probe('a', '128Mi')}
${probe('b', '64Mi')}`);
  const evicted = (count: number) =>
    eventually(async () => expect((await fleet.cache('east')).evictions).toHaveLength(count));
  const orders: [path: string, method: string, body?: object][] = [
    ['/regions/east/cache/b', 'DELETE'],
    ['/regions/east', 'PATCH', { drain: true }],
    ['/regions/east', 'PATCH', { memory: '32Mi' }],
  ];
  await fleet.invoke('a');
  for (const [index, order] of orders.entries()) {
    await fleet.admin('/regions/east', 'PATCH', { drain: null });
    expect(await fleet.invoke('b')).toMatchObject({ status: 200 });
    await fleet.admin(...order);
    await evicted(index + 2);
  }
  const paths = { regionList: '/regions', regionCache: '/regions/east/cache', explanation: '/regions/east/explain/a' };
  for (const [schema, path] of Object.entries(paths))
    expect(lastSchemas[schema].safeParse(await (await fleet.admin(path)).json()).error, path).toBeUndefined();
});
