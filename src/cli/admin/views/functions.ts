import type { FleetFunction, FunctionDetail, FunctionInRegion } from '../../../edge/admin/schemas.ts';
import { fixed } from '../../../simulator/report/format.ts';
import { type Column, paint, table } from '../../../terminal/terminal.ts';
import { listed } from '../../../terminal/words.ts';
import { callCount, figure, paragraphs, percent, responseColumns, STATES } from './columns.ts';
import { NO_FUNCTIONS, remarksOn } from './region.ts';

const REGIONS_NAMED = 3;

function usage<Row extends FleetFunction | FunctionInRegion>(): Column<Row>[] {
  return [
    figure('held MiB', ({ heldMib }) => heldMib || '-'),
    figure('calls', (row) => fixed(callCount(row))),
    figure('cold', (row) => percent(row.calls.cold, callCount(row))),
    ...responseColumns(),
  ];
}

export function functionsText(functions: FleetFunction[]): string {
  if (functions.length === 0) return NO_FUNCTIONS;
  const columns: Column<FleetFunction>[] = [
    { title: 'function', cell: ({ name }) => name },
    figure('MiB', ({ memoryMib }) => memoryMib),
    figure('regions', ({ servedIn, regions }) => `${servedIn.length}/${regions.length}`),
    figure('live', ({ starting, idle, busy }) => starting + idle + busy || '-'),
    ...usage(),
    {
      title: 'warm in',
      cell: ({ warmIn }) => (warmIn.length > REGIONS_NAMED ? `${warmIn.length} regions` : warmIn.join(', ') || '-'),
    },
  ];
  const remarks = functions.flatMap(({ name, problem, passedThroughIn }) => [
    ...(problem ? [paint('red', `${name}: ${problem}`)] : []),
    ...(passedThroughIn.length > 0 ? [paint('yellow', `${name}: passed through in ${listed(passedThroughIn)}`)] : []),
  ]);
  const more = functions.some(({ heldMib, servedIn, regions }) => heldMib > 0 || servedIn.length < regions.length);
  return paragraphs(
    table(columns, functions),
    remarks.join('\n'),
    (more || remarks.length > 0) && 'pcache functions NAME says more.',
  );
}

export function functionText({ byRegion }: FunctionDetail): string {
  const columns: Column<FunctionInRegion>[] = [
    { title: 'region', cell: ({ region }) => region },
    figure('MiB', ({ memoryMib }) => memoryMib),
    ...STATES.map((state) => figure<FunctionInRegion>(state, (entry) => entry[state] || '-')),
    ...usage(),
  ];
  const remarks = byRegion.flatMap((entry) =>
    remarksOn(entry.region, { ...entry, problem: entry.obstacle ?? entry.problem }),
  );
  return paragraphs(table(columns, byRegion), remarks.join('\n'));
}
