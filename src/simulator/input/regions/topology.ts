import { basename } from 'node:path';
import { type Config, MAX_REGIONS, UNKNOWN_RTT_MS } from '../../../config/config.ts';
import { estimateRttMs, type Location } from '../../../config/geography.ts';
import { DEFAULT_SETTINGS } from '../../../core/settings.ts';
import { counted, listed, quoted } from '../../../terminal/words.ts';
import type { ScenarioRegion } from '../../scenario.ts';
import { InputError, type Note } from '../problems.ts';
import { readRttMatrix } from './rtt-matrix.ts';
import { type EdgeSite, readSites } from './sites.ts';

/** Places, and what is known of the round trips between them. */
export interface Topology {
  source: string;
  names: string[];
  rttMs(from: string, to: string): number | undefined;
}

/** A region's memory when there is neither a config nor --memory. */
export const DEFAULT_BUDGET_MIB = 8192;

const BUILT_IN_SITES: EdgeSite[] = [
  { name: 'virginia', location: [38.9, -77.4] },
  { name: 'ohio', location: [40, -83] },
  { name: 'oregon', location: [45.8, -119.7] },
  { name: 'ireland', location: [53.3, -6.3] },
  { name: 'frankfurt', location: [50.1, 8.7] },
  { name: 'tokyo', location: [35.7, 139.7] },
];

export function builtInTopology(note: Note): Topology {
  note('The regions are built in, with round trips estimated from distance. Use --config for your own.');
  return ofSites('the built-in topology', BUILT_IN_SITES);
}

export function configTopology(config: Config, file: string): Topology {
  return {
    source: basename(file),
    names: [...config.regions.keys()],
    rttMs: (from, to) => config.regions.get(from)?.rttMs.get(to),
  };
}

/** Regions that are known only by name. */
export function namedTopology(
  source: string,
  names: string[],
  locationOf: (name: string) => Location | undefined,
  note: Note,
): Topology {
  const locations = new Map(names.map((name) => [name, locationOf(name)]));
  const basis = `from their names where those are places, else ${UNKNOWN_RTT_MS} ms`;
  note(`The regions are those of ${source}. Made up: their round trips (${basis}). Use --config or --rtt for yours.`);
  const rttMs = (from: string, to: string): number => {
    const [a, b] = [locations.get(from), locations.get(to)];
    return a && b ? estimateRttMs(a, b) : UNKNOWN_RTT_MS;
  };
  return { source, names, rttMs };
}

export async function sitesTopology(file: string, note: Note): Promise<Topology> {
  const sites = await readSites(file, note);
  note(`Made up: the round trips between ${counted(sites.length, 'site')}, estimated from distance.`);
  return ofSites(basename(file), sites);
}

export async function matrixTopology(file: string, note: Note): Promise<Topology> {
  const matrix = await readRttMatrix(file, note);
  return { source: basename(file), names: [...matrix.keys()].sort(), rttMs: (from, to) => matrix.get(from)?.get(to) };
}

/** `wanted` is names, or else one number that stands for the first so many. */
export function pickRegions({ source, names }: Topology, wanted: readonly string[] | undefined): string[] {
  const find = (typed: string): string | undefined =>
    names.includes(typed) ? typed : names.find((name) => name.toLowerCase() === typed.toLowerCase());
  const fail = (cause: string): never => {
    throw new InputError(source, undefined, cause);
  };
  const [first = ''] = wanted ?? [];
  let picked = names;
  if (wanted?.length === 1 && /^[1-9]\d*$/.test(first) && !find(first)) {
    if (Number(first) > names.length)
      fail(`--regions asks for ${first}, and it has ${counted(names.length, 'region')}`);
    picked = names.slice(0, Number(first));
  } else if (wanted) {
    picked = wanted.map((typed) => find(typed) ?? fail(`there is no region ${quoted(typed)}; it has ${listed(names)}`));
  }
  if (picked.length > MAX_REGIONS) fail(`it has over ${MAX_REGIONS} regions; pick some with --regions`);
  return [...new Set(picked)];
}

/** Each region has the settings of its namesake in the config, else of the config's first, else the defaults. */
export function buildRegions(
  topology: Topology,
  names: readonly string[],
  config: Config | undefined,
  note: Note,
): ScenarioRegion[] {
  let mirrored = 0;
  const rttMs = (from: string, to: string): number => {
    const stated = topology.rttMs(from, to);
    if (stated === undefined) mirrored++;
    const either = stated ?? topology.rttMs(to, from);
    if (either !== undefined) return either;
    const cause = `there is no round trip between ${from} and ${to}; add it, or leave one out with --regions`;
    throw new InputError(topology.source, undefined, cause);
  };
  const regions = names.map((name) => {
    const model = config?.regions.get(name) ?? config?.regions.values().next().value;
    const others = names.filter((other) => other !== name).map((other) => [other, rttMs(name, other)] as const);
    return {
      name,
      rttMs: new Map(others.sort((a, b) => a[1] - b[1])),
      settings: model?.settings ?? { ...DEFAULT_SETTINGS, budgetMib: DEFAULT_BUDGET_MIB },
      shards: model?.shards ?? 1,
    };
  });
  if (mirrored > 0)
    note(`${topology.source}: took ${counted(mirrored, 'missing round trip')} from the other direction.`);
  return regions;
}

function ofSites(source: string, sites: readonly EdgeSite[]): Topology {
  const locations = new Map(sites.map(({ name, location }) => [name, location]));
  return {
    source,
    names: [...locations.keys()],
    rttMs: (from, to) => {
      const [a, b] = [locations.get(from), locations.get(to)];
      return a && b && estimateRttMs(a, b);
    },
  };
}
