import type { VNode } from 'preact';
import { sumOf } from '../../core/util/sum.ts';
import type { FunctionView } from '../../edge/admin/schemas.ts';
import { sumCalls, totalOf } from '../calls.ts';
import { chargedMib, containersOf } from '../containers.ts';
import { counted, memory, percent, whole } from '../format.ts';
import type { Page } from '../selection.ts';
import { Meter, Table } from './controls.tsx';
import { MarkSwatch, type Marks } from './marks.tsx';

/** A page of functions, and one row for all the others. `inFull` adds the columns that a card has no room for. */
export function FunctionTable({
  page,
  marks,
  inFull,
}: {
  page: Page<FunctionView>;
  marks: Marks;
  inFull: boolean;
}): VNode {
  const rest = page.all.filter((entry) => !page.shown.includes(entry));
  const headings = (
    <>
      <th>Function</th>
      <th class="number">Memory</th>
      {inFull && (
        <>
          <th class="number wide">Calls</th>
          <th class="number">Cold</th>
          <th class="number wide">Queued</th>
          <th class="number wide">Evictions</th>
          <th class="number wide">Start</th>
        </>
      )}
      <th class="number" title="The probability that the function loses a container at the next eviction">
        Evicted next
      </th>
    </>
  );
  return (
    <Table headings={headings}>
      {page.shown.map((entry) => (
        <Row key={entry.name} entries={[entry]} only={entry} mark={marks.get(entry.name)} inFull={inFull} />
      ))}
      {rest.length > 0 && <Row entries={rest} inFull={inFull} />}
    </Table>
  );
}

interface RowProps {
  entries: FunctionView[];
  /** Absent from the row for all the others. */
  only?: FunctionView;
  mark?: string;
  inFull: boolean;
}

function Row({ entries, only, mark, inFull }: RowProps): VNode {
  const mib = sumOf(entries, chargedMib);
  const probability = sumOf(entries, (entry) => entry.evictionProbability);
  const calls = sumCalls(entries);
  return (
    <tr>
      <td class="name">
        <div class="function">
          <MarkSwatch mark={mark} />
          <div>
            <span>{only?.name ?? counted(entries.length, 'other function')}</span>{' '}
            <small class="muted">{containersOf(entries) || 'no containers'}</small>
          </div>
        </div>
        {only?.problem && <small class="problem">{only.problem}</small>}
      </td>
      <td class="number">{mib > 0 ? memory(mib) : '–'}</td>
      {inFull && (
        <>
          <td class="number wide">{whole(totalOf(calls))}</td>
          <td class="number">{percent(calls.cold, totalOf(calls))}</td>
          <td class="number wide">{whole(sumOf(entries, ({ queued }) => queued))}</td>
          <td class="number wide">{whole(sumOf(entries, ({ evictions }) => evictions))}</td>
          <td class="number wide">{only && `${whole(only.coldStartMs)} ms`}</td>
        </>
      )}
      <td class="number chance">
        {mib > 0 ? percent(Math.min(1, probability)) : '–'}
        {mib > 0 && <Meter part={probability} total={1} />}
      </td>
    </tr>
  );
}
