import { counted } from '../../../terminal/words.ts';
import type { Row } from '../files/rows.ts';
import { ANY_TITLE, readTable } from '../files/table.ts';
import type { Note } from '../problems.ts';
import { MAX_CALLS } from '../workloads/call-list.ts';
import { MAX_DURATION_MS, MAX_MEMORY_MIB } from '../workloads/workload.ts';

// The three files of Microsoft's 2019 trace, each by itself. Ids are an app's hash, or an app's and a function's.

const MINUTE = /^\d{1,6}([.,]0{1,2})?$/;

export interface Invoked {
  id: string;
  app: string;
  timer: boolean;
  /** By index in the file's `minutes`. */
  counts: Uint32Array;
}

export interface Invocations {
  minutes: number[];
  /** In order of id. */
  functions: Invoked[];
}

export async function readInvocations(
  file: string,
  [from, to]: readonly [number, number],
  note: Note,
): Promise<Invocations> {
  const byId = new Map<string, Invoked>();
  let minutes: number[] = [];
  let repeats = 0;
  const shape = { required: ['HashApp', 'HashFunction'], optional: ['HashOwner', 'Trigger'], others: MINUTE } as const;

  await readTable(file, shape, note, (at, header) => {
    const all = header.cells
      .flatMap((title, column) => (MINUTE.test(title.trim()) ? [{ minute: Number.parseInt(title, 10), column }] : []))
      .sort((a, b) => a.minute - b.minute);
    if (all.length === 0) header.fail('the header has no minutes (1, 2, 3, ...); is this the file of invocations?');
    const twice = all.find(({ minute }, index) => minute === all[index + 1]?.minute);
    if (twice) header.fail(`two columns are named ${twice.minute}; remove one`);
    const kept = all.filter(({ minute }) => minute >= from && minute <= to);
    if (kept.length === 0)
      header.fail(`it has minutes ${all[0]?.minute} to ${all.at(-1)?.minute}, not ${from} to ${to}`);
    minutes = kept.map(({ minute }) => minute);
    const labels = minutes.map((minute) => `the count for minute ${minute}`);

    return (row) => {
      const id = functionId(row, at.HashApp, at.HashFunction);
      const known = byId.get(id);
      if (known) repeats++;
      const entry = known ?? {
        id,
        app: row.id(at.HashApp, 'HashApp'),
        timer: true,
        counts: new Uint32Array(kept.length),
      };
      entry.timer &&= row.cell(at.Trigger).toLowerCase() === 'timer';
      kept.forEach(({ column }, index) => {
        (entry.counts[index] as number) += row.whole(column, labels[index] as string, 0, MAX_CALLS);
      });
      byId.set(id, entry);
    };
  });

  if (repeats > 0) note(`${file}: added ${counted(repeats, 'row')} to an earlier row of the same function.`);
  return { minutes, functions: [...byId.values()].sort((a, b) => (a.id < b.id ? -1 : 1)) };
}

export interface Durations {
  /** The mean by function, for those with a positive one. */
  meansMs: Map<string, number>;
  /** The median, or 0, of each function with a row whose mean is 0 or negative. */
  brokenMs: Map<string, number>;
}

export async function readDurations(file: string, note: Note): Promise<Durations> {
  const means = new Means();
  const brokenMs = new Map<string, number>();
  const median = 'percentile_Average_50';
  const shape = {
    required: ['HashApp', 'HashFunction', 'Average'],
    optional: ['Count', median],
    others: ANY_TITLE,
  } as const;
  await readTable(file, shape, note, (at) => (row) => {
    const id = functionId(row, at.HashApp, at.HashFunction);
    const meanMs = row.number(at.Average, 'Average', -Infinity, MAX_DURATION_MS);
    if (meanMs > 0) {
      means.add(id, meanMs, weight(row, at.Count, 'Count'));
      return;
    }
    const medianMs = row.cell(at[median]) ? row.number(at[median], median, -Infinity, MAX_DURATION_MS) : 0;
    brokenMs.set(id, Math.max(brokenMs.get(id) ?? 0, medianMs));
  });
  return { meansMs: means.finish(file, note), brokenMs };
}

export interface Memory {
  /** Microsoft's file is by app; a sample's is by function. */
  byApp: boolean;
  sizesMb: Map<string, number>;
}

export async function readMemory(file: string, note: Note): Promise<Memory> {
  const means = new Means();
  let byApp = true;
  const size = 'AverageAllocatedMb';
  const shape = { required: ['HashApp', size], optional: ['HashFunction', 'SampleCount'], others: ANY_TITLE } as const;
  await readTable(file, shape, note, (at) => {
    byApp = at.HashFunction < 0;
    return (row) => {
      const id = byApp ? row.id(at.HashApp, 'HashApp') : functionId(row, at.HashApp, at.HashFunction);
      means.add(id, row.number(at[size], size, 0, MAX_MEMORY_MIB), weight(row, at.SampleCount, 'SampleCount'));
    };
  });
  return { byApp, sizesMb: means.finish(file, note) };
}

function functionId(row: Row, app: number, fn: number): string {
  return `${row.id(app, 'HashApp')}\n${row.id(fn, 'HashFunction')}`;
}

function weight(row: Row, column: number, label: string): number {
  return row.cell(column) ? Math.max(1, row.number(column, label)) : 1;
}

/** Some ids have several rows, each with its own number of samples. */
class Means {
  readonly #sums = new Map<string, { total: number; weight: number }>();
  #rows = 0;

  add(id: string, value: number, weight: number): void {
    const sums = this.#sums.get(id) ?? { total: 0, weight: 0 };
    this.#sums.set(id, { total: sums.total + value * weight, weight: sums.weight + weight });
    this.#rows++;
  }

  finish(file: string, note: Note): Map<string, number> {
    const repeats = this.#rows - this.#sums.size;
    if (repeats > 0) note(`${file}: averaged ${counted(repeats, 'row')} with an earlier row of the same id.`);
    return new Map([...this.#sums].map(([id, { total, weight }]) => [id, total / weight]));
  }
}
