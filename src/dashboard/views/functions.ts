import { sumOf } from '../../core/util/sum.ts';
import type { FunctionView } from '../../edge/admin/schemas.ts';
import { sumCalls, totalOf } from '../calls.ts';
import { type Child, el, h, type View } from '../dom.ts';
import { counted, memory, percent, whole } from '../format.ts';
import { heldMib, type Page } from '../selection.ts';
import { meter, table } from './controls.ts';
import { type Marks, markSwatch } from './marks.ts';
import { containersOf } from './memory-bar.ts';

/** A page of functions, and one row for all the others. `inFull` adds the columns that a card has no room for. */
export function functionTable({ all, shown }: Page<FunctionView>, marks: Marks, inFull: boolean): View {
  const rest = all.filter((entry) => !shown.includes(entry));
  const chanceHeading = { title: 'The probability that the function loses a container at the next eviction' };
  return table(
    [
      el('th', 'Function'),
      el('th.number', 'Memory'),
      inFull && [
        el('th.number.wide', 'Calls'),
        el('th.number', 'Cold'),
        ['Queued', 'Evictions', 'Start'].map((heading) => el('th.number.wide', heading)),
      ],
      h('th.number', chanceHeading, 'Evicted next'),
    ],
    [
      shown.map((entry) => row(entry.name, [entry], marks.get(entry.name), inFull, entry)),
      rest.length > 0 && row(counted(rest.length, 'other function'), rest, undefined, inFull),
    ],
  );
}

function row(
  label: string,
  entries: FunctionView[],
  mark: string | undefined,
  inFull: boolean,
  only?: FunctionView,
): View {
  const mib = sumOf(entries, heldMib);
  const probability = sumOf(entries, (entry) => entry.evictionProbability);
  return h(
    'tr',
    { key: label },
    el(
      'td.name',
      el(
        'div.function',
        markSwatch(mark),
        el('div', el('span', label), ' ', el('small.muted', containersOf(entries) || 'no containers')),
      ),
      only?.problem && el('small.problem', only.problem),
    ),
    el('td.number', mib > 0 ? memory(mib) : '–'),
    inFull && history(entries, only),
    el('td.number.chance', mib > 0 ? [percent(Math.min(1, probability)), meter(probability, 1)] : '–'),
  );
}

function history(entries: FunctionView[], only: FunctionView | undefined): Child {
  const calls = sumCalls(entries);
  return [
    el('td.number.wide', whole(totalOf(calls))),
    el('td.number', percent(calls.cold, totalOf(calls))),
    el('td.number.wide', whole(sumOf(entries, ({ queued }) => queued))),
    el('td.number.wide', whole(sumOf(entries, ({ evictions }) => evictions))),
    el('td.number.wide', only && `${whole(only.coldStartMs)} ms`),
  ];
}
