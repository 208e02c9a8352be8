import type { FunctionView, RegionCache, RegionSummary } from '../edge/admin/schemas.ts';
import { FUNCTION_ORDERS, type Order, REGION_ORDERS } from './orders.ts';
import type { State } from './state.ts';

// Which regions and functions are on screen, and in what order.

const REGIONS_PER_PAGE = 6;

export interface Page<Item> {
  all: Item[];
  shown: Item[];
  index: number;
  size: number;
}

const byName = new Intl.Collator('en', { numeric: true }).compare;

/** Its figures are then zeros that stand for "unknown". */
export function isSilent({ shards }: RegionSummary): boolean {
  return !shards.some(({ answered }) => answered);
}

export function matches(search: string, ...names: (string | undefined)[]): boolean {
  const wanted = search.trim().toLowerCase();
  return names.some((name) => name?.toLowerCase().includes(wanted));
}

/** A page past the end, as when a list shrinks, is the last. */
export function pageOf<Item>(all: Item[], wanted: number, size: number): Page<Item> {
  const index = Math.max(0, Math.min(wanted, Math.ceil(all.length / size) - 1));
  return { all, shown: all.slice(index * size, (index + 1) * size), index, size };
}

export function openedRegion({ regions, opened }: State): RegionSummary | undefined {
  return regions?.find(({ region }) => region === opened);
}

export function regionPage(state: State): Page<RegionSummary> {
  const opened = openedRegion(state);
  if (opened) return pageOf([opened], 0, 1);
  const [, rank]: Order<RegionSummary> = REGION_ORDERS[state.regionOrder];
  const found = (state.regions ?? [])
    .filter(({ region }) => matches(state.regionSearch, region))
    .sort((a, b) => rank(b) - rank(a) || byName(a.region, b.region));
  return pageOf(found, state.regionPage, REGIONS_PER_PAGE);
}

export function ledgersOnScreen(state: State): RegionCache[] {
  return regionPage(state).shown.flatMap(({ region }) => {
    const ledger = state.ledgers.get(region);
    return !ledger || ledger instanceof Error ? [] : [ledger];
  });
}

export function functionsOf({ functions }: RegionCache, state: State): FunctionView[] {
  const [, rank]: Order<FunctionView> = FUNCTION_ORDERS[state.functionOrder];
  return functions
    .filter(({ name }) => matches(state.functionSearch, name))
    .sort((a, b) => rank(b) - rank(a) || byName(a.name, b.name));
}
