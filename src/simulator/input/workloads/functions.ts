import { counted, quoted } from '../../../terminal/words.ts';
import type { Scaling, TraceFunction } from '../../scenario.ts';
import type { Row } from '../files/rows.ts';
import { type Columns, readTable } from '../files/table.ts';
import type { Note } from '../problems.ts';
import { MAX_DURATION_MS, MAX_MEMORY_MIB, MAX_SCALE } from './workload.ts';

/** Each column's field and range, which is Knative's own where it has one. */
const SCALING = {
  min_scale: ['minScale', 0, MAX_SCALE],
  max_scale: ['maxScale', 0, MAX_SCALE],
  activation_scale: ['activationScale', 1, MAX_SCALE],
  target: ['target', 0.01, 1e6],
  target_utilization_percentage: ['targetUtilizationPct', 1, 100],
  target_burst_capacity: ['targetBurstCapacity', -1, 1e6],
  window_ms: ['windowMs', 6000, 3_600_000],
  panic_window_percentage: ['panicWindowPct', 1, 100],
  panic_threshold_percentage: ['panicThresholdPct', 110, 1000],
  scale_down_delay_ms: ['scaleDownDelayMs', 0, 3_600_000],
  scale_to_zero_pod_retention_period_ms: ['retentionMs', 0, 3_600_000],
} as const satisfies Record<string, [keyof Scaling, number, number]>;

type ScalingColumn = keyof typeof SCALING;

const SCALING_COLUMNS = Object.keys(SCALING) as ScalingColumn[];

/** In order of name, so that the order of the rows changes no result. */
export async function readFunctions(file: string, note: Note): Promise<TraceFunction[]> {
  const functions: TraceFunction[] = [];
  const lines = new Map<string, number>();
  let rounded = 0;
  const shape = {
    required: ['function', 'memory_mib', 'cold_start_ms'],
    optional: ['concurrency', 'timeout_ms', ...SCALING_COLUMNS],
  } as const;

  await readTable(file, shape, note, (at) => (row) => {
    const name = row.text(at.function, 'function').normalize();
    if (lines.has(name)) row.fail(`the function ${quoted(name)} is already on line ${lines.get(name)}; remove one`);
    lines.set(name, row.line);
    const memoryMib = row.number(at.memory_mib, 'memory_mib', 1, MAX_MEMORY_MIB);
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

function scalingOf(row: Row, at: Columns<ScalingColumn>): Scaling | undefined {
  const entries = SCALING_COLUMNS.filter((title) => row.cell(at[title])).map((title) => {
    const [field, min, max] = SCALING[title];
    return [field, row[title.endsWith('_scale') ? 'whole' : 'number'](at[title], title, min, max)];
  });
  const scaling: Scaling = Object.fromEntries(entries);
  if (scaling.maxScale && scaling.maxScale < (scaling.minScale ?? 0)) row.fail('max_scale is less than min_scale');
  return entries.length > 0 ? scaling : undefined;
}
