import { readdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { LogView } from '../../src/cli/dev/log-view.ts';
import { PACKAGE_ROOT } from '../../src/cli/package.ts';
import type { RegionCache } from '../../src/edge/admin/schemas.ts';
import {
  BIN,
  descendantsOf,
  expectGone,
  folderWith,
  invoke,
  listen,
  PATIENCE,
  pcache,
  probe,
  readyUrl,
  start,
} from './harness.ts';

const TOKEN = 'a-given-token';
const SMALL = `regions.east.memory = "256Mi"\n${probe('a')}`;

function dev(words: string, cwd: string) {
  const temporary = folderWith();
  const env = { TMPDIR: temporary, PCACHE_ADMIN_TOKEN: TOKEN };
  return { ...start(process.execPath, [BIN, 'dev', '--port', '0', ...words.split(' ')], { cwd, env }), temporary };
}

async function cacheAt(url: string, region: string, token = TOKEN): Promise<RegionCache> {
  const response = await fetch(`${url}/regions/${region}/cache`, { headers: { authorization: `Bearer ${token}` } });
  return (await response.json()) as RegionCache;
}

describe('pcache dev', () => {
  it('does the main job under npm start, and leaves nothing after Ctrl-C', async () => {
    const temporary = folderWith();
    const env = { TMPDIR: temporary, NODE_DISABLE_COMPILE_CACHE: '1' };
    const npm = start('npm', ['start', '--', '--port', '0'], { cwd: PACKAGE_ROOT, env });
    const url = await readyUrl(npm);
    const [, printed] = await npm.printed(/Admin token: (\w{32})\n/);

    expect(await invoke(url, 'web-server')).toBe('cold');
    expect(await invoke(url, 'web-server')).toBe('warm');
    await expect
      .poll(async () => {
        const explained = await pcache(`explain ohio web-server --json --url ${url} --token ${printed}`);
        return explained.json().options;
      }, PATIENCE)
      .toContainEqual(expect.objectContaining({ kind: 'forward', region: 'virginia', chosen: true }));
    expect(await invoke(url, 'web-server', 'ohio')).toBe('forwarded');
    await Promise.all(['file-processing', 'image-recognition'].map((name) => invoke(url, name)));
    await invoke(url, 'supermarket-checkout');
    expect((await cacheAt(url, 'virginia', printed)).evictions).toContainEqual(
      expect.objectContaining({ reason: 'room' }),
    );
    const [line] = await npm.printed(/^\{"event":"call".*"forwarded".*\}$/m);
    expect(JSON.parse(line)).toMatchObject({ function: 'web-server', home: 'ohio', region: 'virginia' });

    const family = descendantsOf(npm.pid);
    expect(family.filter(({ command }) => command.includes('workerd'))).not.toEqual([]);
    process.kill(-npm.pid, 'SIGINT');
    expect(await npm.ended).toMatchObject({ code: 0, stderr: '' });
    await expectGone(family);
    expect(readdirSync(temporary)).toEqual([]);
  });

  it('keeps settings in --state, runs beside another, and cleans up even after SIGKILL', async () => {
    const cwd = folderWith({ 'pcache.toml': SMALL });
    const first = dev('--state kept --json', cwd);
    const other = dev('--json', cwd);
    const [url, otherUrl] = await Promise.all([readyUrl(first), readyUrl(other)]);
    expect((await pcache(`set east --memory 128Mi --url ${url} --token ${TOKEN}`)).code).toBe(0);
    expect(await Promise.all([invoke(url, 'a'), invoke(otherUrl, 'a')])).toEqual(['cold', 'cold']);
    expect((await cacheAt(otherUrl, 'east')).memory.budgetMib).toBe(256);

    const families = [...descendantsOf(first.pid), ...descendantsOf(other.pid)];
    first.child.kill('SIGTERM');
    other.child.kill('SIGKILL');
    const { code, stdout } = await first.ended;
    expect(code).toBe(0);
    const events = stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line).event);
    expect(events).toEqual(expect.arrayContaining(['ready', 'origin']));
    expect(stdout).not.toContain(TOKEN);
    await expectGone(families);
    expect([...readdirSync(first.temporary), ...readdirSync(other.temporary)]).toEqual([]);

    const again = await readyUrl(dev('--state kept', cwd));
    expect((await cacheAt(again, 'east')).memory.budgetMib).toBe(128);
    expect(await invoke(again, 'a')).toMatch(/cold|warm/);
  });

  it.each([
    ['SIGINT', 'its first child', /./],
    ['SIGTERM', 'workerd', /workerd/],
  ] as const)('exits with 0 on %s as soon as %s has started', async (signal, _moment, command) => {
    const run = dev('--json', folderWith({ 'pcache.toml': SMALL }));
    const family = await vi.waitUntil(() => {
      const found = descendantsOf(run.pid);
      return found.some((each) => command.test(each.command)) && found;
    }, PATIENCE);
    run.child.kill(signal);
    expect(await run.ended).toMatchObject({ code: 0, stderr: '' });
    await expectGone(family);
    expect(readdirSync(run.temporary)).toEqual([]);
  });

  it('--demo shows every route and an eviction, with 125 regions', async () => {
    const regions = Array.from({ length: 125 }, (_, at) => `regions.r${at} = { memory = "200Mi", reserve = 0.3 }\n`);
    const functions = ['a', 'b', 'c'].map((name) => `${probe(name)}cold_start_ms = 500\n`);
    const run = dev('--demo', folderWith({ 'pcache.toml': [...regions, ...functions].join('') }));
    const url = await readyUrl(run);
    for (const route of ['cold', 'warm', 'forwarded']) await run.printed(new RegExp(`"route":"${route}"`));
    await run.printed(/"home":"r[5-9]"/);
    await expect.poll(async () => (await cacheAt(url, 'r0')).evictions.length, PATIENCE).toBeGreaterThan(0);
    expect((await run.stop()).code).toBe(0);
  });

  it('prints an admin address on this machine, whatever admin_host is', async () => {
    const run = dev('--json', folderWith({ 'pcache.toml': `admin_host = "admin.test"\n${SMALL}` }));
    const url = await readyUrl(run);
    const adminUrl = url.replace('127.0.0.1', 'localhost');
    expect(run.output.stdout).toContain(`"dashboard":"${adminUrl}/dashboard"`);
    expect((await fetch(`${adminUrl}/dashboard`)).status).toBe(200);
    expect((await pcache(`status --url ${adminUrl} --token ${TOKEN}`)).code).toBe(0);
    expect((await fetch(`${url}/dashboard`)).status).toBe(404);
    expect(await invoke(url, 'a')).toBe('cold');
  });

  it('follows edits to a function and to pcache.toml, and outlives mistakes in both', async () => {
    const says = (text: string) =>
      `require('node:http').createServer((_, out) => out.end('${text}')).listen(process.env.PORT);`;
    const config = (memory: string) =>
      `regions.east.memory = "${memory}"\n${probe('a')}[functions.echo]\ncommand = ["node", "echo.cjs"]\nmemory = "64Mi"`;
    const cwd = folderWith({ 'pcache.toml': config('256Mi'), 'echo.cjs': says('one') });
    const run = dev('--json', cwd);
    const url = await readyUrl(run);
    const echo = async () => (await fetch(`${url}/fn/echo`)).text();
    const edit = async (file: string, text: string, news: RegExp) => {
      run.output.stdout = '';
      writeFileSync(join(cwd, file), text);
      await run.printed(news);
    };
    expect([await echo(), await invoke(url, 'a')]).toEqual(['one', 'cold']);

    await edit('echo.cjs', 'process.exit(3)', /"reloaded".*Reloaded echo: echo.cjs changed/);
    expect(await echo()).toContain('start-failed');
    await edit('echo.cjs', says('two'), /Reloaded echo/);
    expect([await echo(), await invoke(url, 'a')]).toEqual(['two', 'warm']);

    await edit('pcache.toml', config('lots'), /"reload-failed".*regions.east.memory.*last good configuration/);
    expect(await echo()).toBe('two');
    await edit('pcache.toml', config('512Mi'), /Reloaded pcache.toml/);
    expect((await cacheAt(url, 'east')).memory.budgetMib).toBe(512);
    expect(await echo()).toBe('two');

    const family = descendantsOf(run.pid);
    expect(await run.stop()).toMatchObject({ code: 0, stderr: '' });
    await expectGone(family);
    expect(readdirSync(run.temporary)).toEqual([]);
  });

  it('names a port that fetch blocks', async () => {
    expect(await pcache('dev --port 6566', { cwd: folderWith({ 'pcache.toml': SMALL }) })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('block that port'),
    });
  });

  it('says what to do about a port in use, and keeps the demo off real clusters', async () => {
    const url = await listen(createServer());
    const real = `regions.east = { memory = "1Gi", api = "${url}", gateway = "${url}/{service}" }`;
    const cwd = folderWith({ 'pcache.toml': SMALL, 'real.toml': real });
    const [taken, demo] = await Promise.all([
      pcache(`dev --port ${new URL(url).port}`, { cwd }),
      pcache('dev --demo --port 0 --config real.toml', { cwd }),
    ]);
    expect(taken).toMatchObject({ code: 1, stderr: expect.stringContaining('Pick another with --port') });
    expect(demo).toMatchObject({ code: 1, stderr: expect.stringContaining('east is a real cluster') });
  });

  it("gives a terminal short lines, without the demo's calls or a function's escapes", () => {
    const { isTTY } = process.stdout;
    const log = vi.spyOn(console, 'log').mockImplementation(() => {});
    onTestFinished(() => {
      process.stdout.isTTY = isTTY;
      log.mockRestore();
    });
    process.stdout.isTTY = true;
    const view = new LogView({ demo: true });
    const call = { event: 'call', id: '1', timeMs: 0, function: 'a', method: 'GET', home: 'east', region: 'west' };
    const timed = { ...call, route: 'forwarded', status: 200, leaseMs: 2, originMs: 30, rttMs: 16 };
    view.fromWorker(JSON.stringify(timed));
    view.fromWorker(JSON.stringify({ ...timed, traceparent: '00-de30de30aa' }));
    view.fromWorker(JSON.stringify({ event: 'async', function: 'a', state: 'done' }));
    view.fromOrigin('east/a: pod 1234abcd ready in 5 ms');
    view.fromOrigin('east/a | \x1b[2J');
    view.close();
    expect(log.mock.calls.flat().map(stripVTControlCharacters)).toEqual([
      expect.stringMatching(/^\d\d:\d\d:\d\d 200 forwarded +32 ms {2}GET a {2}east -> west$/),
      expect.stringMatching(/^\S+ async function="a" state="done"$/),
      'east/a | \\u001b[2J',
    ]);
  });
});
