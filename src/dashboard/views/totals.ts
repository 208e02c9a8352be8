import { sumOf } from '../../core/util/sum.ts';
import type { RegionSummary } from '../../edge/admin/schemas.ts';
import { sumCalls, totalOf } from '../calls.ts';
import { el, h, type View } from '../dom.ts';
import { counted, duration, memory, percent, rate, whole } from '../format.ts';
import { CONTAINER_STATES, isSilent } from '../selection.ts';
import type { State } from '../state.ts';

export function totals({ regions = [], traffic, readMs }: State): View {
  const total = (figure: (summary: RegionSummary) => number): number => sumOf(regions, figure);
  const calls = sumCalls(regions);
  const perSecond = traffic.callsPerSecond(readMs);
  const usedMib = total((summary) => summary.memory.usedMib);
  const budgetMib = total((summary) => (isSilent(summary) ? 0 : summary.memory.budgetMib));
  const containers = total((summary) => sumOf(CONTAINER_STATES, (state) => summary.containers[state]));
  const ok = regions.filter(({ status }) => status === 'ok').length;
  const silent = regions.filter(isSilent).length;
  return h(
    'dl.totals',
    { 'aria-label': 'The whole fleet' },
    tile(
      'Calls a second',
      perSecond === undefined ? '–' : rate(perSecond),
      `${whole(total(({ inFlight }) => inFlight))} in flight, ${whole(total(({ queued }) => queued))} queued`,
    ),
    tile(
      'Cold calls',
      percent(calls.cold, totalOf(calls)),
      `${whole(calls.cold)} of ${counted(totalOf(calls), 'call')}`,
    ),
    tile(
      'Cold-start time saved',
      `≈ ${duration(total(({ estimatedSavedMs }) => estimatedSavedMs))}`,
      `An estimate, over ${counted(calls.forwarded + calls.queued, 'call')}`,
    ),
    tile('Memory', percent(usedMib, budgetMib), `${memory(usedMib)} in ${counted(containers, 'container')}`),
    tile(
      'Regions ok',
      `${ok} of ${regions.length}`,
      silent > 0 ? `Totals leave out ${counted(silent, 'silent region')}` : otherStatuses(regions),
    ),
  );
}

function otherStatuses(regions: readonly RegionSummary[]): string {
  const counts = (['down', 'degraded', 'drained', 'released'] as const).flatMap((status) => {
    const count = regions.filter((summary) => summary.status === status).length;
    return count > 0 ? [`${count} ${status}`] : [];
  });
  return counts.join(', ') || 'None is down or degraded';
}

function tile(label: string, figure: string, note: string): View {
  return el('div.panel', el('dt', label), el('dd.figure', figure), el('dd.muted', note));
}
