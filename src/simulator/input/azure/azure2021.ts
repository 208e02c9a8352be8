import { basename } from 'node:path';
import { counted } from '../../../terminal/words.ts';
import { loadRandom } from '../../draws.ts';
import { readTable } from '../files/table.ts';
import type { Note } from '../problems.ts';
import { CallList, MAX_CALLS } from '../workloads/call-list.ts';
import { describeMadeUp, homeDrawer, madeUpFunction } from '../workloads/made-up.ts';
import { MAX_DURATION_MS, type Workload } from '../workloads/workload.ts';

const MEMORY_MIB = 128;

/** Microsoft's 2021 trace: a row a call, with its end and its length in seconds. */
export async function readAzure2021(file: string, regions: string[], note: Note): Promise<Workload> {
  const indexes = new Map<string, number>();
  const calls = new CallList();
  await readTable(file, { required: ['app', 'func', 'end_timestamp', 'duration'] }, note, (at) => (row) => {
    if (calls.length === MAX_CALLS) row.fail(`a trace may have at most ${counted(MAX_CALLS, 'call')}; split the file`);
    // A function's id is unique only within its app.
    const id = `${row.id(at.app, 'app')}\n${row.id(at.func, 'func')}`;
    const fn = indexes.get(id) ?? indexes.size;
    indexes.set(id, fn);
    const durationMs = 1000 * row.number(at.duration, 'duration', 0, MAX_DURATION_MS / 1000);
    calls.add(1000 * row.number(at.end_timestamp, 'end_timestamp', 0, 1e12) - durationMs, fn, 0, durationMs);
  });

  const ranks = new Map([...indexes.keys()].sort().map((id, rank) => [id, rank]));
  calls.renumber([...indexes.keys()].map((id) => ranks.get(id) as number));
  const functions = Array.from({ length: indexes.size }, (_, index) => madeUpFunction(index, MEMORY_MIB));
  const homeless = calls.toTrace(functions, regions);
  note(describeMadeUp(calls.length, functions.length));
  note(`Made up: the memory of ${counted(functions.length, 'function')} (${MEMORY_MIB} MiB each).`);

  return {
    source: `Azure Functions 2021 (${basename(file)})`,
    trace: (seed) => {
      const drawHome = homeDrawer(functions.length, regions.length, loadRandom(seed));
      return { ...homeless, region: homeless.region.map((_, call) => drawHome(homeless.fn[call] as number)) };
    },
  };
}
