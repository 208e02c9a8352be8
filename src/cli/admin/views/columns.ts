import { sum } from '../../../core/util/sum.ts';
import type { RegionSummary } from '../../../edge/admin/schemas.ts';
import { failuresOf, percentilesOf, type Usage } from '../../../edge/admin/usage.ts';
import { fixed } from '../../../simulator/report/format.ts';
import type { Column, Style } from '../../../terminal/terminal.ts';

export const STATES = ['starting', 'idle', 'busy', 'draining'] as const;
export const STATUS_STYLES: Record<RegionSummary['status'], Style> = {
  ok: 'green',
  drained: 'yellow',
  released: 'yellow',
  degraded: 'red',
  down: 'red',
};

export function figure<Row>(title: string, cell: (row: Row) => string | number): Column<Row> {
  return { title, cell, right: true };
}

export function callCount({ calls }: Pick<RegionSummary, 'calls'>): number {
  return sum(Object.values(calls));
}

/** A few failures must not look like none. */
export function percent(part: number, total: number): string {
  if (total === 0) return '-';
  return part > 0 && part < total / 100 ? '<1%' : `${fixed((100 * part) / total)}%`;
}

export function responseColumns<Row extends Usage>(): Column<Row>[] {
  const time = (ms: number | null): string => (ms === null ? '-' : fixed(ms));
  return [
    figure('p50 ms', (row) => time(percentilesOf(row).p50Ms)),
    figure('p99 ms', (row) => time(percentilesOf(row).p99Ms)),
    {
      ...figure('5xx', (row: Row) => percent(...failuresOf(row))),
      style: (row) => (failuresOf(row)[0] > 0 ? 'red' : undefined),
    },
  ];
}

export function paragraphs(...parts: (string | false)[]): string {
  return parts.filter(Boolean).join('\n\n');
}
