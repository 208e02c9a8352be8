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

export function openedRegion({ regions, section, opened }: State): RegionSummary | undefined {
  if (section !== 'regions') return undefined;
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
  return chosenFunctions(functions, state, FUNCTION_ORDERS[state.functionOrder][1]);
}

export function chosenFunctions<Entry extends { name: string }>(
  all: Entry[],
  state: State,
  rank: (entry: Entry) => number,
): Entry[] {
  return all
    .filter(({ name }) => matches(state.functionSearch, name))
    .map((entry) => ({ entry, rank: rank(entry) }))
    .sort((a, b) => b.rank - a.rank || byName(a.entry.name, b.entry.name))
    .map(({ entry }) => entry);
}
