import { sum, sumOf } from '../../core/util/sum.ts';
import type { Explanation, FunctionView, RegionCache, RegionSummary } from '../../edge/admin/schemas.ts';
import { fixed } from '../../simulator/report/format.ts';
import { type Column, paint, plain, type Style, table } from '../../terminal/terminal.ts';

const EVICTIONS_SHOWN = 5;
const STATES = ['starting', 'idle', 'busy', 'draining'] as const;
const STATUS_STYLES: Record<RegionSummary['status'], Style> = {
  ok: 'green',
  drained: 'yellow',
  released: 'yellow',
  degraded: 'red',
  down: 'red',
};
const OPTION_WORDS: Record<Explanation['options'][number]['kind'], string> = {
  idle: 'use an idle container',
  busy: 'wait for a busy container',
  starting: 'wait for a starting container',
  forward: 'forward to a warm container',
  start: 'start a container',
  direct: 'leave it to Knative',
};

function figure<Row>(title: string, cell: (row: Row) => string | number): Column<Row> {
  return { title, cell, right: true };
}

function callCount({ calls }: Pick<RegionSummary, 'calls'>): number {
  return sum(Object.values(calls));
}

function paragraphs(...parts: (string | false)[]): string {
  return parts.filter(Boolean).join('\n\n');
}

export function statusText(summaries: RegionSummary[]): string {
  const columns: Column<RegionSummary>[] = [
    { title: 'region', cell: ({ region }) => region },
    { title: 'status', cell: ({ status }) => status, style: ({ status }) => STATUS_STYLES[status] },
    figure('MiB used', ({ memory }) => `${memory.usedMib}/${memory.budgetMib}`),
    figure('live', ({ containers }) => containers.starting + containers.idle + containers.busy),
    figure('calls', (row) => fixed(callCount(row))),
    ...(['warm', 'forwarded', 'queued', 'cold', 'refused'] as const).map((route) =>
      figure<RegionSummary>(route, (row) => {
        const percent = (100 * row.calls[route]) / callCount(row);
        // A few refusals must not look like none.
        return Number.isNaN(percent) ? '-' : percent > 0 && percent < 1 ? '<1%' : `${fixed(percent)}%`;
      }),
    ),
  ];
  const savedMs = sumOf(summaries, ({ estimatedSavedMs }) => estimatedSavedMs);
  const remarks = summaries.flatMap(({ region, problem, overridden }) => [
    ...(problem ? [paint('red', `${region}: ${problem}`)] : []),
    ...(overridden.length > 0 ? [plain(`${region}: changed since pcache.toml: ${overridden.join(', ')}`)] : []),
  ]);
  if (summaries.some(({ problem }) => problem)) remarks.push('pcache doctor names the fixes.');
  return paragraphs(
    table(columns, summaries),
    remarks.join('\n'),
    savedMs > 0 && `Cold-start time saved, as an estimate: ${fixed(savedMs / 1000, 1)} s`,
  );
}

export function settingsText(summaries: RegionSummary[]): string {
  return table<RegionSummary>(
    [
      { title: 'region', cell: ({ region }) => region },
      figure('memory', ({ memory }) => `${memory.budgetMib}Mi`),
      figure('reserve', ({ memory }) => memory.reserve),
      { title: 'policy', cell: ({ policy }) => policy },
      { title: 'routing', cell: ({ routing }) => routing },
      { title: 'changed since pcache.toml', cell: ({ overridden }) => overridden.join(', ') || 'nothing' },
    ],
    summaries,
  );
}

export function cacheText(cache: RegionCache): string {
  const { region, status, problem, policy, routing, memory, functions } = cache;
  const columns: Column<FunctionView>[] = [
    { title: 'function', cell: ({ name }) => name },
    figure('MiB', ({ memoryMib }) => memoryMib),
    ...STATES.map((state) => figure<FunctionView>(state, (entry) => entry[state] || '-')),
    figure('calls', (entry) => fixed(callCount(entry))),
    figure('start ms', ({ coldStartMs }) => fixed(coldStartMs)),
    figure('evicted next', ({ evictionProbability: chance }) => (chance > 0 ? `${fixed(100 * chance)}%` : '-')),
  ];
  const problems = [{ name: region, problem }, ...functions].filter((each) => each.problem);
  const evictions = cache.evictions.slice(0, EVICTIONS_SHOWN).map((eviction) => {
    const reason = eviction.for ? `${eviction.reason} for ${eviction.for}` : eviction.reason;
    return plain(`  ${new Date(eviction.atMs).toJSON()}  ${eviction.function} (${reason})`);
  });
  return paragraphs(
    `${paint('bold', region)}: ${paint(STATUS_STYLES[status], status)}, policy ${policy}, routing ${routing}, ` +
      `${memory.usedMib} of ${memory.budgetMib} MiB used (${memory.drainingMib} draining)`,
    functions.length > 0 ? table(columns, functions) : 'No functions. A Service needs the label pcache/enabled=true.',
    problems.map((each) => paint('red', `${each.name}: ${each.problem}`)).join('\n'),
    evictions.length > 0 && ['Latest evictions:', ...evictions].join('\n'),
  );
}

export function entryText(region: string, entry: FunctionView): string {
  const counts = STATES.filter((state) => entry[state] > 0).map((state) => `${entry[state]} ${state}`);
  return plain(`${entry.name} in ${region}: ${counts.join(', ') || 'no containers'}`);
}

export function explanationText({ function: name, region, routing, problem, options }: Explanation): string {
  const columns: Column<Explanation['options'][number]>[] = [
    { title: 'option', cell: ({ kind }) => OPTION_WORDS[kind] },
    { title: 'in', cell: (option) => option.region },
    figure('added delay', ({ priceMs }) => (priceMs === null ? 'not open' : `${fixed(priceMs)} ms`)),
    {
      title: '',
      cell: ({ chosen }) => (chosen ? 'chosen' : ''),
      style: ({ chosen }) => (chosen ? 'green' : undefined),
    },
  ];
  return paragraphs(
    plain(`The next call of ${name} from ${region}, with ${routing} routing:`),
    problem !== null && paint('yellow', problem),
    options.length > 0 && table(columns, options),
    !options.some(({ chosen }) => chosen) && 'No option is open: the call would wait for room, or be refused.',
  );
}
