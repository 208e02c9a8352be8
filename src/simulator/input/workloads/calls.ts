import { basename } from 'node:path';
import { counted, listed, quoted } from '../../../terminal/words.ts';
import type { Row } from '../files/rows.ts';
import { readTable } from '../files/table.ts';
import type { Note } from '../problems.ts';
import { CallList, MAX_CALLS } from './call-list.ts';
import { readFunctions } from './functions.ts';
import { MAX_DURATION_MS, type Workload } from './workload.ts';

/** How a spreadsheet saves a time since 1970, having kept six of its thirteen digits. */
const ROUNDED_TIME = /^\d[.,]?\d{0,8}e\+?1[1-4]$/i;

/** The product's own two files. */
export async function readCalls(
  callsFile: string,
  functionsFile: string,
  regions: string[],
  note: Note,
): Promise<Workload> {
  const functions = await readFunctions(functionsFile, note);
  const functionIndexes = new Map(functions.map(({ name }, index) => [name, index]));
  const regionIndexes = new Map([
    ...regions.map((name, index) => [name.toLowerCase(), index] as const),
    ...regions.map((name, index) => [name, index] as const),
  ]);
  const calls = new CallList();

  await readTable(callsFile, { required: ['time_ms', 'function', 'region', 'duration_ms'] }, note, (at) => (row) => {
    if (calls.length === MAX_CALLS) row.fail(`a trace may have at most ${counted(MAX_CALLS, 'call')}; split the file`);
    const name = row.text(at.function, 'function');
    const fn =
      functionIndexes.get(name) ??
      functionIndexes.get(name.normalize()) ??
      row.fail(`the function ${quoted(name)} is not in ${functionsFile}`);
    const home = row.text(at.region, 'region');
    const region =
      regionIndexes.get(home) ??
      regionIndexes.get(home.toLowerCase()) ??
      row.fail(`the region ${quoted(home)} is not among those simulated: ${listed(regions)}`);
    calls.add(timeOf(row, at.time_ms), fn, region, row.number(at.duration_ms, 'duration_ms', 0, MAX_DURATION_MS));
  });

  if (calls.late > 0) note(`${callsFile}: sorted by time; ${counted(calls.late, 'row')} came after a later one.`);
  const trace = calls.toTrace(functions, regions);
  return { source: basename(callsFile), trace: () => trace };
}

function timeOf(row: Row, column: number): number {
  const timeMs = row.number(column, 'time_ms');
  if (timeMs >= 1e11 && ROUNDED_TIME.test(row.cell(column))) {
    row.fail(`time_ms ${quoted(row.cell(column))} has lost its last digits; save the column as whole numbers`);
  }
  return timeMs;
}
