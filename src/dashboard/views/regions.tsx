import type { VNode } from 'preact';
import type { RegionSummary } from '../../edge/admin/schemas.ts';
import { linkTo } from '../address.ts';
import { extent, percent } from '../format.ts';
import { FUNCTION_ORDERS, REGION_ORDERS } from '../orders.ts';
import { isSilent, openedRegion, type Page, regionPage } from '../selection.ts';
import type { State, ViewProps } from '../state.ts';
import { Empty, flag, optionsOf, Pager, Search, Select } from './controls.tsx';
import { MemoryLegend } from './memory-bar.tsx';
import { RegionCard } from './region-card.tsx';

export function Regions({ state, actions }: ViewProps): VNode {
  const page = regionPage(state);
  return (
    <section class="regions" aria-labelledby="regions">
      <div class="heading">
        <h2 id="regions" tabindex={-1}>
          Memory by region
        </h2>
        <MemoryLegend />
        <Toolbar state={state} actions={actions} />
      </div>
      {page.all.length > page.size && <Skyline page={page} state={state} />}
      <Pager noun="regions" page={page} turn={(regionPage) => actions.choose({ regionPage })} />
      {state.opened && !openedRegion(state) && <p class="problem">There is no region {state.opened}.</p>}
      {page.shown.length === 0 && <Empty>No region matches.</Empty>}
      <div class="cards">
        {page.shown.map((summary) => (
          <RegionCard key={summary.region} summary={summary} state={state} actions={actions} />
        ))}
      </div>
    </section>
  );
}

function Toolbar({ state, actions }: ViewProps): VNode {
  const { choose } = actions;
  return (
    <div class="toolbar">
      <div class="field">
        {openedRegion(state) ? (
          <a href={linkTo(state, 'regions')}>← All regions</a>
        ) : (
          <>
            <Search
              label="Find a region"
              value={state.regionSearch}
              type={(regionSearch) => choose({ regionSearch, regionPage: 0 })}
            />
            <Select
              label="Order of regions"
              options={optionsOf(REGION_ORDERS)}
              value={state.regionOrder}
              pick={(regionOrder) => choose({ regionOrder, regionPage: 0 })}
            />
          </>
        )}
      </div>
      <div class="field">
        <Search
          label="Find a function"
          value={state.functionSearch}
          type={(functionSearch) => choose({ functionSearch, functionPage: 0 })}
        />
        <Select
          label="Order of functions"
          options={optionsOf(FUNCTION_ORDERS)}
          value={state.functionOrder}
          pick={(functionOrder) => choose({ functionOrder, functionPage: 0 })}
        />
      </div>
    </div>
  );
}

/** Every region at a glance, from the summaries alone. A keyboard reaches the same regions by search and pages. */
function Skyline({ page: { all, shown }, state }: { page: Page<RegionSummary>; state: State }): VNode {
  const tower = (summary: RegionSummary): VNode => {
    const { region, status, memory } = summary;
    const use = isSilent(summary) ? '' : `, ${percent(memory.usedMib, memory.budgetMib)} of its memory used`;
    return (
      <div
        aria-hidden="true"
        title={`${region}: ${status}${use}`}
        data-status={status}
        data-shown={flag(shown.includes(summary))}
        onClick={() => location.assign(linkTo(state, 'regions', region))}
      >
        <i style={{ height: extent(Math.min(memory.usedMib, memory.budgetMib), memory.budgetMib) }} />
      </div>
    );
  };
  return (
    <div class="panel overview">
      <div class="skyline">{all.map(tower)}</div>
      <p class="muted">How full each of {all.length} regions is. The underlined ones are shown below.</p>
    </div>
  );
}
