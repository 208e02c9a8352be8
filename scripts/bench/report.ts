import { table } from '../../src/terminal/terminal.ts';
import { type Comparison, show } from './figures.ts';

export interface BenchOptions {
  quick: boolean;
  /** Top-level lines of pcache.toml. */
  settings: string;
}

export interface Report {
  json: object;
  /** A table, headings first. */
  lines: string[][];
  failures: number;
}

export function compared(measure: string, { subject, baseline, ratio }: Comparison): string[] {
  return [measure, ...[subject, baseline, ratio].map(show)];
}

/** A figure of each of several subjects. */
export function row<T>(measure: string, subjects: readonly T[], figure: (subject: T) => number): string[] {
  return [measure, ...subjects.map((subject) => show(figure(subject)))];
}

export function render({ lines: [titles = [], ...rows] }: Report): string {
  const width = Math.max(titles.length, ...rows.map(({ length }) => length));
  const columns = Array.from({ length: width }, (_, at) => ({
    title: titles[at] ?? '',
    cell: (cells: string[]): string => cells[at] ?? '',
  }));
  return table(columns, rows);
}
