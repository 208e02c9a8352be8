import type { Config, RegionConfig } from '../../config/config.ts';
import { type Endpoints, endpointsAt, fixedPorts } from '../../config/embedded.ts';
import { UserError } from '../../terminal/user-error.ts';
import { listed } from '../../terminal/words.ts';
import type { LoadedConfig } from './load-config.ts';

const REGIONS_AT_ONCE = 8;

/** All of them, if none is named. */
export function pickRegions({ config, path }: LoadedConfig, names: string[]): RegionConfig[] {
  if (names.length === 0) return [...config.regions.values()];
  return names.map((name) => {
    const region = config.regions.get(name);
    if (region) return region;
    throw new UserError(`${path} has no region ${name}. It has ${listed(config.regions.keys())}.`);
  });
}

/** Where `pcache origin` serves a region that has no cluster. */
export function embeddedAt(config: Config, { name }: RegionConfig): () => Endpoints {
  return () => endpointsAt(...fixedPorts(config, name));
}

/** A few at a time, with the results in order. */
export async function eachRegion<T, R>(regions: readonly T[], work: (region: T) => Promise<R>): Promise<R[]> {
  const results: R[] = [];
  const waiting = regions.entries();
  const takeTurns = async (): Promise<void> => {
    for (const [index, region] of waiting) results[index] = await work(region);
  };
  await Promise.all(Array.from({ length: REGIONS_AT_ONCE }, takeTurns));
  return results;
}
