import { convertV4MiniflareOptions } from 'miniflare';
import { describe, expect, it, onTestFinished } from 'vitest';
import { parseConfig } from '../../src/config/config.ts';
import { EMBEDDED_TOKEN } from '../../src/config/embedded.ts';
import { startOrigins } from '../../src/emulator/origins.ts';
import { OWNER_VALUES, pinAnnotations } from '../../src/knative/annotations.ts';
import { ADMIN_TOKEN, probe, startFleet } from '../e2e/fleet.ts';
import { FIXTURES, fn } from '../emulator/harness.ts';
import { folderWith, PATIENCE, pcache } from './harness.ts';

async function pinnedFleet() {
  const regions = 'routing = "local"\nregions.east = { memory = "1Gi", shards = 2 }\nregions.west.memory = "1Gi"';
  const fleet = await startFleet(regions + probe('a', '64Mi', 'max_scale = 7') + probe('b'));
  const origins = [fleet.origins.get('east'), fleet.origins.get('west')];
  const annotations = () => origins.flatMap((origin) => ['a', 'b'].map((name) => origin.revisionAnnotations(name)));
  const before = annotations();
  await Promise.all(['east', 'west'].flatMap((home) => ['a', 'b'].map((name) => fleet.invoke(name, { home }))));
  await expect.poll(() => annotations().every((each) => OWNER_VALUES in each), PATIENCE).toBe(true);
  return { fleet, origins, annotations, before };
}

describe('pcache release', () => {
  it('hands back through the router, fails while a region cannot, and can be undone', async () => {
    const { fleet, origins, annotations, before } = await pinnedFleet();
    const release = (words: string) =>
      pcache(`release ${words}`, { env: { PCACHE_URL: fleet.url, PCACHE_ADMIN_TOKEN: ADMIN_TOKEN } });

    await origins[1].breakApi({ kind: 'answer', status: 401 });
    const stuck = await release('west --timeout 1 --json');
    expect(stuck.code).toBe(1);
    expect(stuck.json()).toEqual([{ region: 'west', ok: false, detail: expect.stringMatching(/401.*--direct/) }]);

    await origins[1].fixApi();
    expect((await release('--json')).json()).toMatchObject([{ ok: true }, { ok: true }]);
    expect(annotations()).toEqual(before);
    expect((await fleet.invoke('a')).route).toBe('direct');

    expect((await release('east --undo')).code).toBe(0);
    await expect.poll(async () => (await fleet.invoke('a')).route, PATIENCE).toBe('warm');
    expect((await fleet.cache('west')).status).toBe('released');
  });

  it('hands back straight at the clusters when the Worker is gone', async () => {
    const { fleet, origins, annotations, before } = await pinnedFleet();
    await fleet.miniflare.setOptions(
      convertV4MiniflareOptions({ cf: false, modules: true, script: 'export default {};' }),
    );
    const tables = origins.map(
      ({ region, endpoints: { api, gateway } }) =>
        `regions.${region} = { memory = "1Gi", api = "${api}", gateway = "${gateway}" }\n`,
    );
    const cwd = folderWith({ 'pcache.toml': tables.join(''), '.dev.vars': `PCACHE_TOKEN_EAST=${EMBEDDED_TOKEN}` });
    const release = () => pcache('release --direct --json', { cwd, env: { PCACHE_TOKEN_WEST: EMBEDDED_TOKEN } });

    await origins[0].breakApi({ kind: 'answer', status: 500, method: 'PATCH' });
    const partly = await release();
    expect(partly.code).toBe(1);
    expect(partly.json()).toMatchObject([
      { ok: false, detail: expect.stringContaining('still pinned: a-00001, b-00001') },
      { ok: true, detail: expect.stringContaining('2 Revisions handed back') },
    ]);
    await origins[0].fixApi();
    expect((await release()).code).toBe(0);
    expect(annotations()).toEqual(before);
  });

  it('hands back in every namespace that it may read, and fails for the others', async () => {
    const region = '[regions.east]\nmemory = "1Gi"\nnamespace = ["functions", "team"]\n';
    const origins = await startOrigins(parseConfig(region), { folder: FIXTURES });
    onTestFinished(origins.close);
    const east = origins.get('east');
    for (const name of ['a', 'a.team']) {
      east.deploy(fn({ name }));
      east.annotateRevision(name, pinAnnotations(0, {}));
    }
    const { api, gateway } = east.endpoints;
    const cwd = folderWith({ 'pcache.toml': `${region}api = "${api}"\ngateway = "${gateway}"` });
    const release = () => pcache('release --direct', { cwd, env: { PCACHE_TOKEN_EAST: EMBEDDED_TOKEN } });
    const pinned = () => ['a', 'a.team'].filter((name) => OWNER_VALUES in east.revisionAnnotations(name));

    east.configure({ forbidden: ['functions'] });
    expect(await release()).toMatchObject({ code: 1, stdout: expect.stringContaining('functions could not be read') });
    expect(pinned()).toEqual(['a']);
    east.configure({ forbidden: [] });
    expect([(await release()).code, pinned()]).toEqual([0, []]);
  });
});
