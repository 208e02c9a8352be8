import { describe, expect, it } from 'vitest';
import type { FaultyFleet } from '../../scripts/harness/fault-fleet.ts';
import { shardOf } from '../../src/core/sharding.ts';
import { OWNER_VALUES } from '../../src/knative/annotations.ts';
import { atRest, eventually, fleetFor, pids, QUICK } from './fault-checks.ts';
import { probe } from './fleet.ts';

const BUDGET_MIB = 256;

function toml(shards: number, functions: Record<string, string>): string {
  const tables = Object.entries(functions).map(([name, memory]) => probe(name, memory));
  const region = `regions.east = { memory = "${BUDGET_MIB}Mi", reserve = 0, shards = ${shards} }`;
  return `queue_timeout_ms = 30000\n${QUICK}${region}${tables.join('')}`;
}

function small(names: string[]): Record<string, string> {
  return Object.fromEntries(names.map((name) => [name, '64Mi']));
}

function namesOn(shard: number, shards: number, count: number): string[] {
  const names = Array.from({ length: 100 }, (_, index) => `f${index}`);
  return names.filter((name) => shardOf(name, shards) === shard).slice(0, count);
}

async function sharesMib(fleet: FaultyFleet): Promise<number[]> {
  return (await fleet.cache('east')).shards.map(({ shareMib }) => shareMib);
}

/** Shards are inspected at slightly different moments, so the cluster's own peak is what proves "never". */
async function expectWithinBudget(fleet: FaultyFleet): Promise<void> {
  expect(fleet.origins.get('east').usage().peakMemoryMib).toBeLessThanOrEqual(BUDGET_MIB);
  await eventually(async () =>
    expect((await sharesMib(fleet)).reduce((sum, mib) => sum + mib)).toBeLessThanOrEqual(BUDGET_MIB),
  );
}

async function callEach(fleet: FaultyFleet, names: string[], route?: string): Promise<void> {
  for (const name of names) {
    const answer = await fleet.invoke(name);
    expect([name, answer.status, route && answer.route], answer.text).toEqual([name, 200, route]);
  }
}

