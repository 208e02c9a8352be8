import { expect, it } from 'vitest';
import { shardOf } from '../../src/core/sharding.ts';
import { gate } from '../emulator/harness.ts';
import { eventually, QUICK } from './fault-checks.ts';
import { probe, startFleet } from './fleet.ts';

/** /reshard is the middle of a deploy: the objects restart with two shards, and the Worker still knows of one. */
const ENTRY = `
import { createRouter, Region as Plain } from './router.js';
import config from './pcache.toml';
export { Directory } from './router.js';
export class Region extends Plain {
  async restart() { await this.ctx.storage.sync(); this.ctx.abort(); }
}
const old = createRouter(config);
let latest = old;
export default {
  async fetch(request, env, context) {
    const { pathname } = new URL(request.url);
    if (pathname !== '/reshard') return (pathname.startsWith('/fn/') ? old : latest).fetch(request, env, context);
    latest = createRouter(config.replace('shards = 1', 'shards = 2'));
    await env.PCACHE_REGION.getByName('v1/east/0').restart().catch(() => {});
    return new Response();
  },
};`;

it('a Worker that knows the old number of shards follows a function to its new one', async () => {
  const [running, later] = [...'abcdefghijklmnop'].filter((name) => shardOf(name, 2) === 1);
  const region = 'regions.east = { memory = "256Mi", reserve = 0, shards = 1 }';
  const fleet = await startFleet(QUICK + region + probe(running) + probe(later), { entry: ENTRY });
  const held = gate();
  const call = fleet.invoke(running + held.query);
  await eventually(() => expect(held.runs()).toBe(1));
  await fetch(`${fleet.url}/reshard`);

  // A function that was never called cannot go direct, so only the new shard can have served it.
  expect(await fleet.invoke(later)).toMatchObject({ status: 200, route: 'cold' });
  expect((await fleet.cache('east')).shards.map(({ usedMib }) => usedMib)).toEqual([0, 128]);

  // The running call's lease is renewed there, and released there.
  await eventually(async () => expect(await fleet.entry('east', running)).toMatchObject({ inFlight: 1, busy: 1 }));
  held.release();
  expect((await call).status).toBe(200);
  await eventually(async () => expect(await fleet.entry('east', running)).toMatchObject({ inFlight: 0, idle: 1 }));
  expect(await (await fleet.admin('/metrics')).text()).toMatch(/expired_leases\S* 0$/m);
});
