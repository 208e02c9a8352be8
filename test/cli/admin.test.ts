import { createServer } from 'node:http';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { ADMIN_TOKEN, type Fleet, probe, startFleet } from '../e2e/fleet.ts';
import { BIN, folderWith, freePorts, listen, PATIENCE, pcache, start } from './harness.ts';

let fleet: Fleet;
beforeAll(async () => {
  const regions = 'regions.east.memory = "256Mi"\nregions.west.memory = "256Mi"\ndev.drain_ms = 50';
  fleet = await startFleet(regions + probe('a') + probe('b'), { shared: true });
});
afterAll(() => fleet.close());

const routerEnv = () => ({ PCACHE_URL: fleet.url, PCACHE_ADMIN_TOKEN: ADMIN_TOKEN });
const admin = (words: string, env = {}) => pcache(words, { env: { ...routerEnv(), ...env } });

describe('the admin commands', () => {
  it('warm, show, explain and evict', async () => {
    expect((await admin('warm east a --containers 2 --json')).json()).toMatchObject({ name: 'a', idle: 2 });
    const [status, cache, explained] = await Promise.all([
      admin('status'),
      admin('cache east'),
      admin('explain east a'),
    ]);
    expect(status).toMatchObject({ code: 0, stdout: expect.stringMatching(/^east +ok +128\/256 +2 /m) });
    expect(cache.stdout).toMatch(/^a +64 +- +2 /m);
    expect(explained.stdout).toMatch(/^use an idle container +east +0 ms +chosen$/m);
    expect((await admin('evict east a')).code).toBe(0);
    await expect.poll(() => fleet.origins.get('east').pods('a'), PATIENCE).toEqual([]);
  });

  it('warm and evict a function everywhere, or all of a region, and list the functions', async () => {
    expect((await admin('warm --all a --json')).json()).toMatchObject([
      { region: 'east', idle: 1 },
      { region: 'west', idle: 1 },
    ]);
    await fleet.invoke('a?status=500');
    const [all, one] = await Promise.all([admin('functions'), admin('functions a')]);
    expect(all).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/^a +64 +2\/2 +2 +- +1 +0% +[\d,]+ +[\d,]+ +100% +east, west$/m),
    });
    expect(one.stdout).toMatch(/^west +64 +- +1 /m);
    expect((await admin('evict west --all --json')).json()).toMatchObject([
      { region: 'west', name: 'a', idle: 0 },
      { region: 'west', name: 'b' },
    ]);
    expect((await admin('evict --all a')).stdout).toMatch(/^a in east: .*\na in west: /);
    await expect.poll(() => fleet.origins.get('east').pods('a'), PATIENCE).toEqual([]);
  });

  it('warn of a change that leaves calls nowhere to go, and status then shows it', async () => {
    expect(await admin('drain east')).toMatchObject({ stderr: '', stdout: expect.stringContaining('then evicts') });
    expect(await admin('drain west')).toMatchObject({
      code: 0,
      stderr: expect.stringContaining('last region in service'),
    });
    expect(await admin('status')).toMatchObject({
      code: 2,
      stdout: expect.stringContaining('No region is in service'),
    });
    for (const region of ['east', 'west']) await fleet.admin(`/regions/${region}`, 'PATCH', { drain: null });

    const { stderr } = await admin('set --all --memory 1Mi');
    expect(stderr).toMatch(/east, west will have 0 MiB .*a \(64 MiB\).*No region will be left for 2 functions/s);
    expect(await admin('status')).toMatchObject({
      code: 2,
      stdout: expect.stringContaining('none of its functions fits'),
    });
    await admin('reset --all');
  });

  it.runIf(process.platform === 'linux')('ask first at a terminal', async () => {
    const answer = async (text: string) => {
      const command = `"${process.execPath}" "${BIN}" set east --memory 1Mi`;
      const terminal = start('script', ['--quiet', '--return', '--command', command, '/dev/null'], {
        env: routerEnv(),
      });
      await terminal.printed(/Go on\?/);
      terminal.child.stdin.write(text);
      return [(await terminal.ended).code, (await fleet.cache('east')).memory.budgetMib];
    };
    expect([await answer('\n'), await answer('\x04'), await answer('y\n')]).toEqual([
      [1, 256],
      [1, 256],
      [0, 1],
    ]);
    await fleet.admin('/regions/east', 'PATCH', { memory: null });
  });

  it("status --watch shows recent calls, outlives the router's silence, and reads a router of the first release", async () => {
    const { responses, serverErrors, p50Ms, p99Ms, oversizedCount, passedThroughCount, ...old } =
      await fleet.cache('east');
    const warm = [100, undefined, 107];
    const url = await listen(
      createServer((_, response) => {
        const count = warm.length > 1 ? warm.shift() : warm[0];
        if (count) response.end(JSON.stringify([{ ...old, calls: { ...old.calls, warm: count } }]));
        else response.destroy();
      }),
    );
    const watch = start(process.execPath, [BIN, 'status', '--watch', '--interval', '1', '--url', url], {
      env: routerEnv(),
    });
    await watch.printed(/all time.*cannot be reached.*the last \d+ s.*^east +ok +\S+ +\d+ +7 +100% /ms);
    expect(await watch.stop()).toMatchObject({ code: 0, stderr: '' });
  });

  it('warm fails when the container does', async () => {
    fleet.origins.get('west').breakStarts('b', 'image-pull');
    expect(await admin('warm west b')).toMatchObject({ code: 1, stdout: '', stderr: expect.stringContaining('Image') });
  });

  it('drain, set and reset, and undo each', async () => {
    await admin('drain east');
    expect((await fleet.invoke('a', { home: 'east' })).region).toBe('west');
    expect((await admin('drain east --undo --json')).json()).toMatchObject({ status: 'ok', overridden: [] });

    const changed = { policy: 'lru', routing: 'local', memory: { budgetMib: 1024, reserve: 0 } };
    const set = await admin('set --all --memory 1Gi --reserve 0 --policy lru --routing local --json');
    expect(set.json()).toMatchObject([changed, changed]);
    expect((await admin('reset east --policy --json')).json()).toMatchObject({ ...changed, policy: 'pcache' });
    expect((await admin('reset --all --json')).json()).toMatchObject([{ overridden: [] }, { overridden: [] }]);
  });

  it.each([
    ['status --token wrong', 'refuses this admin token'],
    ['cache mars', 'no region "mars"'],
    ['evict east nobody', 'pcache/enabled=true'],
    ['evict east', 'give --all and one of the two'],
    ['warm --all nobody', 'neither a function nor a region'],
    ['set east --memory 4', 'such as "512Mi"'],
    ['set --policy lru', 'Name one region, or give --all'],
    ['status --url localhost:1', 'http(s)://HOST'],
  ])('%s says what to do', async (words, fix) => {
    expect(await admin(`${words} --json`)).toMatchObject({
      code: 1,
      stdout: '',
      stderr: expect.stringContaining(fix),
    });
  });

  it('take the token from .dev.vars, follow no redirect, and say when nothing listens', async () => {
    const cwd = folderWith({ '.dev.vars': `# a comment\nPCACHE_ADMIN_TOKEN="${ADMIN_TOKEN}"\n` });
    const moved = await listen(
      createServer((_, response) => response.writeHead(302, { location: `${fleet.url}/regions` }).end()),
    );
    const [found, redirected, absent] = await Promise.all(
      [fleet.url, moved, `http://127.0.0.1:${await freePorts()}`].map((url) => pcache(`status --url ${url}`, { cwd })),
    );
    expect(found.code).toBe(0);
    expect(redirected).toMatchObject({ code: 1, stderr: expect.stringContaining('answered 302') });
    expect(absent).toMatchObject({ code: 1, stderr: expect.stringMatching(/ECONNREFUSED.*pcache dev/) });
  });

  it('find that localhost stands for admin_host under pcache dev alone', async () => {
    const toml = 'admin_host = "admin.test"\nregions.east.memory = "256Mi"';
    const { url } = await startFleet(toml, { bindings: { PCACHE_DEV_ORIGINS: undefined } });
    expect(await admin(`status --url ${url.replace('127.0.0.1', 'localhost')}`)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("needs the router's admin_host"),
    });
  });

  it("pass on none of a cluster's escapes, and exit with 2 for a region in trouble", async () => {
    const problem = 'bad \x1b]0;title\x07 \x9b2J \u202e\nforged line';
    const summary = { ...(await fleet.cache('east')), status: 'down', problem };
    const url = await listen(createServer((_, response) => response.end(JSON.stringify([summary]))));
    const [text, json, coloured] = await Promise.all([
      admin(`status --url ${url}`),
      admin(`status --json --url ${url}`),
      admin('status', { FORCE_COLOR: '1' }),
    ]);
    expect([text.code, json.code]).toEqual([2, 2]);
    expect(text.stdout).toContain('east: bad \\u001b]0;title\\u0007 \\u009b2J \\u202e forged line');
    expect(json.stdout).toMatch(/^[\n -~]*$/);
    expect(json.json()[0].problem).toBe(problem);
    expect(coloured.stdout).toContain('\x1b[32mok');
  });
});
