import { sumOf } from '../../core/util/sum.ts';
import type { FunctionView, RegionSummary } from '../../edge/admin/schemas.ts';
import { el, h, type View } from '../dom.ts';
import { counted, extent, memory, whole } from '../format.ts';
import { CONTAINER_STATES, type ContainerState, heldMib } from '../selection.ts';
import type { Marks } from './marks.ts';

/** A container with less of the bar than this merges with its like. */
const THINNEST_SHARE = 0.015;

/** "1 busy, 2 idle", or nothing. */
export function containersOf(entries: readonly Record<ContainerState, number>[]): string {
  return CONTAINER_STATES.flatMap((state) => {
    const count = sumOf(entries, (entry) => entry[state]);
    return count > 0 ? [`${whole(count)} ${state}`] : [];
  }).join(', ');
}

/** Without `functions`, as while a ledger loads, it draws the total alone. */
export function memoryBar(summary: RegionSummary, functions: FunctionView[] | undefined, marks: Marks): View {
  const { budgetMib, usedMib, reserve } = summary.memory;
  const reserveMib = budgetMib - Math.floor(budgetMib * (1 - reserve));
  const holding = (functions ?? []).filter((entry) => heldMib(entry) > 0);
  // A lowered budget is overrun until the evictions end.
  const scaleMib = Math.max(budgetMib, usedMib, sumOf(holding, heldMib));
  const rest = holding.filter(({ name }) => !marks.has(name));
  const groups = [...marks]
    .sort(([, a], [, b]) => a.localeCompare(b))
    .flatMap(([name, mark]) => holding.filter((entry) => entry.name === name).map((entry) => ({ entry, mark })))
    .map(({ entry, mark }) => group(entry.name, [entry], scaleMib, mark));
  const use = `${memory(usedMib)} of ${memory(budgetMib)}`;
  const containers = containersOf([summary.containers]) || 'no containers';
  return el(
    'div.memory',
    el(
      'p.caption',
      el('span', el('b', use), usedMib > budgetMib && el('b.over', ' over budget')),
      el('span.muted', reserveMib > 0 ? `${memory(reserveMib)} reserve` : 'no reserve'),
    ),
    h(
      'div.bar',
      { role: 'img', 'aria-label': `${use} used: ${containers}` },
      h('div.reserve', {
        style: { left: extent(budgetMib - reserveMib, scaleMib), width: extent(reserveMib, scaleMib) },
      }),
      groups,
      rest.length > 0 && group(counted(rest.length, 'other function'), rest, scaleMib),
      !functions && h('div.group', { style: { width: extent(usedMib, scaleMib) } }, el('i.unknown')),
    ),
  );
}

function group(label: string, entries: FunctionView[], scaleMib: number, mark?: string): View {
  const groupMib = sumOf(entries, heldMib);
  const blocks = CONTAINER_STATES.flatMap((state) => {
    const count = sumOf(entries, (entry) => entry[state]);
    const mib = sumOf(entries, (entry) => entry[state] * entry.memoryMib);
    const parts = mark && mib / count >= THINNEST_SHARE * scaleMib ? count : Math.min(1, count);
    return Array.from({ length: parts }, () => h(`i.${state}`, { style: { width: extent(mib / parts, groupMib) } }));
  });
  return h(
    'div.group',
    {
      key: mark ?? '',
      'data-mark': mark,
      title: `${label}: ${containersOf(entries)}; ${memory(groupMib)}`,
      style: { width: extent(groupMib, scaleMib) },
    },
    blocks,
    el('span', mark && el('b', mark), el('span', label)),
  );
}

export function memoryLegend(): View {
  return h(
    'p.legend',
    { 'aria-hidden': 'true' },
    [...CONTAINER_STATES, 'reserve'].map((state) => el('span', el(`i.swatch.${state}`), state)),
  );
}
