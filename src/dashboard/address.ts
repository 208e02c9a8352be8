import { FUNCTION_ORDERS, type FunctionOrder, REGION_ORDERS, type RegionOrder } from './orders.ts';

// A view and its URL. It is all in the fragment, so the Worker serves one page under any prefix.

export const WINDOWS = [
  [120_000, 'Last 2 min'],
  [900_000, 'Last 15 min'],
  [3_600_000, 'Last hour'],
] as const;

export const PERIODS = [
  ['all', 'All time'],
  ['recent', 'Last 5 min'],
] as const;

interface Filters {
  windowMs: number;
  /** What the figures of functions cover. */
  period: (typeof PERIODS)[number][0];
  regionSearch: string;
  regionOrder: RegionOrder;
  regionPage: number;
  functionSearch: string;
  functionOrder: FunctionOrder;
  functionPage: number;
}

export interface Place extends Filters {
  section: 'regions' | 'functions';
  /** The region or function that is shown alone and in full. */
  opened: string | undefined;
}

const DEFAULTS: Filters = {
  windowMs: 120_000,
  period: 'all',
  regionSearch: '',
  regionOrder: 'problems',
  regionPage: 0,
  functionSearch: '',
  functionOrder: 'memory',
  functionPage: 0,
};

export function addressOf(place: Place): string {
  const changed = (Object.keys(DEFAULTS) as (keyof Filters)[]).filter((key) => place[key] !== DEFAULTS[key]);
  const query = String(new URLSearchParams(changed.map((key) => [key, String(place[key])])));
  const opened = place.opened === undefined ? '' : `/${encodeURIComponent(place.opened)}`;
  return `#/${place.section}${opened}${query && `?${query}`}`;
}

/** A link from one view to another. It keeps the searches and orders. */
export function linkTo(from: Place, section: Place['section'], opened?: string): string {
  return addressOf({ ...from, section, opened, functionPage: 0 });
}

/** Whatever makes no sense in it gets its default. */
export function placeAt(hash: string): Place {
  const [, section, opened, search] = /^#\/(regions|functions)(?:\/([^?]*))?(?:\?(.*))?$/s.exec(hash) ?? [];
  const query = new URLSearchParams(search);
  const oneOf = <Key extends keyof Filters>(key: Key, values: readonly Filters[Key][]): Filters[Key] =>
    values.find((value) => String(value) === query.get(key)) ?? DEFAULTS[key];
  const page = (key: keyof Filters): number => (/^\d{1,6}$/.test(query.get(key) ?? '') ? Number(query.get(key)) : 0);
  return {
    section: section === 'functions' ? section : 'regions',
    // Unlike decodeURIComponent, this never throws.
    opened: new URLSearchParams(`name=${opened ?? ''}`).get('name') || undefined,
    windowMs: oneOf(
      'windowMs',
      WINDOWS.map(([value]) => value),
    ),
    period: oneOf(
      'period',
      PERIODS.map(([value]) => value),
    ),
    regionSearch: query.get('regionSearch') ?? '',
    regionOrder: oneOf('regionOrder', Object.keys(REGION_ORDERS) as RegionOrder[]),
    regionPage: page('regionPage'),
    functionSearch: query.get('functionSearch') ?? '',
    functionOrder: oneOf('functionOrder', Object.keys(FUNCTION_ORDERS) as FunctionOrder[]),
    functionPage: page('functionPage'),
  };
}
