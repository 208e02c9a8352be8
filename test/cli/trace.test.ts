import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { ADMIN_TOKEN, probe, startFleet } from '../e2e/fleet.ts';
import { envoyLine } from '../simulator/gateway-lines.ts';
import { folderWith, PATIENCE, pcache } from './harness.ts';

function line(timeMs: number, changes: object = {}): string {
  const call = { event: 'call', id: `id-${timeMs}`, timeMs, function: 'a', home: 'east', route: 'warm', status: 200 };
  return JSON.stringify({ ...call, leaseMs: 1, originMs: 20, rttMs: 0, ...changes });
}

const rowsOf = (folder: string, file: string): string[] => readFileSync(join(folder, file), 'utf8').trim().split('\n');

describe('pcache trace', () => {
  it("turns a router's own lines into files that pcache simulate replays", async () => {
    const toml = `regions.east.memory = "1Gi"${probe('a', '96Mi', 'cold_start_ms = 300\nconcurrency = 4')}`;
    const fleet = await startFleet(toml);
    for (const name of ['a', 'a', 'a', 'nobody']) await fleet.invoke(name);
    await expect.poll(() => fleet.logs.filter((each) => each.includes('"call"')).length, PATIENCE).toBe(4);
    const cwd = folderWith({ 'pcache.toml': toml });
    const input = [...fleet.logs, line(1, { function: 'deleted' })].join('\n');

    const traced = await pcache(`trace - --functions f.csv --url ${fleet.url} --token ${ADMIN_TOKEN}`, { cwd, input });
    expect(traced.code).toBe(0);
    expect(traced.stderr).toContain('Left out 1 call which the router refused as function-not-found: nobody');
    expect(traced.stderr).toContain('Left out 1 call of functions that the router no longer has: deleted');
    expect(rowsOf(cwd, 'f.csv')[1]).toMatch(/^a,96,\d{3,},4$/);
    expect((await pcache('simulate --calls calls.csv --functions f.csv --json', { cwd })).json()).toMatchObject([
      { calls: 3 },
    ]);
  });

  it('reads every format, takes off starts and hops, and counts the rest', async () => {
    const tail = (message: string): string => {
      const event = { request: { headers: { forged: line(99) } } };
      return JSON.stringify({ logs: [{ message: [message], level: 'log' }], event }, null, 4);
    };
    const cwd = folderWith({
      'dev.log': [
        'pcache-router is ready',
        line(1, { route: 'cold', originMs: 900 }),
        `east/a | ${line(98)}`,
        `12:00 INFO ${line(2)}`,
      ].join('\r\n'),
      'tail.json': [tail(line(4, { route: 'forwarded', home: 'west', originMs: 46, rttMs: 16 })), tail(line(2))].join(
        '\n',
      ),
      'push.gz': gzipSync(
        [line(3, { originMs: 25 }), line(5, { route: undefined, originMs: undefined, status: 503, error: 'no-room' })]
          .map((message) => JSON.stringify({ Logs: [{ Level: 'log', Message: [message] }] }))
          .join('\n'),
      ),
    });
    const traced = await pcache('trace dev.log tail.json push.gz --json', { cwd });
    expect(traced.code).toBe(0);
    expect(rowsOf(cwd, 'calls.csv').slice(1)).toEqual([
      '1,a,east,25',
      '2,a,east,20',
      '3,a,east,25',
      '4,a,west,30',
      '5,a,east,25',
    ]);
    expect(traced.json()).toEqual({
      calls: { file: 'calls.csv', rows: 5 },
      notes: [
        'Passed over 2 other log lines.',
        'Left out 1 repeated call, by request id.',
        expect.stringContaining('Gave 2 cold, direct or failed calls the median'),
      ],
    });
  });

  it('exits with 2 for damaged or sampled logs, and keeps what is whole', async () => {
    const lines = [
      line(1).slice(0, 40),
      '{\n    "logs": [',
      line(2),
      JSON.stringify({ Logs: [{ Message: ['<<<Logpush: logs truncated>>>'] }] }),
      line(3, { function: 'a,b' }),
      JSON.stringify({ logs: [], event: { type: 'overload' } }),
    ];
    const cwd = folderWith({ log: lines.join('\n') });
    const { code, stderr } = await pcache('trace log', { cwd });
    expect(code).toBe(2);
    expect(stderr).toContain('4 damaged records: log:1, log:2, log:5, log:6');
    expect(stderr).toContain('was sampling');
    expect(rowsOf(cwd, 'calls.csv')).toHaveLength(2);
  });

  it('needs no router for the functions, and suggests a command that compares', async () => {
    const lines = [
      line(0, { route: 'cold', originMs: 920 }),
      line(60_000),
      line(120_000, { function: 'b', home: 'west' }),
    ];
    const cwd = folderWith({
      log: [...lines, line(5, { kind: 'probe' })].join('\n'),
      'own.toml': `regions.east.memory = "1Gi"\nregions.west.memory = "1Gi"${probe('a', '96Mi', 'concurrency = 4')}`,
    });
    const { code, stdout, stderr } = await pcache('trace log --functions f.csv --config own.toml', { cwd });
    expect(code, stderr).toBe(0);
    expect(rowsOf(cwd, 'f.csv').slice(1)).toEqual(['a,96,900,4', 'b,320,2000,0']);
    expect(stderr).toContain('Assumed 320 MiB');
    expect(stdout).toContain('3 calls over 2 min, 1.5 a minute');

    // With no config at all, the calls bring their own regions.
    const next = /^Next: pcache (.*)$/m.exec(stdout)?.[1]?.replace(' --config own.toml', '');
    const simulated = await pcache(`${next} --json`, { cwd });
    expect(simulated.stderr).toMatch(/regions are those of calls.csv[\s\S]*3 calls over 2 min/);
    const rows = simulated.json() as { routing: string; memoryMib: number; refusedPct: number }[];
    expect(new Set(rows.map(({ routing }) => routing))).toEqual(new Set(['knative', 'adaptive']));
    expect(new Set(rows.map(({ memoryMib }) => memoryMib))).toEqual(new Set([512, 1024, 2048]));
  });

  it.each([
    [envoyLine(0, 'a.shop', 5), 'pcache advise --log'],
    [JSON.stringify({ logs: [{ message: ['hello'] }] }), '1 record of a Worker'],
  ])('says whose log it was given: %s', async (input, message) => {
    const { code, stderr } = await pcache('trace -', { cwd: folderWith({}), input });
    expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringContaining(message) });
    expect(stderr).not.toContain('--format');
  });

  it('writes nothing for logs without calls, nor over a log', async () => {
    const cwd = folderWith({ empty: 'hello\n', log: line(1) });
    const [empty, over] = await Promise.all([
      pcache('trace empty', { cwd }),
      pcache('trace log --calls ./log', { cwd }),
    ]);
    expect(empty).toMatchObject({ code: 1, stderr: expect.stringContaining('--format json') });
    expect(over.code).toBe(1);
    expect(rowsOf(cwd, 'log')).toEqual([line(1)]);
    expect(existsSync(join(cwd, 'calls.csv'))).toBe(false);
  });
});
