import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { type Azure2019Cut, readAzure2019 } from '../../src/simulator/input/azure/azure2019.ts';
import { type Azure2019Files, findAzure2019 } from '../../src/simulator/input/azure/azure2019-files.ts';
import { readAzure2021 } from '../../src/simulator/input/azure/azure2021.ts';
import { zipfWorkload } from '../../src/simulator/input/workloads/zipf.ts';
import type { Trace } from '../../src/simulator/scenario.ts';
import { fixture, ignore, scratch } from './files.ts';

const REGIONS = ['east', 'west'];

function timesOf({ timeMs, fn }: Trace, index: number): number[] {
  return [...timeMs].filter((_, call) => fn[call] === index);
}

describe('Azure 2019', () => {
  // Functions are numbered in order of id: blog/render, mail/send, shop/cart, shop/pay.
  async function read(named: Partial<Azure2019Files> = {}, cut: Azure2019Cut = {}) {
    const notes: string[] = [];
    const files = findAzure2019(fixture('azure2019'), named, undefined, ignore);
    const workload = await readAzure2019(files, cut, REGIONS, (text) => notes.push(text));
    return { workload, trace: workload.trace(1), notes: notes.join('\n') };
  }

  it('keeps every call in its minute, and spaces a timer evenly', async () => {
    const { trace } = await read();
    expect(timesOf(trace, 2).map((ms) => Math.floor(ms / 60_000))).toEqual([1, 1, 1, 1, 1, 1, 3, 3]);
    const timer = timesOf(trace, 1);
    expect(timer.slice(1).map((ms, at) => Math.round(ms - (timer[at] ?? 0)))).toEqual(new Array(5).fill(30_000));
  });

  it("joins by id, splits an app's memory and repairs bad durations", async () => {
    const { trace } = await read();
    expect(trace.functions.map(({ memoryMib }) => memoryMib)).toEqual([125, 32, 125, 125]);
    expect(trace.functions.map((_, fn) => trace.durationMs[trace.fn.indexOf(fn)])).toEqual([70, 1, 250, 70]);
  });

  it('counts all that it made up or repaired', async () => {
    const { notes } = await read();
    for (const phrase of [
      'added 1 row to an earlier row',
      '1 function with no calls',
      'duration of 2 functions with a mean of 0 or less',
      'duration of 1 function with none given',
      'averaged 1 row',
      'memory of 2 functions, as even parts',
      'memory of 1 function, raised',
      'memory of 1 function with none given',
      'times within a minute of 16 calls',
      'home regions of 16 calls',
      'cold starts',
    ]) {
      expect(notes).toContain(phrase);
    }
  });

  it("takes a sample's memory by function", async () => {
    const memory = scratch('memory.csv', 'HashFunction,HashApp,AverageAllocatedMb\npay,shop,90.2\ncart,shop,300');
    const { trace } = await read({ memory });
    expect(trace.functions.slice(2).map(({ memoryMib }) => memoryMib)).toEqual([300, 90]);
  });

  it('names a column that it cannot take for a minute', async () => {
    const { trace, notes } = await read({
      invocations: scratch('counts.csv', 'HashApp,HashFunction,1.0,2nd\nSHOP,cart,3,4'),
    });
    expect([...trace.durationMs]).toEqual([250, 250, 250]);
    expect(notes).toContain('ignored 1 unknown column: "2nd"');
  });

  it('cuts by minute and by rate', async () => {
    expect((await read({}, { minutes: [2, 3] })).trace.fn).toHaveLength(8);
    expect((await read({}, { maxRate: 1 })).trace.fn).toHaveLength(2);
  });

  it('draws from the seed alone', async () => {
    const { workload, trace } = await read();
    expect(workload.trace(1)).toEqual(trace);
    expect(workload.trace(2).timeMs).not.toEqual(trace.timeMs);
  });

  it('takes durations and memory from the day of the invocations that were named', () => {
    const folder = dirname(scratch('invocations_per_function_md.anon.d01.csv', ''));
    const path = (stem: string, day: number): string => join(folder, `${stem}.anon.d0${day}.csv`);
    const filesOf = (day: number) => ({
      invocations: path('invocations_per_function_md', day),
      durations: path('function_durations_percentiles', day),
      memory: path('app_memory_percentiles', day),
    });
    for (const day of [1, 3]) for (const file of Object.values(filesOf(day))) writeFileSync(file, '');
    expect(findAzure2019(folder, { invocations: filesOf(3).invocations }, undefined, ignore)).toEqual(filesOf(3));
  });

  it('refuses a missing day, a bad count and more calls than fit', async () => {
    expect(() => findAzure2019(fixture('azure2019'), {}, 2, ignore)).toThrow('anon.d02.csv');
    const counts = (row: string) => read({ invocations: scratch('counts.csv', `HashApp,HashFunction,1,2\n${row}`) });
    await expect(counts('a,f,3,-1')).rejects.toThrow('line 2: the count for minute 2 "-1" is negative');
    await expect(counts('a,f,40000000,40000000')).rejects.toThrow('cut it with --azure-minutes');
  });
});

it('Azure 2021 starts a call at its end less its length, and keeps apps apart', async () => {
  const trace = (await readAzure2021(fixture('azure2021.csv'), REGIONS, ignore)).trace(1);
  expect([...trace.timeMs]).toEqual([250, 1500, 29_875]);
  expect([...trace.durationMs]).toEqual([10_250, 500, 125]);
  expect([...trace.fn]).toEqual([1, 0, 1]);
});

it("made-up load follows Zipf's law for the time asked", () => {
  const trace = zipfWorkload({ functions: 4, calls: 25_000, beta: 1, minutes: 2 }, REGIONS, ignore).trace(1);
  // The weights 1, 1/2, 1/3 and 1/4 add up to 25/12.
  expect(trace.functions.map((_, fn) => Math.round(timesOf(trace, fn).length / 1000))).toEqual([12, 6, 4, 3]);
  expect(Math.ceil((trace.timeMs.at(-1) ?? 0) / 1000)).toBe(120);
  expect(new Set(trace.region).size).toBe(2);
});
