import { expect, it } from 'vitest';
import { until } from '../emulator/harness.ts';
import { probe, startFleet } from './fleet.ts';

/** Logs the name and the hint with which a Region reaches the Directory. */
const ENTRY = `
import { createRouter, Region as Real } from './router.js';
import config from './pcache.toml';
export { Directory } from './router.js';

export class Region extends Real {
  constructor(ctx, env) {
    const real = env.PCACHE_DIRECTORY;
    const get = (id, options) => (console.log('directory ' + id.name + ' ' + options?.locationHint), real.get(id, options));
    super(ctx, { ...env, PCACHE_DIRECTORY: { idFromName: (name) => real.idFromName(name), get } });
  }
}
export default createRouter(config);`;

const toml = (generation: number) => `
directory_generation = ${generation}
regions.east = { memory = "1Gi", generation = ${generation} }
regions.paris = { memory = "1Gi", location = [48.9, 2.3] }
${probe('a')}`;

it('a new generation has new objects, with the settings, containers and history of the old', async () => {
  const fleet = await startFleet(toml(1), { entry: ENTRY });
  await fleet.invoke('a');
  await fleet.entry('east', 'a');
  await fleet.admin('/regions/east', 'PATCH', { memory: '512Mi', policy: 'lru' });
  await until(() => expect(fleet.logs).toContain('directory v1/directory/0 weur'));

  await fleet.redeploy(toml(3));
  expect(await fleet.invoke('a')).toMatchObject({ route: 'warm', region: 'east' });
  expect(await fleet.cache('east')).toMatchObject({
    policy: 'lru',
    memory: { budgetMib: 512 },
    functions: [{ name: 'a', calls: { cold: 1, warm: 1 } }],
  });
  await until(() => expect(fleet.logs).toContain('directory v1/directory/0/3 weur'));

  // The old object is left as it was, which shows that the new one is another.
  await fleet.admin('/regions/east', 'PATCH', { policy: 'value' });
  await fleet.redeploy(toml(1));
  expect((await fleet.cache('east')).policy).toBe('lru');
});
