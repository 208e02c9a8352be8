import type { Column } from '../../terminal/terminal.ts';
import type { Figure, ResultRow } from '../compare.ts';
import { fixed, memory, share } from './format.ts';

const tenths = (value: number): string => fixed(value, 1);

/** What a terminal has room for. */
export function mainColumns(rows: readonly ResultRow[]): Column<ResultRow>[] {
  return [
    { title: 'memory', right: true, cell: (row) => (isAlone(row) ? 'no limit' : memory(row.memoryMib)) },
    { title: 'routing', cell: (row) => row.routing },
    { title: 'policy', cell: (row) => row.policy },
    ...varied(rows).map((key) => ({
      title: key,
      right: true,
      cell: (row: ResultRow) => (isAlone(row) ? '-' : setting(row[key])),
    })),
    figure('cold %', 'coldPct', share),
    figure('forwarded %', 'forwardedPct', share),
    { ...figure('refused %', 'refusedPct', share), style: (row) => (row.refusedPct > 0 ? 'red' : undefined) },
    figure('starts', 'starts', fixed),
    { ...figure('mean ms', 'meanDelayMs', tenths), style: (row) => (isBest(row, rows) ? 'green' : undefined) },
    figure('p99 ms', 'p99DelayMs', fixed),
    figure('held GiB', 'meanMemoryMib', (mib) => tenths(mib / 1024)),
  ];
}

export function allColumns(rows: readonly ResultRow[]): Column<ResultRow>[] {
  return [
    ...mainColumns(rows),
    figure('peak GiB', 'peakMemoryMib', (mib) => tenths(mib / 1024)),
    figure('p50 ms', 'p50DelayMs', fixed),
    figure('queued %', 'queuedPct', share),
    figure('evictions', 'evictions', fixed),
    figure('start cost s', 'startCostS', fixed),
    figure('forward cost s', 'forwardCostS', fixed),
    figure('busy GiB·s', 'busyGibS', fixed),
    figure('idle GiB·s', 'idleGibS', fixed),
  ];
}

/** Names all that sets a row apart from the others, but its memory. */
export function seriesOf(row: ResultRow, rows: readonly ResultRow[]): string {
  if (isAlone(row)) return 'Knative alone';
  return [`${row.routing}/${row.policy}`, ...varied(rows).map((key) => `${key} ${setting(row[key])}`)].join(', ');
}

/** The settings that every row shares. */
export function describeSettings(rows: readonly ResultRow[]): string {
  const [row] = rows;
  if (!row) return '';
  const shared = (['reserve', 'shards'] as const).filter((key) => !rows.every(isAlone) && !varied(rows).includes(key));
  const settings = [`drain ${row.drainMs / 1000} s`, ...shared.map((key) => `${key} ${setting(row[key])}`)];
  if (!rows.every(isAlone))
    settings.push(
      `ledger ${setting(row.ledgerRttMs)} ms away`,
      row.permitMs > 0 ? `permits of ${row.permitMs} ms` : 'no permits',
    );
  return `${settings.join(', ')}${row.runs > 1 ? `; mean ± standard deviation of ${row.runs} runs` : ''}`;
}

function isAlone(row: ResultRow): boolean {
  return row.routing === 'knative';
}

function varied(rows: readonly ResultRow[]): ('reserve' | 'shards')[] {
  return (['reserve', 'shards'] as const).filter((key) => rows.some((row) => row[key] !== rows[0]?.[key]));
}

function setting(value: number): string {
  return String(Number(value.toFixed(3)));
}

function figure(title: string, key: Figure, format: (value: number) => string): Column<ResultRow> {
  return {
    title,
    right: true,
    cell: (row) => `${format(row[key])}${row.spread ? ` ±${format(row.spread[key])}` : ''}`,
  };
}

/** Delay leaves refused calls out, so no row wins by refusing more than its rivals. Knative alone has no budget, and is no rival. */
function isBest(row: ResultRow, rows: readonly ResultRow[]): boolean {
  const rivals = rows.filter((other) => other !== row && !isAlone(other) && other.memoryMib === row.memoryMib);
  const beats = (other: ResultRow): boolean =>
    (other.refusedPct - row.refusedPct || other.meanDelayMs - row.meanDelayMs) < 0;
  return !isAlone(row) && rivals.length > 0 && !rivals.some(beats);
}
