import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { Command } from 'commander';
import { describe, expect, it } from 'vitest';
import { addSimulateCommand } from '../../src/cli/simulate/command.ts';
import type { ResultRow } from '../../src/simulator/compare.ts';
import type { PaperReport } from '../../src/simulator/report/paper-text.ts';
import { resultsText } from '../../src/simulator/report/terminal.ts';
import { UserError } from '../../src/terminal/user-error.ts';
import { fixture, scratch } from './files.ts';

const BIN = fileURLToPath(new URL('../../bin/pcache.js', import.meta.url));
const TRACE = '--config pcache.toml --calls calls.csv --functions functions.csv';

function pcache(words: string, ...more: string[]): { status: number | null; stdout: string; stderr: string } {
  const env = { ...process.env, FORCE_COLOR: undefined };
  const args = [BIN, 'simulate', ...words.split(' '), ...more];
  return spawnSync(process.execPath, args, { cwd: fixture(''), env, encoding: 'utf8' });
}

function json<T>(words: string, ...more: string[]): T {
  const { status, stdout, stderr } = pcache(words, ...more, '--json');
  expect(status, stderr).toBe(0);
  return JSON.parse(stdout);
}

describe('pcache simulate', () => {
  it("takes its settings from the config, but Knative's drain", () => {
    const rows = json<ResultRow[]>(TRACE);
    expect(rows).toMatchObject([
      { policy: 'lru', routing: 'paper', memoryMib: 1024, reserve: 0.1, drainMs: 30_000, calls: 6, starts: 2 },
    ]);
    // Two first calls are cold, one call hops 2 x 20 ms, and `search` fits in no region.
    expect(rows[0]?.coldPct).toBeCloseTo(200 / 6);
    expect(rows[0]?.forwardedPct).toBeCloseTo(100 / 6);
    expect(rows[0]?.refusedPct).toBeCloseTo(100 / 6);
    expect(rows[0]?.startCostS).toBeCloseTo(0.8 + 1.5);
    expect(rows[0]?.forwardCostS).toBeCloseTo(0.04);
  });

  it('charges the way to the ledger, and says so', () => {
    const [near] = json<ResultRow[]>(`${TRACE} --routing local`);
    const [far] = json<ResultRow[]>(`${TRACE} --routing local --ledger-rtt-ms 40 --permit-ms 0`);
    expect([near, far]).toMatchObject([{ ledgerRttMs: 0 }, { ledgerRttMs: 40, permitMs: 0 }]);
    // Two warm calls pay the round trip. Three cold ones pay half, as the start goes on while the answer travels.
    expect(far?.meanDelayMs).toBeCloseTo((near?.meanDelayMs ?? 0) + (2 * 40 + 3 * 20) / 5);
    expect(resultsText([far as ResultRow], '')).toContain('ledger 40 ms away, no permits');
  });

  it('runs every combination, and writes the page beside the JSON', () => {
    const page = scratch('report.html', '');
    const lists = '--policy lru,value --routing local,paper --memory 2Gi,4Gi --reserve 0,0.2 --shards 1,2';
    const rows = json<ResultRow[]>(`${TRACE} ${lists} --drain-ms 0 --runs 2 --html`, page);
    const keys = rows.map((row) => [row.policy, row.routing, row.memoryMib, row.reserve, row.shards].join());
    expect(new Set(keys).size).toBe(32);
    expect(rows.every((row) => row.drainMs === 0 && row.spread?.calls === 0)).toBe(true);
    expect(readFileSync(page, 'utf8')).toContain('paper/value, reserve 0.2, shards 2');
  });

  it('compares methods on load that it says is made up, when given no files', () => {
    const { status, stdout, stderr } = pcache('--zipf-calls 200');
    expect(status).toBe(0);
    expect(stderr).toContain('This load is made up: 200 calls');
    for (const row of [/refused %/, /local +lru/, /paper +pcache/, /adaptive +value/]) expect(stdout).toMatch(row);
    expect(stdout).not.toContain('\x1b');
  });

  it.each([
    ['--azure2019 azure2019 --rtt rtt.json --regions east,west', 16],
    ['--azure2021 azure2021.csv --sites sites.csv', 3],
  ])('runs %s', (words, calls) => {
    expect(json(words)).toMatchObject([{ calls, refusedPct: 0 }]);
  });

  it.each([
    [5000, 'it has over 1000 regions'],
    [1000, 'regions x (functions + regions) may be at most 1,200,000'],
  ])('refuses %i regions of 500 functions before it runs', (count, message) => {
    const rows = Array.from({ length: count }, (_, index) => `${index},0,${index / 100}`);
    const sites = scratch('sites.csv', `site_id,latitude,longitude\n${rows.join('\n')}`);
    expect(pcache('--zipf-functions 500 --sites', sites)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining(message),
    });
  });

  it('exits with a message and no stack for a bad file', () => {
    expect(pcache(`${TRACE} --regions east --json`)).toMatchObject({
      status: 1,
      stdout: '',
      stderr: 'calls.csv: line 4: the region "west" is not among those simulated: east\n',
    });
  });

  it.each([
    ['--policy lru,best', '--policy: "best" is not valid; write one of pcache,'],
    ['--memory 4096', '--memory: "4096" is not valid'],
    ['--reserve 15', '--reserve: "15" is not valid'],
    ['--runs 0', '--runs: "0" is not valid'],
    ['--seed 1.5', '--seed: "1.5" is not valid'],
    ['--azure-minutes 9-3', '--azure-minutes: "9-3" is not valid'],
    ['--calls a.csv', '--calls needs --functions'],
    ['--azure2021 a.csv --zipf-calls 5', '--azure2021 and --zipf-calls belong to different workloads'],
    ['--sites a.csv --rtt b.csv', 'two topologies'],
    ['--azure2021 absent.csv --rtt absent.json', 'absent.json: there is no such file'],
    ['--html absent/report.html', 'there is no such folder'],
    ['--azure2021 a.csv --html a.csv', 'a.csv is one of the inputs'],
    ['paper --policy lru', "--policy does not apply to the paper's experiment"],
    ['paper --requests folder', '--requests needs --sites'],
  ])('refuses %s', async (words, message) => {
    const program = new Command();
    addSimulateCommand(program);
    const parsed = program.parseAsync(['simulate', ...words.split(' ')], { from: 'user' });
    await expect(parsed).rejects.toThrow(UserError);
    await expect(parsed).rejects.toThrow(message);
  });
});

describe('pcache simulate paper', () => {
  it('reports on request files, with the published figures and the optimum', () => {
    const { rows, optimum } = json<PaperReport>('paper --requests paper --sites sites.csv --runs 1');
    expect(rows).toMatchObject([
      { policy: 'pcache', runs: 1, requests: 12, starts: 9, forwarded: 2, coldPct: 75, publishedColdPct: 28.7 },
      { policy: 'lru', publishedColdPct: 49.8 },
      { policy: 'fixed', publishedColdPct: null },
    ]);
    expect(optimum).toHaveLength(9);
    for (const { proven, gaps } of optimum ?? []) {
      expect(proven).toBe(true);
      expect(gaps.filter(({ gapPct }) => gapPct > -1e-6)).toHaveLength(5);
    }
  });

  it('prints tables for made-up load, and credits the paper', () => {
    const { stdout } = pcache('paper --sites sites.csv --runs 2 --no-optimum');
    for (const text of [
      '3 sites, 2 runs, made-up load',
      'refused %',
      'idle GB-slots',
      'up to 57.2%',
      'Chen, Herrera',
    ]) {
      expect(stdout).toContain(text);
    }
    expect(stdout).not.toContain('HiGHS');
  });
});
