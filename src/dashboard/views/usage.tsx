import type { VNode } from 'preact';
import type { FunctionView } from '../../edge/admin/schemas.ts';
import { failuresOf, percentilesOf, type Usage } from '../../edge/admin/usage.ts';
import { totalOf } from '../calls.ts';
import { duration, memory, percent, whole } from '../format.ts';

// What every table of functions shows.

export function UsageHeadings(): VNode {
  return (
    <>
      <th class="number wide">Calls</th>
      <th class="number wide">Cold</th>
      <th class="number wide">p50</th>
      <th class="number">p99</th>
      <th class="number">5xx</th>
    </>
  );
}

export function UsageCells({ usage }: { usage: Usage }): VNode {
  const { calls } = usage;
  const [failed, answered] = failuresOf(usage);
  const { p50Ms, p99Ms } = percentilesOf(usage);
  return (
    <>
      <td class="number wide">{whole(totalOf(calls))}</td>
      <td class="number wide">{percent(calls.cold, totalOf(calls))}</td>
      <td class="number wide">{duration(p50Ms)}</td>
      <td class="number">{duration(p99Ms)}</td>
      <td class={failed > 0 ? 'number problem' : 'number'}>{percent(failed, answered)}</td>
    </>
  );
}

export function describeHeld({ memoryMib, revision, fix }: FunctionView['held'][number]): string {
  return `${memory(memoryMib)} held${revision ? ` by ${revision}` : ''}. ${fix}`;
}

/** Its problem, why Knative scales it, and what its owner can do about held memory. */
export function Remarks({ problem, passThrough, held }: Pick<FunctionView, 'problem' | 'passThrough' | 'held'>): VNode {
  return (
    <>
      {problem && <small class="remark problem">{problem}</small>}
      {passThrough && <small class="remark">Passed through to Knative: {passThrough}</small>}
      {held.map(describeHeld).map((text) => (
        <small key={text} class="remark">
          {text}
        </small>
      ))}
    </>
  );
}
