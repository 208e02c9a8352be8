import type { VNode } from 'preact';
import { sumOf } from '../../core/util/sum.ts';
import type { RegionSummary } from '../../edge/admin/schemas.ts';
import { sumCalls, totalOf } from '../calls.ts';
import { CONTAINER_STATES } from '../containers.ts';
import { counted, duration, memory, percent, rate, whole } from '../format.ts';
import { isSilent } from '../selection.ts';
import type { State } from '../state.ts';

export function Totals({ state }: { state: State }): VNode {
  const { regions = [], traffic, readMs } = state;
  const total = (figure: (summary: RegionSummary) => number): number => sumOf(regions, figure);
  const calls = sumCalls(regions);
  const perSecond = traffic.callsPerSecond(readMs);
  const usedMib = total((summary) => summary.memory.usedMib);
  const budgetMib = total((summary) => (isSilent(summary) ? 0 : summary.memory.budgetMib));
  const containers = total((summary) => sumOf(CONTAINER_STATES, (state) => summary.containers[state]));
  const ok = regions.filter(({ status }) => status === 'ok').length;
  const silent = regions.filter(isSilent).length;
  return (
    <dl class="totals" aria-label="The whole fleet">
      <Tile
        label="Calls a second"
        figure={perSecond === undefined ? '–' : rate(perSecond)}
        note={`${whole(total(({ inFlight }) => inFlight))} in flight, ${whole(total(({ queued }) => queued))} queued`}
      />
      <Tile
        label="Cold calls"
        figure={percent(calls.cold, totalOf(calls))}
        note={`${whole(calls.cold)} of ${counted(totalOf(calls), 'call')}`}
      />
      <Tile
        label="Cold-start time saved"
        figure={`≈ ${duration(total(({ estimatedSavedMs }) => estimatedSavedMs))}`}
        note={`An estimate, over ${counted(calls.forwarded + calls.queued, 'call')}`}
      />
      <Tile
        label="Memory"
        figure={percent(usedMib, budgetMib)}
        note={`${memory(usedMib)} in ${counted(containers, 'container')}`}
      />
      <Tile
        label="Regions ok"
        figure={`${ok} of ${regions.length}`}
        note={silent > 0 ? `Totals leave out ${counted(silent, 'silent region')}` : otherStatuses(regions)}
      />
    </dl>
  );
}

function otherStatuses(regions: readonly RegionSummary[]): string {
  const counts = (['down', 'degraded', 'drained', 'released'] as const).flatMap((status) => {
    const count = regions.filter((summary) => summary.status === status).length;
    return count > 0 ? [`${count} ${status}`] : [];
  });
  return counts.join(', ') || 'None is down or degraded';
}

function Tile({ label, figure, note }: { label: string; figure: string; note: string }): VNode {
  return (
    <div class="panel">
      <dt>{label}</dt>
      <dd class="figure">{figure}</dd>
      <dd class="muted">{note}</dd>
    </div>
  );
}
