import type { VNode } from 'preact';
import type { FleetFunction, FunctionDetail } from '../../edge/admin/schemas.ts';
import type { Usage } from '../../edge/admin/usage.ts';
import { linkTo, PERIODS } from '../address.ts';
import { chargedMib, containersOf } from '../containers.ts';
import { counted, listed, memory } from '../format.ts';
import { FLEET_ORDERS } from '../orders.ts';
import { chosenFunctions, pageOf } from '../selection.ts';
import type { State, ViewProps } from '../state.ts';
import { Empty, optionsOf, Pager, Search, Select, Table } from './controls.tsx';
import { Remarks, UsageCells, UsageHeadings } from './usage.tsx';

const ROWS = 25;

/** The fleet's functions, or one of them in each region. */
export function FleetFunctions({ state, actions }: ViewProps): VNode {
  const { opened, functionOrder } = state;
  const { choose } = actions;
  return (
    <section class="panel fleet" aria-labelledby="functions">
      <div class="heading">
        <h2 id="functions" tabindex={-1}>
          {opened ?? 'Functions'}
        </h2>
        <div class="toolbar">
          {opened ? (
            <a href={linkTo(state, 'functions')}>← All functions</a>
          ) : (
            <div class="field">
              <Search
                label="Find a function"
                value={state.functionSearch}
                type={(functionSearch) => choose({ functionSearch, functionPage: 0 })}
              />
              <Select
                label="Order of functions"
                options={optionsOf(FLEET_ORDERS)}
                value={functionOrder === 'eviction' ? 'memory' : functionOrder}
                pick={(functionOrder) => choose({ functionOrder, functionPage: 0 })}
              />
            </div>
          )}
          <Select label="Time counted" options={PERIODS} value={state.period} pick={(period) => choose({ period })} />
        </div>
      </div>
      <Contents state={state} actions={actions} />
    </section>
  );
}

function Contents({ state, actions }: ViewProps): VNode {
  const reading = state.functions.get(state.opened);
  if (!reading || reading instanceof Error) return <Empty>{reading?.message ?? 'Reading…'}</Empty>;
  const props = { state, actions };
  return Array.isArray(reading) ? <List functions={reading} {...props} /> : <Detail detail={reading} {...props} />;
}

function List({ functions, state, actions }: ViewProps & { functions: FleetFunction[] }): VNode {
  if (functions.length === 0) return <Empty>No functions. Give a Knative Service the label pcache/enabled=true.</Empty>;
  const [, rank] = FLEET_ORDERS[state.functionOrder === 'eviction' ? 'memory' : state.functionOrder];
  const found = chosenFunctions(
    functions.map((entry) => inPeriod(state, entry.name, entry)),
    state,
    rank,
  );
  if (found.length === 0) return <Empty>No function matches.</Empty>;
  const page = pageOf(found, state.functionPage, ROWS);
  return (
    <>
      <Table headings={<Headings first="Function" />}>
        {page.shown.map((entry) => (
          <tr key={entry.name}>
            <td class="name">
              <a href={linkTo(state, 'functions', entry.name)}>{entry.name}</a>{' '}
              <small class="muted">{whereabouts(entry)}</small>
              {entry.problem && <small class="remark problem">{entry.problem}</small>}
            </td>
            <Figures entry={entry} />
          </tr>
        ))}
      </Table>
      <Pager noun="functions" page={page} turn={(functionPage) => actions.choose({ functionPage })} />
    </>
  );
}

function Detail({ detail, state, actions }: ViewProps & { detail: FunctionDetail }): VNode {
  const page = pageOf(detail.byRegion, state.functionPage, ROWS);
  return (
    <>
      {detail.problem && <p class="problem">{detail.problem}</p>}
      <Table headings={<Headings first="Region" />}>
        <tr class="total">
          <td class="name">The whole fleet</td>
          <Figures entry={inPeriod(state, detail.name, detail)} />
        </tr>
        {page.shown.map((entry) => (
          <tr key={entry.region}>
            <td class="name">
              <a href={linkTo(state, 'regions', entry.region)}>{entry.region}</a>{' '}
              <small class="muted">{containersOf([entry]) || 'no containers'}</small>
              <Remarks {...entry} problem={entry.obstacle ?? entry.problem} />
            </td>
            <Figures entry={inPeriod(state, `${entry.name}/${entry.region}`, entry)} />
          </tr>
        ))}
      </Table>
      <Pager noun="regions" page={page} turn={(functionPage) => actions.choose({ functionPage })} />
    </>
  );
}

function Headings({ first }: { first: string }): VNode {
  return (
    <>
      <th>{first}</th>
      <th class="number">Memory</th>
      <UsageHeadings />
    </>
  );
}

function Figures({ entry }: { entry: Usage & Parameters<typeof chargedMib>[0] }): VNode {
  return (
    <>
      <td class="number">{chargedMib(entry) > 0 ? memory(chargedMib(entry)) : '–'}</td>
      <UsageCells usage={entry} />
    </>
  );
}

function inPeriod<Entry extends Usage>({ period, recent }: State, key: string, entry: Entry): Entry {
  return period === 'recent' ? recent.of(key, entry) : entry;
}

function whereabouts({ warmIn, passedThroughIn, heldMib }: FleetFunction): string {
  return [
    warmIn.length > 0 ? `warm in ${listed(warmIn)}` : 'cold everywhere',
    passedThroughIn.length > 0 && `passed through in ${counted(passedThroughIn.length, 'region')}`,
    heldMib > 0 && `${memory(heldMib)} held`,
  ]
    .filter(Boolean)
    .join(' · ');
}
