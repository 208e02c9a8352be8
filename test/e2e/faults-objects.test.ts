import { createHash } from 'node:crypto';
import { request } from 'node:http';
import { describe, expect, it } from 'vitest';
import type { FaultyFleet } from '../../scripts/harness/fault-fleet.ts';
import { fn, open } from '../emulator/harness.ts';
import { atRest, EAST, EAST_WEST, eventually, fleetFor, pids, QUICK } from './fault-checks.ts';
import { probe } from './fleet.ts';

/** Forwarding always pays, and the Directory is worth waiting for. */
function slowToStart(fleet: FaultyFleet): void {
  for (const region of ['east', 'west'])
    fleet.origins.get(region).annotateService('a', { 'pcache/cold-start-ms': '60000' });
}

/** Returns a function that makes the client leave. */
function abandonable(fleet: FaultyFleet, target: string): () => void {
  const sent = request(`${fleet.url}/fn/${target}`).on('error', () => {});
  sent.end();
  return () => sent.destroy();
}

// The slowest come first, so that the others run while they wait.
describe.concurrent('the objects', () => {
  it('give back a lease whose release is lost', async (context) => {
    const fleet = await fleetFor(context, QUICK + EAST + probe('a'));
    await fleet.breakObject('east/0', 'lose-releases');
    expect((await fleet.invoke('a')).status).toBe(200);
    await eventually(async () => expect(await fleet.count('east/0', 'release')).toBe(1));
    expect(await fleet.cache('east')).toMatchObject({ inFlight: 1 });
    await fleet.fixObject('east/0');
    await atRest(fleet, 'east');
    expect(await fleet.invoke('a')).toMatchObject({ route: 'warm' });
  });

  it('still forward after all of them have left memory', async (context) => {
    const fleet = await fleetFor(context, `routing = "paper"\ndev.drain_ms = 100\n${EAST_WEST}${probe('a')}`);
    slowToStart(fleet);
    const { pid } = (await fleet.invoke('a')).json();
    await fleet.cache('west');
    // An eviction waits until the object has nothing left to do.
    const evict = (className: string, object: string) =>
      fleet.miniflare.unsafeEvictDurableObject('router', className, { name: `v1/${object}` });
    await Promise.all([evict('Region', 'east/0'), evict('Region', 'west/0')]);
    await evict('Directory', 'directory/0');

    const forwarded = await fleet.invoke('a', { home: 'west' });
    expect([forwarded.route, forwarded.json().pid]).toEqual(['forwarded', pid]);
    expect([await fleet.count('east/0', 'new'), await fleet.count('west/0', 'new')]).toEqual([2, 2]);
  });

  it('are woken from storage by an alarm, to give idle memory back', async (context) => {
    const fleet = await fleetFor(context, `idle_timeout_ms = 9000\ndev.drain_ms = 100\n${EAST}${probe('a')}`);
    await fleet.invoke('a');
    await fleet.miniflare.unsafeEvictDurableObject('router', 'Region', { name: 'v1/east/0' });
    await eventually(() => expect(fleet.origins.get('east').usage()).toMatchObject({ starts: 1, memoryMib: 0 }));
  });

  it('lose no request, waiting call, container or setting in a restart', async (context) => {
    const functions = probe('a', '128Mi', 'max_scale = 1') + probe('b', '128Mi') + probe('c', '128Mi');
    const fleet = await fleetFor(context, `queue_timeout_ms = 50000\nrouting = "paper"\n${QUICK}${EAST}${functions}`);
    await fleet.admin('/regions/east', 'PATCH', { policy: 'lru' });
    const { held, release, runs } = fleet.gate();
    const calls = [fleet.invoke(`a${held}`, { method: 'POST', body: 'pay' })];
    await eventually(() => expect(runs()).toBe(1));
    await fleet.invoke('b');
    calls.push(fleet.invoke(`a${held}`, { method: 'POST', body: 'pay' }));
    await eventually(async () => expect(await fleet.entry('east', 'a')).toMatchObject({ queued: 1 }));
    const before = pids(fleet, 'east');

    await fleet.restart('east/0');
    expect(await fleet.cache('east')).toMatchObject({ policy: 'lru', memory: { usedMib: 256 } });
    expect(pids(fleet, 'east')).toEqual(before);
    // The least recently used container is the one whose request the new object has not heard of.
    expect(await fleet.invoke('c')).toMatchObject({ status: 200, route: 'cold' });
    expect(fleet.origins.get('east').pods('a')).toMatchObject([{ pid: before[0], state: 'ready' }]);
    release();
    expect((await Promise.all(calls)).map(({ status }) => status)).toEqual([200, 200]);
    expect(runs()).toBe(2);
    await atRest(fleet, 'east');
  });

  it('learn of a direct call that is still running when they are back', async (context) => {
    const fleet = await fleetFor(context, QUICK + EAST + probe('a'));
    await fleet.invoke('a');
    await atRest(fleet, 'east');
    await fleet.breakObject('east/0', 'overloaded');
    const { held, release, runs } = fleet.gate();
    const running = fleet.invoke(`a${held}`);
    await eventually(() => expect(runs()).toBe(1));
    await fleet.fixObject('east/0');
    await eventually(async () => expect(await fleet.entry('east', 'a')).toMatchObject({ busy: 1 }));
    release();
    expect(await running).toMatchObject({ status: 200, route: 'direct' });
    await atRest(fleet, 'east');
  });

  it.for(['hang', 'throw', 'overloaded'] as const)(
    'are gone round, and at last passed by, with the fault %s',
    async (fault, context) => {
      const fleet = await fleetFor(context, `routing = "local"\n${QUICK}${EAST_WEST}${probe('a')}${probe('unused')}`);
      const { pid } = (await fleet.invoke('a')).json();
      const asked = await fleet.count('east/0', 'acquire');
      await fleet.breakObject('east/0', fault);
      expect(await fleet.invoke('a')).toMatchObject({ status: 200, region: 'west' });
      // Only an error that may be a restart is worth a second try.
      expect((await fleet.count('east/0', 'acquire')) - asked).toBe(fault === 'throw' ? 2 : 1);

      await fleet.breakObject('west/0', fault);
      const direct = await fleet.invoke('a', { method: 'POST', body: 'pay' });
      expect([direct.route, direct.json().pid]).toEqual(['direct', pid]);
      expect(await fleet.invoke('unused')).toMatchObject({ status: 503, error: 'region-unavailable' });

      for (const object of ['east/0', 'west/0']) await fleet.fixObject(object);
      await eventually(async () => expect(await fleet.invoke('a')).toMatchObject({ route: 'warm', region: 'east' }));
    },
  );

  it('are never passed by with direct = false', async (context) => {
    const fleet = await fleetFor(context, `direct = false\n${QUICK}${EAST}${probe('a')}`);
    await fleet.invoke('a');
    await fleet.breakObject('east/0', 'throw');
    expect(await fleet.invoke('a')).toMatchObject({ status: 503, headers: { 'retry-after': '1' } });
    expect(fleet.origins.get('east').usage().requests).toBe(1);
  });

  it('are passed by only on the terms last heard, and charge the pod that a direct call wakes', async (context) => {
    const key = `key_sha256 = ["${createHash('sha256').update('open').digest('hex')}"]`;
    const fleet = await fleetFor(context, QUICK + EAST + probe('keyed', '64Mi', key) + probe('dropped'));
    const east = fleet.origins.get('east');
    const headers = { 'PCache-Key': 'open' };
    await Promise.all([fleet.invoke('keyed', { headers }), fleet.invoke('dropped')]);
    east.setLabelled('dropped', false);
    await eventually(async () => expect((await fleet.invoke('dropped')).status).toBe(404));
    await fleet.admin('/regions/east/cache/keyed', 'DELETE');
    await eventually(() => expect(east.pods()).toEqual([]));
    await atRest(fleet, 'east');

    await fleet.breakObject('east/0', 'throw');
    expect((await fleet.invoke('dropped')).status).toBe(503);
    expect(await fleet.invoke('keyed')).toMatchObject({ status: 401, error: 'key-required' });
    const { held, release, runs } = fleet.gate();
    const running = fleet.invoke(`keyed${held}`, { headers });
    await eventually(() => expect(runs()).toBe(1));
    await fleet.fixObject('east/0');
    await eventually(async () => expect((await fleet.cache('east')).memory.usedMib).toBe(64));
    release();
    expect(await running).toMatchObject({ status: 200, route: 'direct' });
  });

  it('find a function that only another region has, even one that has never been woken', async (context) => {
    const hung = 'regions.hung = { memory = "256Mi", rtt_ms = { east = 50 } }\n';
    const fleet = await fleetFor(context, QUICK + EAST_WEST + hung);
    const west = fleet.origins.get('west');
    await fleet.breakObject('hung/0', 'hang');
    west.deploy(fn({ name: 'a' }));
    expect(await fleet.count('west/0', 'new')).toBe(0);
    expect(await fleet.invoke('a')).toMatchObject({ status: 200, route: 'cold', region: 'west' });
    await atRest(fleet, 'west');
    expect(await fleet.invoke('a')).toMatchObject({ status: 200, route: 'forwarded', region: 'west' });

    await fleet.fixObject('hung/0');
    west.deploy(fn({ name: 'later' }));
    await eventually(async () => expect(await fleet.invoke('later')).toMatchObject({ status: 200, region: 'west' }));
    expect((await fleet.cache('east')).functions).toEqual([]);
  });

  it('serve calls without the Directory, and fill a new one', async (context) => {
    const fleet = await fleetFor(context, `routing = "paper"\n${QUICK}${EAST_WEST}${probe('a')}${probe('b')}`);
    slowToStart(fleet);
    await fleet.invoke('a');
    for (const [fault, home] of [
      ['hang', 'west'],
      ['throw', 'east'],
    ] as const) {
      await fleet.breakObject('directory/0', fault);
      expect(await fleet.invoke('b', { home })).toMatchObject({ status: 200 });
    }
    await fleet.loseDirectory();
    // Only the new Directory can now tell the west of anything.
    await fleet.restart('west/0');
    await fleet.fixObject('directory/0');
    await eventually(async () => {
      await fleet.cache('east');
      const { options } = await (await fleet.admin('/regions/west/explain/a')).json();
      expect(options).toContainEqual(expect.objectContaining({ kind: 'forward', chosen: true }));
    });
    expect(await fleet.invoke('a', { home: 'west' })).toMatchObject({ route: 'forwarded' });
  });

  it("free no other call's slot when a release comes twice", async (context) => {
    const fleet = await fleetFor(context, QUICK + EAST + probe('a', '64Mi', 'concurrency = 2'));
    await fleet.breakObject('east/0', 'double-releases');
    const { held, release, runs } = fleet.gate();
    const running = fleet.invoke(`a${held}`);
    await eventually(() => expect(runs()).toBe(1));
    expect((await fleet.invoke('a')).status).toBe(200);
    await eventually(async () => expect(await fleet.entry('east', 'a')).toMatchObject({ inFlight: 1, busy: 1 }));
    expect(await fleet.count('east/0', 'release')).toBe(1);
    release();
    expect((await running).status).toBe(200);
    await atRest(fleet, 'east');
  });

  it('keep no place or lease for a client that leaves while queued or during a start', async (context) => {
    const functions = probe('a', '64Mi', 'max_scale = 1') + probe('stuck');
    const fleet = await fleetFor(context, `queue_timeout_ms = 100000\n${QUICK}${EAST}${functions}`);
    fleet.origins.get('east').breakStarts('stuck', 'hang');
    const { held, release, runs } = fleet.gate();
    const running = fleet.invoke(`a${held}`);
    await eventually(() => expect(runs()).toBe(1));
    const leavers = [`a${held}`, 'stuck'].map((target) => fleet.invoke(target, { headers: { 'X-Will-Leave': '1' } }));
    await eventually(async () => expect(await fleet.cache('east')).toMatchObject({ inFlight: 2, queued: 1 }));
    await fleet.signalLeaving();
    expect((await Promise.all(leavers)).map(({ error }) => error)).toEqual(['client-left', 'client-left']);
    await eventually(async () => expect(await fleet.cache('east')).toMatchObject({ inFlight: 1, queued: 0 }));

    // With no signal, the call runs in its turn and is released as usual.
    const leave = abandonable(fleet, 'a');
    await eventually(async () => expect(await fleet.cache('east')).toMatchObject({ queued: 1 }));
    leave();
    release();
    await running;
    await eventually(async () => expect(await fleet.cache('east')).toMatchObject({ inFlight: 0, queued: 0 }));
    expect(runs()).toBe(1);
  });

  it('keep no lease for a client that leaves in mid-stream', async (context) => {
    const ticker = `require("http").createServer((_, out) => setInterval(() => out.write("tick"), 20)).listen(process.env.PORT, "127.0.0.1")`;
    const functions = `[functions.a]\ncommand = ["node", "-e", '${ticker}']\nmemory = "64Mi"`;
    const fleet = await fleetFor(context, QUICK + EAST + functions);
    const stream = await open(`${fleet.url}/fn/a`);
    expect(await fleet.cache('east')).toMatchObject({ inFlight: 1 });
    stream.destroy();
    await atRest(fleet, 'east');
    expect(await (await fleet.admin('/metrics')).text()).toMatch(/expired_leases\S* 0$/m);
  });
});
