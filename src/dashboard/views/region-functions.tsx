import type { VNode } from 'preact';
import { sumOf } from '../../core/util/sum.ts';
import type { FunctionView } from '../../edge/admin/schemas.ts';
import { sumUsage } from '../../edge/admin/usage.ts';
import { linkTo } from '../address.ts';
import { chargedMib, containersOf } from '../containers.ts';
import { counted, memory, percent, whole } from '../format.ts';
import type { Page } from '../selection.ts';
import type { State } from '../state.ts';
import { Meter, Table } from './controls.tsx';
import { MarkSwatch, type Marks } from './marks.tsx';
import { Remarks, UsageCells, UsageHeadings } from './usage.tsx';

interface TableProps {
  page: Page<FunctionView>;
  marks: Marks;
  /** Adds the columns that a card has no room for. */
  inFull: boolean;
  state: State;
}

/** A page of a region's functions, and one row for all the others. */
export function FunctionTable({ page, marks, inFull, state }: TableProps): VNode {
  const rest = page.all.filter((entry) => !page.shown.includes(entry));
  const chanceClass = inFull ? 'number chance wide' : 'number chance';
  const headings = (
    <>
      <th>Function</th>
      <th class="number">Memory</th>
      {inFull && (
        <>
          <UsageHeadings />
          <th class="number wide">Queued</th>
          <th class="number wide">Evictions</th>
          <th class="number wide">Start</th>
        </>
      )}
      <th class={chanceClass} title="The probability that the function loses a container at the next eviction">
        Evicted next
      </th>
    </>
  );
  const row = (entries: FunctionView[], only?: FunctionView): VNode => {
    const mib = sumOf(entries, chargedMib);
    const probability = sumOf(entries, (entry) => entry.evictionProbability);
    return (
      <tr key={only?.name}>
        <td class="name">
          <div class="function">
            <MarkSwatch mark={only && marks.get(only.name)} />
            <div>
              {only ? (
                <a class="quiet" href={linkTo(state, 'functions', only.name)}>
                  {only.name}
                </a>
              ) : (
                <span>{counted(entries.length, 'other function')}</span>
              )}{' '}
              <small class="muted">{containersOf(entries) || 'no containers'}</small>
            </div>
          </div>
          {only && <Remarks {...only} />}
        </td>
        <td class="number">{mib > 0 ? memory(mib) : '–'}</td>
        {inFull && (
          <>
            <UsageCells usage={sumUsage(entries)} />
            <td class="number wide">{whole(sumOf(entries, ({ queued }) => queued))}</td>
            <td class="number wide">{whole(sumOf(entries, ({ evictions }) => evictions))}</td>
            <td class="number wide">{only && `${whole(only.coldStartMs)} ms`}</td>
          </>
        )}
        <td class={chanceClass}>
          {mib > 0 ? percent(Math.min(1, probability)) : '–'}
          {mib > 0 && <Meter part={probability} total={1} />}
        </td>
      </tr>
    );
  };
  return (
    <Table headings={headings}>
      {page.shown.map((entry) => row([entry], entry))}
      {rest.length > 0 && row(rest)}
    </Table>
  );
}
