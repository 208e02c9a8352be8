import type { ComponentChildren, VNode } from 'preact';
import type { Decision, Eviction } from '../../core/schemas.ts';
import type { RegionCache } from '../../edge/admin/schemas.ts';
import { clock, counted, memory, whole } from '../format.ts';
import { isSilent, ledgersOnScreen, matches, regionPage } from '../selection.ts';
import type { State, ViewProps } from '../state.ts';
import { Button, Empty, Panel } from './controls.tsx';

type Placed<Entry> = Entry & { region: string };
type Repeated = Placed<Decision> & { times: number };

const SHORT_LIST = 6;
const LONG_LIST = 50;

export function Decisions({ state, actions }: ViewProps): VNode {
  const found = latest(state, (ledger) => ledger.decisions).filter((decision) =>
    matches(state.functionSearch, decision.function),
  );
  const describe = (decision: Repeated): VNode => (
    <>
      <i class={`swatch ${decision.route}`} />
      <p>
        <b>{decision.function}</b>
        <span class="muted">{` from ${decision.home} `}</span>
        <span class="why">{priced(decision)}</span>
      </p>
      {decision.times > 1 && (
        <span class="times muted" title="Like calls among the latest">
          ×{decision.times}
        </span>
      )}
    </>
  );
  const none = 'None yet. A call is listed here when it is forwarded, queued or cold.';
  return (
    <Panel id="decisions" title="Recent decisions" aside={scope(state)}>
      <List entries={folded(found)} describe={describe} none={none} state={state} actions={actions} />
    </Panel>
  );
}

export function Evictions({ state, actions }: ViewProps): VNode {
  const found = latest(state, (ledger) => ledger.evictions).filter((eviction) =>
    matches(state.functionSearch, eviction.function, eviction.for),
  );
  const describe = (eviction: Placed<Eviction>): VNode => (
    <p>
      <b>{eviction.function}</b>
      <span class="muted">{` ${memory(eviction.memoryMib)} in ${eviction.region} `}</span>
      <span class="why">{causeOf(eviction)}</span>
    </p>
  );
  return (
    <Panel id="evictions" title="Latest evictions" aside={scope(state)}>
      <List entries={found} describe={describe} none="No container has been evicted." state={state} actions={actions} />
    </Panel>
  );
}

/** One busy function would fill the list with the same line. The newest stands for its like. */
function folded(newestFirst: Placed<Decision>[]): Repeated[] {
  const kinds = new Map<string, Repeated>();
  for (const decision of newestFirst) {
    const kind = JSON.stringify([decision.function, decision.home, priced(decision)]);
    const first = kinds.get(kind);
    if (first) first.times++;
    else kinds.set(kind, { ...decision, times: 1 });
  }
  return [...kinds.values()];
}

function priced({ route, region, priceMs, coldStartMs }: Placed<Decision>): string {
  if (route === 'cold') return `cold in ${region}: an expected wait of ${whole(priceMs)} ms`;
  const where = `${route} ${route === 'forwarded' ? 'to' : 'in'} ${region}`;
  return `${where}: ${whole(priceMs)} ms against a ${whole(coldStartMs)} ms start`;
}

function causeOf(eviction: Eviction): string {
  const causes: Record<Eviction['reason'], string> = {
    room: eviction.for ? `made room for ${eviction.for}` : 'made room',
    idle: 'was idle too long',
    budget: 'was over the budget',
    operator: eviction.outOfService ? 'was in a region out of service' : 'was evicted by an operator',
  };
  // A newer Worker may know more reasons than a page that was left open.
  return causes[eviction.reason] ?? eviction.reason;
}

function latest<Entry extends { atMs: number }>(state: State, pick: (ledger: RegionCache) => Entry[]): Placed<Entry>[] {
  return ledgersOnScreen(state)
    .flatMap((ledger) => pick(ledger).map((entry) => ({ ...entry, region: ledger.region })))
    .sort((a, b) => b.atMs - a.atMs);
}

function scope(state: State): ComponentChildren {
  const { shown } = regionPage(state);
  const where = shown.length === 1 ? shown[0]?.region : `the ${counted(shown.length, 'region')} shown`;
  return shown.length > 0 && shown.length !== state.regions?.length && <span class="muted">In {where}</span>;
}

interface ListProps<Entry> extends ViewProps {
  entries: Entry[];
  describe(entry: Entry): VNode;
  none: string;
}

function List<Entry extends { atMs: number }>({ entries, describe, none, state, actions }: ListProps<Entry>): VNode {
  const { longJournal, ledgers } = state;
  if (entries.length === 0) {
    const loading = regionPage(state).shown.some((summary) => !isSilent(summary) && !ledgers.has(summary.region));
    if (ledgersOnScreen(state).length === 0) return <Empty>{loading ? 'Reading…' : 'No ledger is on screen.'}</Empty>;
    return <Empty>{state.functionSearch.trim() ? 'None for a function that matches.' : none}</Empty>;
  }
  return (
    <>
      <ol>
        {entries.slice(0, longJournal ? LONG_LIST : SHORT_LIST).map((entry) => (
          <li key={entry.atMs}>
            <time class="muted">{clock(entry.atMs)}</time>
            {describe(entry)}
          </li>
        ))}
      </ol>
      {entries.length > SHORT_LIST && (
        <Button onClick={() => actions.choose({ longJournal: !longJournal })}>
          {longJournal ? 'Show fewer' : 'Show more'}
        </Button>
      )}
    </>
  );
}
