import { sumOf } from '../../../core/util/sum.ts';
import type { RegionSummary } from '../../../edge/admin/schemas.ts';
import { fixed } from '../../../simulator/report/format.ts';
import { type Column, paint, plain, table } from '../../../terminal/terminal.ts';
import { counted } from '../../../terminal/words.ts';
import { callCount, figure, paragraphs, percent, responseColumns, STATUS_STYLES } from './columns.ts';

export function statusText(summaries: RegionSummary[], alarms: string[]): string {
  const columns: Column<RegionSummary>[] = [
    { title: 'region', cell: ({ region }) => region },
    { title: 'status', cell: ({ status }) => status, style: ({ status }) => STATUS_STYLES[status] },
    figure('MiB used', ({ memory }) => `${memory.usedMib}/${memory.budgetMib}`),
    figure('live', ({ containers }) => containers.starting + containers.idle + containers.busy),
    figure('calls', (row) => fixed(callCount(row))),
    ...(['warm', 'forwarded', 'queued', 'cold', 'refused'] as const).map((route) =>
      figure<RegionSummary>(route, (row) => percent(row.calls[route], callCount(row))),
    ),
    ...responseColumns(),
  ];
  const savedMs = sumOf(summaries, ({ estimatedSavedMs }) => estimatedSavedMs);
  const remarks = summaries.flatMap((summary) => [
    ...troublesOf(summary),
    ...factsOf(summary).map((fact) => plain(`${summary.region}: ${fact}`)),
  ]);
  if (summaries.some(({ problem }) => problem)) remarks.push('pcache doctor names the fixes.');
  return paragraphs(
    table(columns, summaries),
    alarms.map((alarm) => paint('red', alarm)).join('\n'),
    remarks.join('\n'),
    savedMs > 0 && `Cold-start time saved, as an estimate: ${fixed(savedMs / 1000, 1)} s`,
  );
}

export function settingsText(summaries: RegionSummary[]): string {
  const columns: Column<RegionSummary>[] = [
    { title: 'region', cell: ({ region }) => region },
    figure('memory', ({ memory }) => `${memory.budgetMib}Mi`),
    figure('reserve', ({ memory }) => memory.reserve),
    { title: 'policy', cell: ({ policy }) => policy },
    { title: 'routing', cell: ({ routing }) => routing },
    { title: 'changed since pcache.toml', cell: ({ overridden }) => overridden.join(', ') || 'nothing' },
  ];
  return paragraphs(table(columns, summaries), summaries.flatMap(troublesOf).join('\n'));
}

function troublesOf({ region, problem, oversizedCount, functionCount }: RegionSummary): string[] {
  if (problem) return [paint('red', `${region}: ${problem}`)];
  return oversizedCount > 0
    ? [paint('yellow', `${region}: its budget is too small for ${oversizedCount} of its ${functionCount} functions`)]
    : [];
}

function factsOf({ region, overridden, memory, passedThroughCount }: RegionSummary): string[] {
  return [
    memory.heldMib > 0 &&
      `${memory.heldMib} MiB is held by pods that the router cannot stop; see pcache cache ${region}`,
    passedThroughCount > 0 &&
      `Knative scales ${counted(passedThroughCount, 'function')} itself; see pcache cache ${region}`,
    overridden.length > 0 && `changed since pcache.toml: ${overridden.join(', ')}`,
  ].filter((fact) => fact !== false);
}
