import type { VNode } from 'preact';
import { sumOf } from '../../core/util/sum.ts';
import type { RegionSummary } from '../../edge/admin/schemas.ts';
import { failuresOf, percentilesOf, sumUsage, type Usage } from '../../edge/admin/usage.ts';
import { WINDOWS } from '../address.ts';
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
      <ResponseTiles state={state} />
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

/** Of the chart's time, once the page has seen a response in it. */
function ResponseTiles({ state: { regions = [], traffic, windowMs, readMs } }: { state: State }): VNode {
  const ever = sumUsage(regions);
  const lately = traffic.usage(windowMs, readMs);
  const [, window] = WINDOWS.find(([ms]) => ms === windowMs) ?? [];
  const tile = (label: string, figureOf: (usage: Usage) => string): VNode =>
    failuresOf(lately)[1] > 0 ? (
      <Tile label={label} figure={figureOf(lately)} note={`${window}; all time ${figureOf(ever)}`} />
    ) : (
      <Tile label={label} figure={figureOf(ever)} note="All time" />
    );
  return (
    <>
      {tile('Response p50', (usage) => duration(percentilesOf(usage).p50Ms))}
      {tile('Response p99', (usage) => duration(percentilesOf(usage).p99Ms))}
      {tile('5xx', (usage) => percent(...failuresOf(usage)))}
    </>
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
