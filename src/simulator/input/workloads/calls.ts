import { basename } from 'node:path';
import { counted, listed, quoted } from '../../../terminal/words.ts';
import type { Row } from '../files/rows.ts';
import { readTable } from '../files/table.ts';
import type { Note } from '../problems.ts';
import { CallList, MAX_CALLS } from './call-list.ts';
import { FUNCTION_ALIASES, readFunctions } from './functions.ts';
import { timeReader } from './times.ts';
import { MAX_DURATION_MS, type Workload } from './workload.ts';

const SHAPE = {
  required: ['time_ms', 'function', 'region', 'duration_ms'],
  aliases: {
    time_ms: ['timestamp_ms', 'timestamp', 'start_time', 'time'],
    function: FUNCTION_ALIASES,
    region: ['cluster', 'home'],
    duration_ms: ['latency_ms'],
  },
} as const;

/** The product's own two files. `maxRegions` lets the calls name further regions, which the trace then has. */
export async function readCalls(
  callsFile: string,
  functionsFile: string,
  known: string[],
  note: Note,
  maxRegions = known.length,
): Promise<Workload> {
  const regions = [...known];
  const functions = await readFunctions(functionsFile, note);
  const functionIndexes = new Map(functions.map(({ name }, index) => [name, index]));
  const regionIndexes = new Map([
    ...regions.map((name, index) => [name.toLowerCase(), index] as const),
    ...regions.map((name, index) => [name, index] as const),
  ]);
  const calls = new CallList();

  const addRegion = (row: Row, name: string): number => {
    if (maxRegions === known.length)
      row.fail(`the region ${quoted(name)} is not among those simulated: ${listed(known)}`);
    if (regions.length === maxRegions) row.fail(`a trace may have at most ${counted(maxRegions, 'region')}`);
    regionIndexes.set(name.toLowerCase(), regions.length);
    return regions.push(name) - 1;
  };

  await readTable(callsFile, SHAPE, note, (at, header) => {
    const timeOf = timeReader(at.time_ms, header.cell(at.time_ms), (text) => note(`${callsFile}: ${text}`));
    return (row) => {
      if (calls.length === MAX_CALLS)
        row.fail(`a trace may have at most ${counted(MAX_CALLS, 'call')}; split the file`);
      const name = row.text(at.function, 'function');
      const fn =
        functionIndexes.get(name) ??
        functionIndexes.get(name.normalize()) ??
        row.fail(`the function ${quoted(name)} is not in ${functionsFile}`);
      const home = row.text(at.region, 'region');
      const region = regionIndexes.get(home) ?? regionIndexes.get(home.toLowerCase()) ?? addRegion(row, home);
      calls.add(timeOf(row), fn, region, row.number(at.duration_ms, 'duration_ms', 0, MAX_DURATION_MS));
    };
  });

  if (calls.late > 0) note(`${callsFile}: sorted by time; ${counted(calls.late, 'row')} came after a later one.`);
  const trace = calls.toTrace(functions, regions);
  return { source: basename(callsFile), trace: () => trace };
}
