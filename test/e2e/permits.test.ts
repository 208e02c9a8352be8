import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, type TestContext } from 'vitest';
import type { FaultyFleet } from '../../scripts/harness/fault-fleet.ts';
import { EAST_WEST, eventually, fleetFor, QUICK } from './fault-checks.ts';
import { probe } from './fleet.ts';

type Init = Parameters<FaultyFleet['invoke']>[1];

const UNLIMITED = 'concurrency = 0';
/** Longer than a release lingers, so that no call takes over the last one's lease. */
const GAP_MS = 20;

/** The operator's calls go through another isolate, which cannot report or drop this one's permits. */
async function fleetWith(context: TestContext, functions: string): Promise<FaultyFleet> {
  const fleet = await fleetFor(context, `queue_timeout_ms = 50000\n${QUICK}${EAST_WEST}${functions}`);
  await fleet.separateAdmin();
  return fleet;
}

/** Makes calls of `a`, and returns their routes and how often they asked the east's ledger. */
async function calls(fleet: FaultyFleet, count: number, init?: Init) {
  const before = await fleet.count('east/0', 'acquire');
  const routes: unknown[] = [];
  while (routes.length < count) {
    await sleep(GAP_MS);
    const { status, route } = await fleet.invoke('a', init);
    expect(status).toBe(200);
    routes.push(route);
  }
  return { routes, asks: (await fleet.count('east/0', 'acquire')) - before };
}

/** Calls `a` until the isolate has a permit. Returns the number of calls. */
async function heat(fleet: FaultyFleet, init?: Init): Promise<number> {
  for (let count = 1; count < 200; count++) if ((await calls(fleet, 1, init)).asks === 0) return count;
  throw new Error('No permit was given.');
}

/** A call of `a` that began under a permit, and runs until it is released. */
async function holdUnderPermit(fleet: FaultyFleet): Promise<() => Promise<number | undefined>> {
  await heat(fleet);
  const { held, release, runs } = fleet.gate();
  const before = await fleet.count('east/0', 'acquire');
  const running = fleet.invoke(`a${held}`);
  await eventually(() => expect(runs()).toBe(1));
  const finish = async () => {
    release();
    return (await running).status;
  };
  if ((await fleet.count('east/0', 'acquire')) === before) return finish;
  // The machine stalled for as long as a permit lasts.
  await finish();
  return holdUnderPermit(fleet);
}

const statesOf = (fleet: FaultyFleet, name: string) =>
  fleet.origins
    .get('east')
    .pods(name)
    .map(({ state }) => state);

// The slowest come first, so that the others run while they wait.
describe.concurrent('under a permit', () => {
  it('a running call outlives a restart of its object, though a start wants its memory', async (context) => {
    const fleet = await fleetWith(
      context,
      probe('a', '64Mi', UNLIMITED) + probe('large', '256Mi', 'regions = ["east"]'),
    );
    // With room for nothing else, the one function that could be evicted would get no permit.
    fleet.origins.get('east').setLabelled('large', false);
    const finish = await holdUnderPermit(fleet);
    await fleet.restart('east/0');
    fleet.origins.get('east').setLabelled('large', true);
    await eventually(async () => expect(await fleet.entry('east', 'large')).toBeDefined());
    const large = fleet.invoke('large');
    await eventually(async () => expect(await fleet.cache('east')).toMatchObject({ inFlight: 1, queued: 1 }));
    expect(statesOf(fleet, 'a')).toEqual(['ready']);
    expect([await finish(), (await large).status]).toEqual([200, 200]);
    expect(fleet.origins.get('east').usage().peakMemoryMib).toBe(256);
  });

  it('a running call becomes a lease, and an eviction waits for it', async (context) => {
    const fleet = await fleetWith(context, probe('a', '64Mi', UNLIMITED));
    const finish = await holdUnderPermit(fleet);
    const evicted = await fleet.admin('/regions/east/cache/a', 'DELETE');
    expect(await evicted.json()).toMatchObject({ inFlight: 1, busy: 1 });
    expect(statesOf(fleet, 'a')).toEqual(['ready']);
    expect(await finish()).toBe(200);
    await eventually(() => expect(statesOf(fleet, 'a')).toEqual([]));
  });

  it('an idle container is evicted by the time that the eviction returns', async (context) => {
    const fleet = await fleetWith(context, probe('a', '64Mi', UNLIMITED));
    await heat(fleet);
    const evicted = await fleet.admin('/regions/east/cache/a', 'DELETE');
    expect(await evicted.json()).toMatchObject({ idle: 0, busy: 0, evictions: 1 });
  });

  it('calls ask no one, and the ledger still counts each', async (context) => {
    const fleet = await fleetWith(context, probe('a', '64Mi', UNLIMITED));
    const earlier = await heat(fleet);
    const { routes, asks } = await calls(fleet, 100);
    expect(new Set(routes)).toEqual(new Set(['warm']));
    // They outlast a permit, so it was renewed. Only a stall of the machine lets one lapse.
    expect(asks).toBeLessThanOrEqual(3);
    const counted = { cold: 1, warm: earlier + 99 };
    await eventually(async () => expect(await fleet.entry('east', 'a')).toMatchObject({ inFlight: 0, calls: counted }));
  });

  it('a steady forward asks the neighbour nothing', async (context) => {
    const fleet = await fleetWith(context, probe('a', '64Mi', `${UNLIMITED}\nregions = ["east"]`));
    await heat(fleet, { home: 'west' });
    const { routes, asks } = await calls(fleet, 30, { home: 'west' });
    expect(new Set(routes)).toEqual(new Set(['forwarded']));
    expect(asks).toBeLessThanOrEqual(3);
  });

  it('no call is served in a region once it has been taken out of service', async (context) => {
    const fleet = await fleetWith(context, probe('a', '64Mi', UNLIMITED));
    await heat(fleet);
    await fleet.admin('/regions/east', 'PATCH', { drain: true });
    expect(await fleet.invoke('a')).toMatchObject({ status: 200, region: 'west' });
  });

  it('a wrong key is refused, and a revoked one after 250 ms', async (context) => {
    const digest = (key: string) => createHash('sha256').update(key).digest('hex');
    const fleet = await fleetWith(context, probe('a', '64Mi', `${UNLIMITED}\nkey_sha256 = ["${digest('old')}"]`));
    const keyed = (key: string) => ({ headers: { 'PCache-Key': key } });
    await heat(fleet, keyed('old'));
    expect((await fleet.invoke('a', keyed('wrong'))).status).toBe(401);

    await heat(fleet, keyed('old'));
    fleet.origins.get('east').annotateService('a', { 'pcache/key-sha256': digest('new') });
    await fleet.admin('/regions/east');
    await sleep(250);
    expect((await fleet.invoke('a', keyed('old'))).status).toBe(401);
    expect((await fleet.invoke('a', keyed('new'))).status).toBe(200);
  });

  it('a burst in one isolate is seen by the ledger, which adds containers', async (context) => {
    const fleet = await fleetWith(context, probe('a', '64Mi', 'concurrency = 4\nregions = ["east"]'));
    await heat(fleet);
    const { held, release, runs } = fleet.gate();
    const burst = Array.from({ length: 10 }, () => fleet.invoke(`a${held}`));
    await eventually(() => expect(runs()).toBe(10));
    // A container serves before the ledger has read that it is ready.
    await eventually(async () => expect(await fleet.entry('east', 'a')).toMatchObject({ inFlight: 10, busy: 3 }));
    release();
    expect((await Promise.all(burst)).map(({ status }) => status)).toEqual(new Array(10).fill(200));
  });
});
