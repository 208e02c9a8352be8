import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { Command } from 'commander';
import { parseHTML } from 'linkedom';
import { describe, expect, it } from 'vitest';
import { addAdviseCommand } from '../../src/cli/advise/command.ts';
import { parseConfig } from '../../src/config/config.ts';
import type { Advice } from '../../src/simulator/advice/advice.ts';
import { Stretch } from '../../src/simulator/advice/stretch.ts';
import { CallList } from '../../src/simulator/input/workloads/call-list.ts';
import { every, manifest, serviceLog } from '../simulator/gateway-lines.ts';
import { folderWith, pcache } from './harness.ts';

type Printed = Advice & { toml: string | null; notes: string[] };

const NAMES = ['a', 'b', 'c', 'd', 'e', 'f', 'g', 'h'];
const CONFIG = `routing = "adaptive"
[regions.east]\nmemory = "1Gi"\nrtt_ms = { west = 20, north = 30 }
[regions.west]\nmemory = "1Gi"
[regions.north]\nmemory = "1Gi"
[functions.local]\ncommand = ["node"]\nmemory = "64Mi"\nenv = { KEY = "secret" }`;

/** Each Service is called a little less often than Knative would keep it warm for. */
function sparse(offsetS: number): string[] {
  return NAMES.flatMap((name, at) => serviceLog(`${name}.shop.example.com`, every(120, offsetS + 7 * at, [3])));
}

const BUSY = serviceLog('busy.shop.example.com', every(5));

describe('pcache advise', () => {
  it('finds what the router saves, who should join, and the config to use', async () => {
    const items = [...NAMES, 'busy'].map((name) => manifest(name, { concurrency: name === 'busy' ? 0 : 1 }));
    const cwd = folderWith({
      'east.log': [...sparse(0), ...BUSY, ...serviceLog('<img/src=x>.shop', [0])].join('\n'),
      'west.log.gz': gzipSync(`${sparse(60).join('\n')}\n[2026-03-01T08:00:00.000Z] "GET /cut`),
      'ksvc.json': JSON.stringify({ items }),
      'own.toml': CONFIG,
    });
    const logs = `--log east=east.log --log west=${join(cwd, 'west.log.gz')}`;
    const run = await pcache(`advise ${logs} --services ksvc.json --config own.toml --html page.html --json`, { cwd });
    expect(run.code, run.stderr).toBe(0);
    const { knative, recommended, leastMemory, services, toml, ...advice } = run.json() as Printed;
    expect(advice).toMatchObject({ verdict: 'helps', calls: 2 * 960 + 1440 + 1, functions: 10 });
    expect(knative.coldPct).toBeCloseTo(advice.replayed.loggedColdPct, 0);
    expect([knative.calls, recommended.calls]).toEqual([advice.calls, advice.calls]);
    expect(recommended.meanDelayMs).toBeLessThan(knative.meanDelayMs / 4);
    expect(recommended.meanMemoryMib).toBeLessThanOrEqual(knative.meanMemoryMib);
    expect(leastMemory?.meanMemoryMib).toBeLessThan(recommended.meanMemoryMib);
    expect(leastMemory?.meanDelayMs).toBeLessThan(knative.meanDelayMs);
    expect(services[0]).toMatchObject({ join: true, memoryMib: 256, coldStartMs: 1500, knative: { coldPct: 50 } });
    expect(services.find(({ name }) => name === 'busy.shop')).toMatchObject({ join: false });

    const { regions } = parseConfig(toml ?? '');
    expect([...regions.keys()]).toEqual(['east', 'west']);
    expect(regions.get('west')).toMatchObject({
      namespace: 'shop',
      rttMs: new Map([['east', 20]]),
      settings: { policy: recommended.policy, budgetMib: recommended.budgetsMib.west },
    });

    const page = readFileSync(join(cwd, 'page.html'), 'utf8');
    const { document } = parseHTML(page);
    expect(document.body.textContent.trim()).toMatch(/^The router would help\.\s+With no more memory/);
    expect(document.querySelectorAll('script, link, img, [src], [href]')).toHaveLength(0);
    expect(page).toContain('Damaged lines begin at west.log.gz:961');
    expect(page).not.toMatch(/NaN|undefined|secret/);
    expect(page).not.toContain(cwd);
  });

  it('says so when the router would not help, and gives no config', async () => {
    const { code, stdout } = await pcache('advise --log east=-', { input: BUSY.join('\n') });
    expect(code).toBe(0);
    expect(stdout).toMatch(/^The router would not help\.\nThere is little to save: 0\.07%/);
    expect(stdout).toContain("Assumed 320 MiB a pod and Knative's defaults for 1 Service");
    expect(stdout).not.toContain('pcache.toml');
  });

  it('does not call it a gain when warm calls cost more memory', async () => {
    const cwd = folderWith({ log: serviceLog('a.shop', every(600, 0, [3])).join('\n') });
    const { verdict, knative, recommended, equalMemory } = (
      await pcache('advise --log east=log --json', { cwd })
    ).json() as Printed;
    expect({ verdict, equalMemory }).toEqual({ verdict: 'needs-memory', equalMemory: null });
    expect(recommended.meanMemoryMib).toBeGreaterThan(knative.meanMemoryMib);
    expect(recommended.coldPct).toBeLessThan(knative.coldPct);
  });

  it('replays the middle of a long log, with what was warm still warm', () => {
    const calls = new CallList();
    for (let second = 0; second < 120_000; second++) calls.add(second * 1000, 0, 0, 5);
    const trace = calls.toTrace([{ name: 'a', memoryMib: 1, coldStartMs: 1000, concurrency: 0 }], ['east']);
    const stretch = new Stretch({ trace, cold: new Uint8Array(120_000), services: [] }, new Set([0]));
    const { timeMs } = stretch.trace(new Set([0]));
    expect(stretch).toMatchObject({ whole: false, period: { fromMs: 35_000_000 } });
    expect(timeMs).toHaveLength(50_000 + 1);
    expect(timeMs[0]).toBeLessThan(35_000_000 - 1000);
  });

  it.each([
    ['', 'Name a gateway log'],
    ['--log gateway.log', 'say which region the log is from, as in --log east=gateway.log'],
    ['--log us_east=package.json', '"us_east" is not a name for a region'],
    ['--log east=absent.log', 'absent.log: there is no such file'],
    ['--log east=package.json', 'there is no call of a Service in it'],
    ['--log mars=package.json --config pcache.toml', 'pcache.toml has no region mars'],
    ['--log east=package.json --html package.json', 'package.json is one of the inputs'],
  ])('refuses %j', async (words, message) => {
    const program = new Command();
    addAdviseCommand(program);
    await expect(program.parseAsync(`advise ${words}`.trim().split(' '), { from: 'user' })).rejects.toThrow(message);
  });
});