describe.concurrent('a region with shards', () => {
  it('keeps every warm container of a full region as their number goes up and down', async (context) => {
    const names = [0, 1, 2, 3].flatMap((shard) => namesOn(shard, 4, 1));
    const functions = small([...names, 'extra']);
    const fleet = await fleetFor(context, toml(1, functions));
    await callEach(fleet, names);
    await atRest(fleet, 'east');
    const warm = pids(fleet, 'east');

    for (const shards of [4, 2, 3, 1]) {
      await fleet.redeploy(toml(shards, functions));
      await callEach(fleet, names, 'warm');
      await atRest(fleet, 'east');
      const cache = await fleet.cache('east');
      expect(cache.shards.map(({ usedMib }) => usedMib)).toEqual(
        cache.shards.map(({ shard }) => 64 * names.filter((name) => shardOf(name, shards) === shard).length),
      );
      await eventually(async () => expect(await sharesMib(fleet)).toEqual(cache.shards.map(({ usedMib }) => usedMib)));
      expect(pids(fleet, 'east')).toEqual(warm);
    }
    expect(fleet.origins.get('east').usage().starts).toBe(4);
    await callEach(fleet, ['extra'], 'cold');
    await expectWithinBudget(fleet);
    expect(fleet.logs.filter((line) => line.includes('directory-failed'))).toEqual([]);
  });

  it('starts nothing while a shard that held memory before the change is down', async (context) => {
    const [kept, moved] = [namesOn(0, 2, 2), namesOn(1, 2, 3)];
    const functions = small([...kept, ...moved]);
    const fleet = await fleetFor(context, toml(2, functions));
    await callEach(fleet, moved);
    await atRest(fleet, 'east');

    await fleet.redeploy(toml(1, functions));
    await fleet.breakObject('east/1', 'throw');
    await callEach(fleet, moved, 'warm');
    const waiting = fleet.invoke(kept[0]);
    await eventually(async () => expect(await fleet.cache('east')).toMatchObject({ queued: 1 }));
    const asked = await fleet.count('east/1', 'rebalance');
    await eventually(async () => expect(await fleet.count('east/1', 'rebalance')).toBeGreaterThan(asked + 2));
    expect(fleet.origins.get('east').usage().starts).toBe(3);

    await fleet.fixObject('east/1');
    expect(await waiting).toMatchObject({ status: 200, route: 'cold' });
    await callEach(fleet, moved, 'warm');
    await expectWithinBudget(fleet);
  });

  it('spreads its functions, moves memory to where the calls are, and is inspected as one', async (context) => {
    const [first, second] = [namesOn(0, 2, 4), namesOn(1, 2, 4)];
    const fleet = await fleetFor(context, toml(2, small([...first, ...second])));
    await callEach(fleet, second, 'cold');
    await callEach(fleet, second, 'warm');
    expect(await sharesMib(fleet)).toEqual([0, 256]);

    await eventually(async () => {
      await callEach(fleet, first);
      expect(await sharesMib(fleet)).toEqual([128, 128]);
    });
    await atRest(fleet, 'east');
    const cache = await fleet.cache('east');
    expect(cache).toMatchObject({ status: 'ok', functionCount: 8, memory: { budgetMib: 256 } });
    expect(cache.shards.map(({ functionCount }) => functionCount)).toEqual([4, 4]);
    expect(cache.functions.map(({ name }) => name)).toEqual([...first, ...second].sort());
    expect(await (await fleet.admin('/regions')).json()).toMatchObject([{ region: 'east' }]);
    await expectWithinBudget(fleet);
  });

  it('starts functions larger than an even share, also two at once, and keeps the last warm', async (context) => {
    const [[one], [two], others] = [namesOn(0, 3, 1), namesOn(1, 3, 1), namesOn(2, 3, 3)];
    const fleet = await fleetFor(context, toml(3, { [one]: '192Mi', [two]: '192Mi', ...small(others) }));
    await callEach(fleet, others);
    const both = await Promise.all([fleet.invoke(one), fleet.invoke(two)]);
    expect(both.map(({ status }) => status)).toEqual([200, 200]);

    await callEach(fleet, [one]);
    await atRest(fleet, 'east');
    // An empty change has every shard report, and nobody is waiting for the memory.
    await fleet.admin('/regions/east', 'PATCH', { policy: null });
    await callEach(fleet, [one], 'warm');
    await expectWithinBudget(fleet);
  });

  it.for([0, 1])('leaves shard %i its memory while it is down, and the other serves on', async (down, context) => {
    const [lost, alive] = [namesOn(down, 2, 2), namesOn(1 - down, 2, 3)];
    const fleet = await fleetFor(context, toml(2, small([...lost, ...alive])));
    await callEach(fleet, [...lost, alive[0]]);
    await atRest(fleet, 'east');
    const warm = pids(fleet, 'east').slice(0, 2);

    await fleet.breakObject(`east/${down}`, 'throw');
    await fleet.restart(`east/${down}`);
    await callEach(fleet, [...alive, ...alive]);
    await callEach(fleet, lost, 'direct');
    expect(await fleet.cache('east')).toMatchObject({ status: 'degraded' });
    expect(pids(fleet, 'east')).toEqual(expect.arrayContaining(warm));

    await fleet.fixObject(`east/${down}`);
    await atRest(fleet, 'east');
    await expectWithinBudget(fleet);
  });

  it('takes a PATCH in every shard', async (context) => {
    const names = [0, 1, 2].flatMap((shard) => namesOn(shard, 3, 1));
    // A region that is out of service keeps its containers for this long.
    const fleet = await fleetFor(context, `keep_alive_ms = 500\n${toml(3, small(names))}`);
    const east = fleet.origins.get('east');
    const patch = async (body: object) => expect((await fleet.admin('/regions/east', 'PATCH', body)).status).toBe(200);
    await callEach(fleet, names);
    await atRest(fleet, 'east');

    await patch({ memory: '192Mi', routing: 'local' });
    for (const name of names)
      expect(await (await fleet.admin(`/regions/east/explain/${name}`)).json()).toMatchObject({ routing: 'local' });
    await eventually(async () => expect(await sharesMib(fleet)).toEqual([64, 64, 64]));
    await callEach(fleet, names, 'warm');

    await patch({ drain: true });
    for (const name of names) expect((await fleet.invoke(name)).status).toBe(503);
    await eventually(() => expect(east.pods()).toEqual([]));

    await patch({ drain: null, released: true });
    await callEach(fleet, names, 'direct');
    for (const name of names)
      await eventually(() => expect(east.revisionAnnotations(name)).not.toHaveProperty([OWNER_VALUES]));
  });
});
