import type { VNode } from 'preact';
import type { RegionCache, RegionSummary } from '../../edge/admin/schemas.ts';
import { failuresOf, percentilesOf } from '../../edge/admin/usage.ts';
import { totalOf } from '../calls.ts';
import { clock, counted, duration, percent, whole } from '../format.ts';
import { functionsOf, isSilent, pageOf } from '../selection.ts';
import type { ViewProps } from '../state.ts';
import { Badge, Empty, flag, Pager } from './controls.tsx';
import { markFunctions } from './marks.tsx';
import { MemoryBar } from './memory-bar.tsx';
import { RegionLink, reasonsOf } from './problems.tsx';
import { FunctionTable } from './region-functions.tsx';

const ROWS_IN_CARD = 5;
const ROWS_IN_FULL = 20;

export function RegionCard({ summary, state, actions }: ViewProps & { summary: RegionSummary }): VNode {
  const { region, status, policy, routing } = summary;
  const inFull = state.opened === region;
  const ledger = state.ledgers.get(region);
  const contents =
    ledger && !(ledger instanceof Error) ? (
      <Ledger ledger={ledger} inFull={inFull} state={state} actions={actions} />
    ) : (
      <>
        <MemoryBar summary={summary} />
        <Empty>{ledger ? `Its functions could not be read. ${ledger.message}` : 'Reading its functions…'}</Empty>
      </>
    );
  return (
    <article class="panel" aria-label={region} data-opened={flag(inFull)}>
      <div class="heading">
        <h3>{inFull ? region : <RegionLink region={region} state={state} />}</h3>
        <Badge status={status} />
        <span class="muted" title="Eviction policy and routing">
          {policy} · {routing}
        </span>
      </div>
      {reasonsOf(summary).map((reason) => (
        <p key={reason} class="problem">
          {reason}
        </p>
      ))}
      {isSilent(summary) ? (
        <Empty>Its memory and calls are unknown until it answers.</Empty>
      ) : (
        <>
          {contents}
          <p class="facts muted">{facts(summary, inFull)}</p>
        </>
      )}
    </article>
  );
}

function Ledger({ ledger, inFull, state, actions }: ViewProps & { ledger: RegionCache; inFull: boolean }): VNode {
  const found = functionsOf(ledger, state);
  const page = inFull ? pageOf(found, state.functionPage, ROWS_IN_FULL) : pageOf(found, 0, ROWS_IN_CARD);
  const marks = markFunctions(page.shown.map(({ name }) => name));
  const none =
    ledger.functions.length > 0
      ? 'No function here matches.'
      : 'No functions. Give a Knative Service the label pcache/enabled=true.';
  return (
    <>
      <MemoryBar summary={ledger} functions={ledger.functions} marks={marks} />
      {found.length > 0 ? (
        <FunctionTable page={page} marks={marks} inFull={inFull} state={state} />
      ) : (
        <Empty>{none}</Empty>
      )}
      {inFull && <Pager noun="functions" page={page} turn={(functionPage) => actions.choose({ functionPage })} />}
    </>
  );
}

function facts(summary: RegionSummary, inFull: boolean): string {
  const { calls, inFlight, queued, origin, overridden, shards, oversizedCount } = summary;
  const [failed, answered] = failuresOf(summary);
  const { p99Ms } = percentilesOf(summary);
  const total = totalOf(calls);
  const brief = [
    counted(total, 'call'),
    total > 0 && `${percent(calls.cold, total)} cold`,
    p99Ms !== null && `p99 ${duration(p99Ms)}`,
    failed > 0 && `${percent(failed, answered)} 5xx`,
    `${whole(inFlight)} in flight`,
    queued > 0 && `${whole(queued)} queued`,
    oversizedCount > 0 && `${counted(oversizedCount, 'function')} too large for the budget`,
  ];
  const more = [
    origin.knativeVersion && `Knative ${origin.knativeVersion}`,
    origin.reconciledMs === null ? 'cluster not read yet' : `cluster read ${clock(origin.reconciledMs)}`,
    counted(shards.length, 'shard'),
    overridden.length > 0 && `set by an operator: ${overridden.join(', ')}`,
  ];
  return [...brief, ...(inFull ? more : [])].filter(Boolean).join(' · ');
}
