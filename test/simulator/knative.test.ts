import { describe, expect, it } from 'vitest';
import { compare } from '../../src/simulator/compare.ts';
import { buildRegions, builtInTopology } from '../../src/simulator/input/regions/topology.ts';
import { CallList } from '../../src/simulator/input/workloads/call-list.ts';
import { readCalls } from '../../src/simulator/input/workloads/calls.ts';
import { zipfWorkload } from '../../src/simulator/input/workloads/zipf.ts';
import { simulateKnative } from '../../src/simulator/knative/simulate.ts';
import { KNATIVE_ALONE } from '../../src/simulator/method.ts';
import { resultsText } from '../../src/simulator/report/terminal.ts';
import type { Scaling } from '../../src/simulator/scenario.ts';
import { ignore, scratch } from './files.ts';

/** One function of 100 MiB that starts in a second. The run is watched for 20 minutes. */
function run(seconds: number[], { concurrency = 0, durationMs = 10, scaling = {} as Scaling } = {}) {
  const calls = new CallList();
  for (const second of seconds) calls.add(second * 1000, 0, 0, durationMs);
  const trace = calls.toTrace([{ name: 'f', memoryMib: 100, coldStartMs: 1000, concurrency, scaling }], ['a']);
  const outcome = simulateKnative({ ...trace, period: { fromMs: 0, toMs: 1_200_000 } }, 30_000);
  return { ...outcome, podS: (outcome.meanMemoryMib / 100) * 1200 };
}

const every = (stepS: number, count: number) => Array.from({ length: count }, (_, index) => index * stepS);

describe('Knative alone', () => {
  it('holds a pod for the window after a call, and then for the drain', () => {
    const { podS, ...outcome } = run([0]);
    expect(outcome).toMatchObject({ coldPct: 100, meanDelayMs: 1000, starts: 1, evictions: 1 });
    expect(podS).toBeGreaterThan(60 + 30);
    expect(podS).toBeLessThan(60 + 30 + 10);
  });

  it.each<[string, Scaling, warmS: number, coldS: number]>([
    ['the default window', {}, 60, 70],
    ['a short window', { windowMs: 6000 }, 8, 16],
    ['scale-down-delay', { scaleDownDelayMs: 300_000 }, 355, 370],
    ['a retention period', { retentionMs: 120_000 }, 178, 190],
    ['the grace period, when the activator was out of the path', { targetBurstCapacity: 0 }, 88, 98],
  ])('keeps the last pod for %s', (_, scaling, warmS, coldS) => {
    expect(run([0, warmS], { scaling }).coldPct).toBe(50);
    expect(run([0, coldS], { scaling }).coldPct).toBe(100);
  });

  it('panics at one call of concurrency 1, unless the threshold is raised', () => {
    expect(run([0], { concurrency: 1 }).starts).toBe(2);
    expect(run([0], { concurrency: 1, scaling: { panicThresholdPct: 1000, targetUtilizationPct: 100 } }).starts).toBe(
      1,
    );
  });

  it('settles at 70% of the target', () => {
    // 14 calls are always in flight.
    const steady = (scaling: Scaling) => run(every(0.5, 2400), { durationMs: 7000, scaling }).podS / 1200;
    expect(steady({ target: 3 })).toBeCloseTo(7, 0);
    expect(steady({ target: 3, targetUtilizationPct: 100 })).toBeCloseTo(5, 0);
    expect(steady({ target: 1, metric: 'rps' })).toBeCloseTo(3, 0);
  });

  it('keeps min-scale warm, queues behind max-scale, and wakes activation-scale', () => {
    expect(run([0, 600], { scaling: { minScale: 2 } })).toMatchObject({ coldPct: 0, meanMemoryMib: 200 });
    const capped = run([0, 5, 5, 5], { concurrency: 1, durationMs: 2000, scaling: { maxScale: 1 } });
    expect(capped).toMatchObject({ peakMemoryMib: 100, queuedPct: 50, meanDelayMs: (1000 + 2000 + 4000) / 4 });
    expect(run([0], { scaling: { activationScale: 3 } }).peakMemoryMib).toBe(300);
  });

  it('counts no call before the period, but stays warm from it', () => {
    expect(run([-20, 0])).toMatchObject({ calls: 1, coldPct: 0, starts: 0 });
  });

  it("takes a function's annotations from its columns", async () => {
    const calls = scratch('calls.csv', 'time_ms,function,region,duration_ms\n0,a,east,1');
    const read = (cells: string) => {
      const header = 'function,memory_mib,cold_start_ms,min-scale,max-scale,window_ms';
      return readCalls(calls, scratch('functions.csv', `${header}\na,64,100,${cells}`), ['east'], ignore);
    };
    expect((await read('1,,6000')).trace(1).functions[0]?.scaling).toEqual({ minScale: 1, windowMs: 6000 });
    await expect(read('2,1,')).rejects.toThrow('max_scale is less than min_scale');
    await expect(read(',,60')).rejects.toThrow('window_ms "60" is below 6000');
  });

  it('has the same row beside every budget, with the fields of any other', () => {
    const names = ['virginia', 'ohio'];
    const workload = zipfWorkload({ functions: 15, calls: 300, beta: 1, minutes: 30 }, names, ignore);
    const regions = buildRegions(builtInTopology(ignore), names, undefined, ignore);
    const methods = [KNATIVE_ALONE, { routing: 'adaptive', policy: 'lru' }] as const;
    const grid = { methods, memoriesMib: [1, 4096], reserves: [0, 0.2], drainMs: 30_000, seed: 1, runs: 1 };
    const rows = compare(workload, regions, grid);
    expect(rows.map(({ routing }) => routing[0]).join('')).toBe('kaakaa');
    expect(rows[0]).toMatchObject({ calls: 300, forwardedPct: 0, refusedPct: 0 });
    expect(rows[3]).toEqual({ ...rows[0], memoryMib: 4096 });
    expect(Object.keys(rows[0] ?? {})).toEqual(Object.keys(rows[1] ?? {}));
    expect(resultsText(rows, '')).toMatch(/no limit +knative +none +- /);
  });
});
