import type { VNode } from 'preact';
import { sumOf } from '../../core/util/sum.ts';
import { liveLimitMib } from '../../edge/admin/budget.ts';
import type { FunctionView, RegionSummary } from '../../edge/admin/schemas.ts';
import { CONTAINER_STATES, chargedMib, containersOf } from '../containers.ts';
import { counted, extent, memory } from '../format.ts';
import type { Marks } from './marks.tsx';

/** A container with less of the bar than this merges with its like. */
const THINNEST_SHARE = 0.015;

interface BarProps {
  summary: RegionSummary;
  /** Without them, as while a ledger loads, the total is drawn alone. */
  functions?: FunctionView[];
  marks?: Marks;
}

export function MemoryBar({ summary, functions, marks = new Map() }: BarProps): VNode {
  const { budgetMib, usedMib, heldMib } = summary.memory;
  const reserveMib = budgetMib - liveLimitMib(summary.memory);
  const charged = (functions ?? []).filter((entry) => chargedMib(entry) > 0);
  // A lowered budget is overrun until the evictions end.
  const scaleMib = Math.max(budgetMib, usedMib, sumOf(charged, chargedMib));
  const rest = charged.filter(({ name }) => !marks.has(name));
  const marked = [...marks]
    .sort(([, a], [, b]) => a.localeCompare(b))
    .flatMap(([name, mark]) => charged.filter((entry) => entry.name === name).map((entry) => ({ entry, mark })));
  const use = `${memory(usedMib)} of ${memory(budgetMib)}`;
  return (
    <div class="memory">
      <p class="caption">
        <span>
          <b>{use}</b>
          {usedMib > budgetMib && <b class="over"> over budget</b>}
        </span>
        {heldMib > 0 && <span class="muted">{memory(heldMib)} held</span>}
        <span class="muted">{reserveMib > 0 ? `${memory(reserveMib)} reserve` : 'no reserve'}</span>
      </p>
      <div class="bar" role="img" aria-label={`${use} used: ${containersOf([summary.containers]) || 'no containers'}`}>
        <div
          class="reserve"
          style={{ left: extent(budgetMib - reserveMib, scaleMib), width: extent(reserveMib, scaleMib) }}
        />
        {marked.map(({ entry, mark }) => (
          <Group key={mark} label={entry.name} entries={[entry]} scaleMib={scaleMib} mark={mark} />
        ))}
        {rest.length > 0 && <Group label={counted(rest.length, 'other function')} entries={rest} scaleMib={scaleMib} />}
        {!functions && (
          <div class="group" style={{ width: extent(usedMib, scaleMib) }}>
            <i class="unknown" />
          </div>
        )}
      </div>
    </div>
  );
}

interface GroupProps {
  label: string;
  entries: FunctionView[];
  scaleMib: number;
  mark?: string;
}

function Group({ label, entries, scaleMib, mark }: GroupProps): VNode {
  const groupMib = sumOf(entries, chargedMib);
  const heldMib = sumOf(entries, (entry) => entry.heldMib);
  const blocks = CONTAINER_STATES.flatMap((state) => {
    const count = sumOf(entries, (entry) => entry[state]);
    const mib = sumOf(entries, (entry) => entry[state] * entry.memoryMib);
    const parts = mark && mib / count >= THINNEST_SHARE * scaleMib ? count : Math.min(1, count);
    return Array.from({ length: parts }, () => <i class={state} style={{ width: extent(mib / parts, groupMib) }} />);
  });
  return (
    <div
      class="group"
      data-mark={mark}
      title={`${label}: ${containersOf(entries)}; ${memory(groupMib)}`}
      style={{ width: extent(groupMib, scaleMib) }}
    >
      {blocks}
      {heldMib > 0 && <i class="held" style={{ width: extent(heldMib, groupMib) }} />}
      <span>
        {mark && <b>{mark}</b>}
        <span>{label}</span>
      </span>
    </div>
  );
}

export function MemoryLegend(): VNode {
  return (
    <p class="legend" aria-hidden="true">
      {[...CONTAINER_STATES, 'held', 'reserve'].map((state) => (
        <span key={state}>
          <i class={`swatch ${state}`} />
          {state}
        </span>
      ))}
    </p>
  );
}
