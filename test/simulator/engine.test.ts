import { describe, expect, it } from 'vitest';
import { DEFAULT_SETTINGS, type Settings } from '../../src/core/settings.ts';
import { simulate } from '../../src/simulator/engine/simulate.ts';
import { zipfWorkload } from '../../src/simulator/input/workloads/zipf.ts';
import type { Trace } from '../../src/simulator/scenario.ts';

type Row = [timeMs: number, fn: number, region: number, durationMs: number];

/** Two regions 30 ms apart, and functions of 100 MiB that start in a second. */
function run(rows: Row[] | Trace, settings: Partial<Settings> = {}, shards = 1) {
  const trace: Trace = Array.isArray(rows)
    ? {
        functions: ['f', 'g'].map((name) => ({ name, memoryMib: 100, coldStartMs: 1000, concurrency: 1 })),
        regions: ['a', 'b'],
        timeMs: Float64Array.from(rows, (row) => row[0]),
        fn: Uint32Array.from(rows, (row) => row[1]),
        region: Uint16Array.from(rows, (row) => row[2]),
        durationMs: Float32Array.from(rows, (row) => row[3]),
      }
    : rows;
  const all = { ...DEFAULT_SETTINGS, budgetMib: 100, reserve: 0, drainMs: 0, routing: 'paper' as const, ...settings };
  const regions = [
    ['a', 'b'],
    ['b', 'a'],
  ].map(([name, other]) => ({ name, rttMs: new Map([[other, 30]]), settings: all, shards }));
  return simulate({ trace, regions, seed: 1 });
}

describe('the engine', () => {
  it('charges a cold call its start, a warm one nothing, and a forwarded one two round trips', () => {
    expect(
      run(
        [
          [0, 0, 0, 10],
          [5000, 0, 0, 10],
        ],
        { routing: 'local' },
      ),
    ).toMatchObject({ coldPct: 50, meanDelayMs: 500, starts: 1 });
    // The first call from b also waits one round trip for the Directory, which is in a.
    const forwarded = run([
      [0, 0, 0, 10],
      [5000, 0, 1, 10],
      [6000, 0, 1, 10],
      [7000, 0, 1, 10],
    ]);
    expect(forwarded).toMatchObject({ forwardedPct: 75, meanDelayMs: (1000 + 90 + 60 + 60) / 4, forwardCostS: 0.18 });
  });

  it('charges a stale hint its wasted round trip', () => {
    const outcome = run([
      [0, 0, 0, 10],
      [5000, 0, 1, 10],
      [9000, 0, 0, 5000],
      [9001, 0, 1, 10],
    ]);
    expect(outcome).toMatchObject({ coldPct: 50, p99DelayMs: 1030 });
  });

  it('makes a start wait for the drain of its victim', () => {
    expect(
      run(
        [
          [0, 0, 0, 10],
          [5000, 1, 0, 10],
        ],
        { routing: 'local', drainMs: 30_000 },
      ),
    ).toMatchObject({ p99DelayMs: 31_000, peakMemoryMib: 100 });
  });

  it('counts a call that finds no room as refused', () => {
    expect(
      run(
        [
          [0, 0, 0, 60_000],
          [5000, 1, 0, 10],
        ],
        { routing: 'local' },
      ),
    ).toMatchObject({ refusedPct: 50, meanDelayMs: 1000 });
  });

  it('measures memory from the first arrival until the last call has ended', () => {
    // 100 MiB are held for a start of 1 s, and then used for 10 s.
    const outcome = run([[1_700_000_000_000, 0, 0, 10_000]]);
    expect(outcome.meanMemoryMib).toBeCloseTo(100);
    expect(outcome.busyGibS).toBeCloseTo((100 / 1024) * 10);
    expect(outcome.idleGibS).toBeCloseTo(100 / 1024);
  });

  it('counts an eviction whose container is still draining at the end', () => {
    const rows: Row[] = [
      [0, 0, 0, 10],
      [5000, 1, 0, 10],
    ];
    const outcome = run(rows, { routing: 'local', budgetMib: 200, reserve: 0.5, drainMs: 30_000 });
    expect(outcome).toMatchObject({ starts: 2, evictions: 1, p99DelayMs: 1000, peakMemoryMib: 200 });
  });

  it.each([1, 3])('refuses nothing and keeps the budget under churn, with %i shards', (shards) => {
    const trace = zipfWorkload({ functions: 60, calls: 6000, beta: 1, minutes: 120 }, ['a', 'b'], () => {}).trace(2);
    const outcome = run(trace, { routing: 'adaptive', policy: 'value', budgetMib: 4096 }, shards);
    expect(outcome.evictions).toBeGreaterThan(500);
    expect(outcome.refusedPct).toBe(0);
    expect(outcome.peakMemoryMib).toBeLessThanOrEqual(2 * 4096);
  });
});
