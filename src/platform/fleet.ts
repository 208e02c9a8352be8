import type { Config, RegionConfig } from '../config/config.ts';
import { type Endpoints, endpointsAt, fixedPorts } from '../config/embedded.ts';
import { apiChannel, type Channel, gatewayChannel, type Variables } from '../knative/connection.ts';
import type { Env } from './env.ts';

const LAYOUT = 'v1';

export type RegionStub = ReturnType<Env['PCACHE_REGION']['get']>;

export interface Place {
  name: string;
  locationHint?: DurableObjectLocationHint | undefined;
}

/** The configured regions, and the ways to their objects and clusters. One for each script. */
export class Fleet {
  readonly config: Config;

  constructor(config: Config) {
    this.config = config;
  }

  /** Always a new stub: one belongs to a single request, and fails for good after an error. */
  stub(env: Env, region: RegionConfig, shard: number, generation = region.generation): RegionStub {
    const { name, locationHint } = region;
    // Only the first call that ever reaches an object places it, so every caller gives the hint.
    return env.PCACHE_REGION.getByName(objectName(name, shard, generation), locationHint && { locationHint });
  }

  /** The reverse of `stub`, for an object of its region's present generation. */
  identify(name: string | undefined): { region: RegionConfig; shard: number } | undefined {
    const [, regionName = '', shard] = name?.split('/') ?? [];
    const region = this.config.regions.get(regionName);
    const current = region && name === objectName(regionName, Number(shard), region.generation);
    return current ? { region, shard: Number(shard) } : undefined;
  }

  /** The Directory lives beside the default region's ledger, or failing that beside the first that has a place. */
  get directory(): Place {
    const { regions, defaultRegion, directoryGeneration } = this.config;
    const placed = [regions.get(defaultRegion), ...regions.values()].find((region) => region?.locationHint);
    return { name: objectName('directory', 0, directoryGeneration), locationHint: placed?.locationHint };
  }

  api(env: Env, region: RegionConfig): Channel {
    return apiChannel(region, variables(env), () => this.#embedded(env, region));
  }

  gateway(env: Env, region: RegionConfig): Channel {
    return gatewayChannel(region, variables(env), () => this.#embedded(env, region));
  }

  #embedded(env: Env, { name }: RegionConfig): Endpoints {
    return env.PCACHE_DEV_ORIGINS?.[name] ?? endpointsAt(...fixedPorts(this.config, name));
  }
}

/** An object never moves, so a new generation is a new name. */
function objectName(name: string, shard: number, generation: number): string {
  return `${LAYOUT}/${name}/${shard}${generation > 1 ? `/${generation}` : ''}`;
}

function variables(env: Env): Variables {
  return env as unknown as Variables;
}

let current: Fleet | undefined;

/** The runtime constructs Durable Objects itself, so they find the script's configuration here. */
export function installFleet(config: Config): Fleet {
  current = new Fleet(config);
  return current;
}

export function currentFleet(): Fleet {
  if (!current) throw new Error('Call createRouter(config) at the top level of the script that exports Region.');
  return current;
}
