import { basename } from 'node:path';
import { parse, stringify } from 'smol-toml';
import { type Config, parseConfig } from '../../config/config.ts';
import { isNamespace } from '../../config/names.ts';
import type { Advice } from '../../simulator/advice/advice.ts';
import type { Note } from '../../simulator/input/problems.ts';
import { UserError } from '../../terminal/user-error.ts';
import { listed } from '../../terminal/words.ts';
import { locationOf } from '../init/places.ts';
import { loadConfig } from '../project/load-config.ts';

type Table = Record<string, unknown>;
type Document = Table & { regions: Record<string, Table> };

/** The regions that have logs, as a pcache.toml would describe them. */
export class Fleet {
  readonly config: Config;
  readonly #document: Document;

  /** With `file`, they have its settings. */
  constructor(names: readonly string[], file: string | undefined, note: Note) {
    this.#document = file ? ownDocument(names, file, note) : madeUpDocument(names);
    this.config = parseConfig(stringify(this.#document));
    if (!file && names.length > 1) note(`${roundTripsOf(this.config)}. Give yours as rtt_ms in a --config.`);
  }

  /** The same config, with the policy and budgets that were found. */
  toml({ recommended, services }: Advice): string {
    const joining = services.filter(({ join }) => join).map(({ name }) => name.split('.')[1] ?? '');
    const groups = [...Map.groupBy(joining.filter(isNamespace), (name) => name)];
    const namespaces = groups.sort((a, b) => b[1].length - a[1].length).map(([name]) => name);
    // Where the owner has named namespaces, functions are already known by names that depend on them.
    const isNamed = Object.values(this.#document.regions).some((region) => region.namespace ?? region.gateway);
    const namespace =
      isNamed || namespaces.length === 0 ? {} : { namespace: namespaces[1] ? namespaces : namespaces[0] };
    const regions = Object.entries(this.#document.regions).map(([name, region]) => [
      name,
      { ...region, memory: `${recommended.budgetsMib[name]}Mi`, ...namespace },
    ]);
    return stringify({ ...this.#document, policy: recommended.policy, regions: Object.fromEntries(regions) });
  }
}

/** Knative alone has no budget, so the nearest to it lets a first container pass one. */
function madeUpDocument(names: readonly string[]): Document {
  const regions = names.map((name) => [
    name,
    { memory: '1Gi', ...(locationOf(name) && { location: locationOf(name) }) },
  ]);
  return { when_full: 'start', regions: Object.fromEntries(regions) };
}

function roundTripsOf({ regions }: Config): string {
  const unplaced = [...regions.values()].filter(({ location }) => !location);
  const [rttMs] = unplaced[0]?.rttMs.values() ?? [];
  if (!rttMs) return 'Estimated the round trips between regions from their names';
  return `Assumed a round trip of ${rttMs} ms to ${listed(unplaced.map(({ name }) => name))}`;
}

/** Less the embedded functions, whose environment may hold secrets, and the regions that have no log. */
function ownDocument(names: readonly string[], file: string, note: Note): Document {
  const { config, text } = loadConfig(file);
  const unknown = names.filter((name) => !config.regions.has(name));
  if (unknown.length > 0)
    throw new UserError(`--log: ${file} has no region ${listed(unknown)}; it has ${listed(config.regions.keys())}`);
  const unlogged = [...config.regions.keys()].filter((name) => !names.includes(name));
  if (unlogged.length > 0) note(`Left out the regions of ${basename(file)} that have no log: ${listed(unlogged)}.`);

  const { functions: _, dev: __, default_region, regions, ...settings } = parse(text.replace(/^\uFEFF/, ''));
  const tables = names.map((name) => {
    const { rtt_ms, ...region } = (regions as Record<string, Table>)[name] as Table;
    const kept = Object.entries(rtt_ms ?? {}).filter(([other]) => names.includes(other));
    return [name, { ...region, ...(kept.length > 0 && { rtt_ms: Object.fromEntries(kept) }) }];
  });
  const home = names.includes(String(default_region)) && { default_region };
  return { ...settings, ...home, regions: Object.fromEntries(tables) };
}
