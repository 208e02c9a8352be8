import { describe, expect, it } from 'vitest';
import { OWNER_VALUES } from '../../src/knative/annotations.ts';
import { AUTOSCALING, MAX_SCALE, MIN_SCALE } from '../../src/knative/keys.ts';
import { fn } from '../emulator/harness.ts';
import { atRest, EAST, EAST_WEST, eventually, fleetFor, pids, QUICK } from './fault-checks.ts';
import { probe } from './fleet.ts';

const OWNERS = { [`${AUTOSCALING}window`]: '90s', [`${AUTOSCALING}scale-down-delay`]: '15m', [MAX_SCALE]: '3' };

describe.concurrent("an owner's Service", () => {
  it('has its running pods adopted, and none replaced', async (context) => {
    const fleet = await fleetFor(context, QUICK + EAST);
    const east = fleet.origins.get('east');
    east.deploy(fn({ name: 'a', minScale: 2 }), { labelled: false });
    await eventually(() => expect(east.pods().map(({ state }) => state)).toEqual(['ready', 'ready']));
    const running = pids(fleet, 'east');
    expect((await fleet.invoke('a')).status).toBe(404);
    expect(east.apiCalls().filter(({ method }) => method === 'PATCH')).toEqual([]);

    east.setLabelled('a', true);
    await eventually(() => expect(east.revisionAnnotations('a')).toMatchObject({ [MIN_SCALE]: '2', [MAX_SCALE]: '2' }));
    expect(await fleet.invoke('a')).toMatchObject({ status: 200, route: 'warm' });
    await atRest(fleet, 'east');
    expect(pids(fleet, 'east')).toEqual(running);
  });

  it('gets its annotations back when the label goes, though the Region has restarted', async (context) => {
    const fleet = await fleetFor(context, QUICK + EAST);
    const east = fleet.origins.get('east');
    east.deploy(fn({ name: 'a' }), { templateAnnotations: OWNERS });
    const before = east.revisionAnnotations('a');
    await fleet.invoke('a');
    expect(east.revisionAnnotations('a')).toMatchObject({ [MIN_SCALE]: '1', [`${AUTOSCALING}window`]: '6s' });
    await fleet.restart('east/0');

    east.setLabelled('a', false);
    await fleet.cache('east');
    await eventually(() => expect(east.revisionAnnotations('a')).toEqual(before));
    expect((await fleet.invoke('a')).status).toBe(404);
    await eventually(async () => expect((await fleet.cache('east')).memory.usedMib).toBe(0));
  });

  it('gets them back when the region is released, and every call still passes', async (context) => {
    const fleet = await fleetFor(context, `queue_timeout_ms = 50000\n${QUICK}${EAST}`);
    const east = fleet.origins.get('east');
    east.deploy(fn({ name: 'a', maxScale: 1 }), { templateAnnotations: { [`${AUTOSCALING}window`]: '1h' } });
    east.deploy(fn({ name: 'hidden' }), { labelled: false });
    const before = east.revisionAnnotations('a');
    const { held, release, runs } = fleet.gate();
    const calls = [fleet.invoke(`a${held}`), fleet.invoke(`a${held}`)];
    await eventually(async () => expect([runs(), (await fleet.cache('east')).queued]).toEqual([1, 1]));

    await fleet.admin('/regions/east', 'PATCH', { released: true });
    await eventually(() => expect(east.revisionAnnotations('a')).toEqual(before));
    release();
    expect((await Promise.all(calls)).map(({ status }) => status)).toEqual([200, 200]);
    await fleet.restart('east/0');
    expect(await fleet.invoke('a')).toMatchObject({ status: 200, route: 'direct' });
    const { options } = await (await fleet.admin('/regions/east/explain/a')).json();
    expect(options).toEqual([{ kind: 'direct', region: 'east', priceMs: 0, chosen: true }]);
    expect((await fleet.invoke('hidden')).status).toBe(404);
    expect(await fleet.cache('east')).toMatchObject({ status: 'released', origin: { pinnedRevisions: 0 } });

    // Between being taken back and being read again, it is still Knative's.
    await east.breakApi({ kind: 'down' });
    await fleet.admin('/regions/east', 'PATCH', { released: null });
    expect(await fleet.invoke('a')).toMatchObject({ status: 200, route: 'direct' });
    await east.fixApi();
    await eventually(() => expect(east.revisionAnnotations('a')).toHaveProperty([OWNER_VALUES]));
    await eventually(async () => expect(await fleet.invoke('a')).toMatchObject({ status: 200, route: 'warm' }));
  });

  it('is never patched on Knative before 1.21, and its calls go elsewhere', async (context) => {
    const fleet = await fleetFor(context, QUICK + EAST_WEST + probe('a'));
    const east = fleet.origins.get('east');
    east.setVersion('1.20.3');
    east.deploy(fn({ name: 'only-here' }));
    expect(await fleet.invoke('a')).toMatchObject({ status: 200, region: 'west' });
    const refused = await fleet.invoke('only-here');
    expect(refused).toMatchObject({ status: 503, error: 'region-unavailable' });
    expect(refused.json().detail).toMatch(/east runs Knative 1\.20\.3.*upgrade to 1\.21/);
    expect((await fleet.admin('/regions/east/cache/a', 'PUT', {})).status).toBe(503);
    expect(east.apiCalls().filter(({ method }) => method !== 'GET')).toEqual([]);

    east.setVersion('1.21.0');
    await eventually(async () => expect((await fleet.invoke('only-here')).status).toBe(200));
  });
});
