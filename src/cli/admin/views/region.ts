import type { Explanation, FunctionView, RegionCache } from '../../../edge/admin/schemas.ts';
import { fixed } from '../../../simulator/report/format.ts';
import { type Column, paint, plain, table } from '../../../terminal/terminal.ts';
import { callCount, figure, paragraphs, STATES, STATUS_STYLES } from './columns.ts';

export const NO_FUNCTIONS = 'No functions. A Service needs the label pcache/enabled=true.';
const EVICTIONS_SHOWN = 5;
const OPTION_WORDS: Record<Explanation['options'][number]['kind'], string> = {
  idle: 'use an idle container',
  busy: 'wait for a busy container',
  starting: 'wait for a starting container',
  forward: 'forward to a warm container',
  start: 'start a container',
  direct: 'leave it to Knative',
};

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
  const remarks = [
    ...(problem ? [paint('red', `${region}: ${problem}`)] : []),
    ...functions.flatMap((entry) => remarksOn(entry.name, entry)),
  ];
  const evictions = cache.evictions.slice(0, EVICTIONS_SHOWN).map((eviction) => {
    const cause = eviction.outOfService ? 'region out of service' : eviction.reason;
    const reason = eviction.for ? `${cause} for ${eviction.for}` : cause;
    return plain(`  ${new Date(eviction.atMs).toJSON()}  ${eviction.function} (${reason})`);
  });
  return paragraphs(
    `${paint('bold', region)}: ${paint(STATUS_STYLES[status], status)}, policy ${policy}, routing ${routing}, ` +
      `${memory.usedMib} of ${memory.budgetMib} MiB used (${memory.drainingMib} draining, ${memory.heldMib} held)`,
    functions.length > 0 ? table(columns, functions) : NO_FUNCTIONS,
    remarks.join('\n'),
    evictions.length > 0 && ['Latest evictions:', ...evictions].join('\n'),
  );
}

/** Its problem, why Knative scales it, and what its owner can do about held memory. */
export function remarksOn(label: string, { problem, passThrough, held }: FunctionView): string[] {
  return [
    ...(problem ? [paint('red', `${label}: ${problem}`)] : []),
    ...(passThrough ? [paint('yellow', `${label}: passed through to Knative: ${passThrough}`)] : []),
    ...held.map(({ memoryMib, revision, cause, fix }) =>
      paint('yellow', `${label}: ${memoryMib} MiB held${revision ? ` by ${revision}` : ''} (${cause}). ${fix}`),
    ),
  ];
}

export function entryText(region: string, entry: FunctionView): string {
  const counts = STATES.filter((state) => entry[state] > 0).map((state) => `${entry[state]} ${state}`);
  if (entry.heldMib > 0) counts.push(`${entry.heldMib} MiB held`);
  const line = plain(`${entry.name} in ${region}: ${counts.join(', ') || 'no containers'}`);
  return [line, ...remarksOn(`  ${entry.name}`, { ...entry, problem: null })].join('\n');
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
