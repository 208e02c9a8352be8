import { sum } from '../../src/core/util/sum.ts';
import { quantile, show } from './figures.ts';
import type { Replayed } from './replay.ts';

/** What the cluster, and not the router, says of a run. */
export interface Spent {
  /** Calls that waited on a starting pod. */
  coldCalls: number;
  starts: number;
  meanMemoryMib: number;
  /** The sum of each region's own peak: what would have to be bought. */
  peakMemoryMib: number;
}

export interface FleetRow extends Spent {
  way: string;
  calls: number;
  failures: number;
  /** How many failed in each way, such as `503 no-room`. */
  causes: Record<string, number>;
  p50Ms: number;
  p99Ms: number;
  meanMs: number;
}

const COLUMNS: [title: string, key: Exclude<keyof FleetRow, 'way' | 'causes'>][] = [
  ['calls', 'calls'],
  ['failed', 'failures'],
  ['cold calls', 'coldCalls'],
  ['starts', 'starts'],
  ['added ms: p50', 'p50Ms'],
  ['p99', 'p99Ms'],
  ['mean', 'meanMs'],
  ['MiB held: mean', 'meanMemoryMib'],
  ['peak', 'peakMemoryMib'],
];

export function fleetRow(way: string, answers: readonly Replayed[], spent: Spent): FleetRow {
  const delaysMs = answers.map(({ delayMs }) => delayMs);
  const failed = answers.filter(({ status }) => status !== 200);
  const byCause = Map.groupBy(failed, ({ status, error = '' }) => `${status || 'no answer'} ${error}`.trim());
  return {
    way,
    calls: answers.length,
    failures: failed.length,
    causes: Object.fromEntries([...byCause].map(([cause, { length }]) => [cause, length])),
    p50Ms: quantile(delaysMs, 0.5),
    p99Ms: quantile(delaysMs, 0.99),
    meanMs: sum(delaysMs) / delaysMs.length,
    ...spent,
  };
}

export function fleetLines(title: string, rows: readonly FleetRow[]): string[][] {
  return [
    [title, ...COLUMNS.map(([heading]) => heading)],
    ...rows.map((row) => [row.way, ...COLUMNS.map(([, key]) => show(row[key]))]),
    ...rows.flatMap(({ way, causes }) =>
      Object.entries(causes).map(([cause, count]) => [`${way}: ${cause}`, '', show(count)]),
    ),
  ];
}
