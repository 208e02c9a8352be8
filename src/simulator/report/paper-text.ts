import { type Column, table } from '../../terminal/terminal.ts';
import { counted } from '../../terminal/words.ts';
import type { PaperRow, Saving } from '../paper/experiment.ts';
import { type GapRow, SMALL } from '../paper/gaps.ts';
import { ALPHAS } from '../paper/instance.ts';
import { fixed, share } from './format.ts';

export interface PaperReport {
  sites: number;
  runs: number;
  /** Whether the load is made up, and so not the one behind the published figures. */
  generated: boolean;
  /** The source of the published figures. */
  credit: string;
  rows: PaperRow[];
  savings: Saving[];
  optimum?: GapRow[];
}

type Keyed = Pick<PaperRow, 'beta' | 'policy' | 'refusedPct'>;

const KEYS: Column<Keyed>[] = [
  { title: 'beta', right: true, cell: (row) => String(row.beta) },
  { title: 'policy', cell: (row) => row.policy },
];
const REFUSED: Column<Keyed> = {
  title: 'refused %',
  cell: (row) => share(row.refusedPct),
  style: (row) => (row.refusedPct > 0 ? 'red' : undefined),
};

export function paperText({ sites, runs, generated, credit, rows, savings, optimum }: PaperReport): string {
  const load = generated ? 'made-up load, so not comparable with the published figures' : 'load from files';
  const shares: Column<PaperRow>[] = [
    { title: 'requests', cell: (row) => fixed(row.requests) },
    { title: 'cold %', cell: (row) => `${share(row.coldPct)}${runs > 1 ? ` ±${fixed(row.coldSpreadPct, 2)}` : ''}` },
    { title: 'published', cell: (row) => (row.publishedColdPct === null ? '-' : fixed(row.publishedColdPct, 1)) },
    { title: 'forwarded %', cell: (row) => share(row.forwardedPct) },
    REFUSED,
    { title: 'idle GB-slots', cell: (row) => fixed(row.idleMbSlots / 1000) },
  ];
  return [
    `The paper's experiment: ${counted(sites, 'site')}, ${counted(runs, 'run')}, ${load}.`,
    keyedTable(shares, rows),
    'Cold and forwarded are shares of the served requests.',
    'Cost for each served request, by alpha:',
    keyedTable(
      byAlpha((row: PaperRow, at) => fixed(row.costs[at]?.perServed ?? 0, 3)),
      rows,
    ),
    savings.map(savingText).join('\n'),
    ...(optimum ? optimumText(optimum, runs) : []),
    `Published figures: ${credit}.`,
  ].join('\n\n');
}

function savingText({ baseline, leastPct, mostPct, publishedMostPct }: Saving): string {
  return `pcache saves ${fixed(leastPct, 2)}% to ${fixed(mostPct, 2)}% against ${baseline}; published: up to ${publishedMostPct}%.`;
}

function optimumText(rows: GapRow[], runs: number): string[] {
  const size = `${SMALL.sites} sites and ${SMALL.slots} slots`;
  const columns: Column<GapRow>[] = [
    REFUSED,
    { title: 'cost', cell: (row) => fixed(row.cost, 1) },
    { title: 'optimum', cell: (row) => `${fixed(row.optimalCost, 1)}${row.proven ? '' : ' (not proven)'}` },
    ...byAlpha((row: GapRow, at) => `+${fixed(row.gaps[at]?.gapPct ?? 0, 1)}%`),
    { title: 'worst', cell: (row) => `+${fixed(Math.max(...row.gaps.map(({ worstPct }) => worstPct)), 1)}%` },
  ];
  return [
    `Distance from the optimum (HiGHS), by alpha; for each beta, ${counted(runs, 'made-up instance')} of ${size}:`,
    keyedTable(columns, rows),
    'Cost and optimum are starts and forwards, for the requests that were served. The gaps are of the total cost.',
  ];
}

function byAlpha<Row>(cell: (row: Row, at: number) => string): Column<Row>[] {
  return ALPHAS.map((alpha, at) => ({ title: alpha.toFixed(3), cell: (row) => cell(row, at) }));
}

function keyedTable<Row extends Keyed>(columns: Column<Row>[], rows: Row[]): string {
  return table<Row>([...KEYS, ...columns.map((column) => ({ ...column, right: true }))], rows, (row) => row.beta);
}
