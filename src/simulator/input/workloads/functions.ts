import { counted, quoted } from '../../../terminal/words.ts';
import { ANNOTATIONS } from '../../knative/annotations.ts';
import type { Scaling, TraceFunction } from '../../scenario.ts';
import type { Row } from '../files/rows.ts';
import { type Columns, readTable } from '../files/table.ts';
import type { Note } from '../problems.ts';
import { MAX_DURATION_MS, MAX_MEMORY_MIB } from './workload.ts';

/** A column for each autoscaling annotation. Punctuation in a title means nothing, so `min_scale` is one. */
const SCALING_COLUMNS = ANNOTATIONS.map((annotation) => ({
  ...annotation,
  title: annotation.kind === 'duration' ? (`${annotation.name}_ms` as const) : annotation.name,
}));

export const FUNCTION_ALIASES = ['service', 'function_name', 'service_name', 'ksvc'];

/** In order of name, so that the order of the rows changes no result. */
export async function readFunctions(file: string, note: Note): Promise<TraceFunction[]> {
  const functions: TraceFunction[] = [];
  const lines = new Map<string, number>();
  let rounded = 0;
  const shape = {
    required: ['function', 'memory_mib', 'cold_start_ms'],
    optional: ['concurrency', 'timeout_ms', ...SCALING_COLUMNS.map(({ title }) => title)],
    aliases: { function: [...FUNCTION_ALIASES, 'name'], memory_mib: ['memory'] },
  } as const;

  await readTable(file, shape, note, (at) => (row) => {
    const name = row.text(at.function, 'function').normalize();
    if (lines.has(name)) row.fail(`the function ${quoted(name)} is already on line ${lines.get(name)}; remove one`);
    lines.set(name, row.line);
    const memoryMib = row.mib(at.memory_mib, 'memory_mib', 1, MAX_MEMORY_MIB);
    if (!Number.isInteger(memoryMib)) rounded++;
    functions.push({
      name,
      memoryMib: Math.ceil(memoryMib),
      coldStartMs: row.number(at.cold_start_ms, 'cold_start_ms', 0, MAX_DURATION_MS),
      concurrency: row.cell(at.concurrency) ? row.whole(at.concurrency, 'concurrency') : 1,
      timeoutMs: row.cell(at.timeout_ms) ? row.number(at.timeout_ms, 'timeout_ms', 1, MAX_DURATION_MS) : undefined,
      scaling: scalingOf(row, at),
    });
  });

  if (rounded > 0) note(`${file}: rounded the memory of ${counted(rounded, 'function')} up to a whole MiB.`);
  return functions.sort((a, b) => (a.name < b.name ? -1 : 1));
}

function scalingOf(row: Row, at: Columns<(typeof SCALING_COLUMNS)[number]['title']>): Scaling | undefined {
  const entries = SCALING_COLUMNS.filter(({ title }) => row.cell(at[title])).map(({ title, field, kind, range }) => {
    const [min, max] = range;
    return [field, row[kind === 'whole' ? 'whole' : 'number'](at[title], title.replaceAll('-', '_'), min, max)];
  });
  const scaling: Scaling = Object.fromEntries(entries);
  if (scaling.maxScale && scaling.maxScale < (scaling.minScale ?? 0)) row.fail('max_scale is less than min_scale');
  return entries.length > 0 ? scaling : undefined;
}
