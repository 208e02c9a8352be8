import type { Column } from '../../terminal/terminal.ts';
import { counted, spanText } from '../../terminal/words.ts';
import type { Advice, AdviceRow } from '../advice/advice.ts';
import type { ServiceAdvice } from '../advice/services.ts';
import { fixed, share } from './format.ts';

// What the terminal and the page both say.

export function subjectOf({ calls, functions, regions, spanMs }: Advice): string {
  const where = counted(regions.length, 'region');
  return `${counted(calls, 'call')} of ${counted(functions, 'Service')} in ${where}, over ${spanText(spanMs)}.`;
}

export const HEADLINES: Record<Advice['verdict'], string> = {
  helps: 'The router would help.',
  'needs-memory': "The router would not help with today's memory, but would with more.",
  'no-help': 'The router would not help.',
};

/** The sentences under the headline. */
export function verdictOf({ verdict, knative, recommended, leastMemory, services, replayed }: Advice): string[] {
  const change = (text: (row: AdviceRow) => string): string => `from ${text(knative)} to ${text(recommended)}`;
  const gain = `cold calls go ${change(cold)}, and the mean delay ${change(meanDelay)}`;
  const joining = `${fixed(services.filter(({ join }) => join).length)} of ${counted(services.length, 'Service')} should join.`;
  if (verdict === 'helps') {
    const saves = leastMemory && leastMemory.meanMemoryMib < recommended.meanMemoryMib;
    return [
      `With no more memory than today, ${gain}.`,
      ...(saves ? [`It still beats today with ${held(leastMemory)}, where Knative holds ${held(knative)}.`] : []),
      joining,
    ];
  }
  if (verdict === 'needs-memory') {
    return [
      `If the memory held may grow ${change(held)}, ${gain}.`,
      "Knative's own min-scale or scale-down-delay also trades memory for warm calls, and may be all that you need.",
      joining,
    ];
  }
  const cause =
    replayed.loggedColdPct < 1
      ? `There is little to save: ${percent(replayed.loggedColdPct)} of these calls waited for a cold start.`
      : 'No budget that was tried cut the delay by a tenth and served every call.';
  return [cause, 'Stay with Knative alone.'];
}

const percent = (value: number): string => `${share(value)}%`;
const size = (mib: number): string => (mib < 1024 ? `${fixed(mib)} MiB` : `${fixed(mib / 1024, 1)} GiB`);
const cold = (row: AdviceRow): string => percent(row.coldPct);
const meanDelay = (row: AdviceRow): string => spanText(row.meanDelayMs);
const held = (row: AdviceRow): string => size(row.meanMemoryMib);

export type Figure = [title: string, text: (row: AdviceRow) => string];

export const FIGURES: Figure[] = [
  ['Cold calls', cold],
  ['Mean delay', meanDelay],
  ['p99 delay', (row) => spanText(row.p99DelayMs)],
  ['Forwarded', (row) => percent(row.forwardedPct)],
  ['Refused', (row) => percent(row.refusedPct)],
  ['Mean memory', held],
  ['Peak memory', (row) => size(row.peakMemoryMib)],
];

export function figureColumns({ knative, equalMemory, leastMemory }: Advice): Column<Figure>[] {
  const less = leastMemory?.meanMemoryMib === equalMemory?.meanMemoryMib ? null : leastMemory;
  const rows = { 'Knative today': knative, 'Router, equal memory': equalMemory, 'Router, least memory': less };
  return [
    { title: '', cell: ([title]) => title },
    ...Object.entries(rows).flatMap(([title, row]): Column<Figure>[] =>
      row ? [{ title, right: true, cell: ([, text]) => text(row) }] : [],
    ),
  ];
}

export function figuresRemark({ replayed }: Advice): string {
  return (
    `These figures are simulated. The logs themselves show ${percent(replayed.loggedColdPct)} of calls as cold. ` +
    'Delay is the wait before a call runs, and memory is that of all regions.'
  );
}

const NAME: Column<ServiceAdvice> = { title: 'Service', cell: ({ name }) => name };

const GAIN_COLUMNS: Column<ServiceAdvice>[] = [
  NAME,
  { title: 'Cold %', right: true, cell: (each) => pair(each, ({ coldPct }) => fixed(coldPct, coldPct < 10 ? 1 : 0)) },
  { title: 'Mean ms', right: true, cell: (each) => pair(each, ({ meanDelayMs }) => fixed(meanDelayMs)) },
  { title: 'Wait saved', right: true, cell: ({ savedS }) => (savedS > 0 ? spanText(1000 * savedS) : 'none') },
];

function pair({ knative, router }: ServiceAdvice, text: (figures: ServiceAdvice['knative']) => string): string {
  return `${text(knative)} → ${text(router ?? knative)}`;
}

export interface ServiceList {
  title: string;
  columns: Column<ServiceAdvice>[];
  rows: ServiceAdvice[];
}

/** How many of a list are shown at first. */
export const SHOWN_SERVICES = 10;

export function serviceLists({ services }: Advice): ServiceList[] {
  const why: Column<ServiceAdvice> = { title: 'Why', cell: ({ reason }) => reason ?? '' };
  return [
    { title: 'Services that gain most', columns: GAIN_COLUMNS, rows: services.filter(({ join }) => join) },
    { title: 'Services that should not join', columns: [NAME, why], rows: services.filter(({ join }) => !join) },
  ].filter(({ rows }) => rows.length > 0);
}

export const NEXT_STEP =
  'Give each Service that joins the label pcache/enabled=true, and deploy it in every region. ' +
  'pcache init writes a project to put these settings in.';
