import type { Config, RegionConfig } from '../../config/config.ts';
import { type Location, nearest } from '../../config/geography.ts';
import type { Env } from '../../platform/env.ts';
import { ProblemError } from './problem.ts';

/** Cloudflare sometimes knows a client's continent and nothing finer. */
const CONTINENTS = new Map<unknown, Location>([
  ['NA', [39, -95]],
  ['SA', [-18, -55]],
  ['EU', [50, 10]],
  ['AF', [5, 20]],
  ['AS', [25, 105]],
  ['OC', [-32, 148]],
]);

/** The region nearest the client. No field of `cf` places the PoP itself. */
export function homeRegion(request: Request, env: Env, config: Config): RegionConfig {
  const picked = env.PCACHE_DEV_ORIGINS && request.headers.get('pcache-home');
  const region = config.regions.get(picked || nearestName(request, env, config) || config.defaultRegion);
  if (region) return region;
  const known = [...config.regions.keys()].slice(0, 20).join(', ');
  throw new ProblemError('invalid-request', `PCache-Home names no region. Use one of ${known}.`);
}

function nearestName({ cf }: Request, env: Env, config: Config): string | undefined {
  // On a laptop `cf` is a placeholder, or the developer's own town.
  if (!cf || env.PCACHE_DEV_ORIGINS) return undefined;
  const latitude = Number.parseFloat(String(cf.latitude));
  const longitude = Number.parseFloat(String(cf.longitude));
  const location = Number.isFinite(latitude + longitude)
    ? ([latitude, longitude] as const)
    : CONTINENTS.get(cf.continent);
  return location && nearest(config.regions.values(), location)?.name;
}
