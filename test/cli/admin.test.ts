import { createServer } from 'node:http';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { ADMIN_TOKEN, type Fleet, probe, startFleet } from '../e2e/fleet.ts';
import { folderWith, freePorts, listen, PATIENCE, pcache } from './harness.ts';

let fleet: Fleet;
beforeAll(async () => {
  const regions = 'regions.east.memory = "256Mi"\nregions.west.memory = "256Mi"\ndev.drain_ms = 50';
  fleet = await startFleet(regions + probe('a') + probe('b'), { shared: true });
});
afterAll(() => fleet.close());

const admin = (words: string, env = {}) =>
  pcache(words, { env: { PCACHE_URL: fleet.url, PCACHE_ADMIN_TOKEN: ADMIN_TOKEN, ...env } });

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
