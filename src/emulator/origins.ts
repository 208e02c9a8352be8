import type { Config } from '../config/config.ts';
import { type Endpoints, fixedPorts } from '../config/embedded.ts';
import { UserError } from '../terminal/user-error.ts';
import { Reaper } from './host/reaper.ts';
import { Origin } from './origin.ts';
import { createSite } from './serving/site.ts';
import { Timing } from './setup/timing.ts';

export type { ApiCall } from './api/api.ts';
export type { DeployOptions, Origin, PodView, Traffic } from './origin.ts';
export type { ApiFault, GatewayFault, StartFault } from './setup/faults.ts';
export type { Usage } from './setup/meter.ts';

export interface OriginsOptions {
  /** Where the functions' commands run. */
  folder: string;
  /** Listen from `dev.origin_port` upward, and not on ports that the system picks. */
  fixedPorts?: boolean;
  /** Gets the pods' events and the functions' output. */
  log?: (line: string) => void;
}

export interface Origins {
  /** By region. */
  endpoints: Record<string, Endpoints>;
  get(region: string): Origin;
  /** Resolves when every listener is closed and every child process is gone. */
  close(): Promise<void>;
}

/** Starts an embedded origin for each region that has no cluster, with every configured function deployed to it. */
export async function startOrigins(config: Config, options: OriginsOptions): Promise<Origins> {
  const { folder, log } = options;
  const timing = new Timing(config.dev.drainMs);
  const reaper = new Reaper();
  const origins = new Map<string, Origin>();
  const closeAll = async (): Promise<void> => {
    await Promise.all([...origins.values()].map((origin) => origin.close()));
    await reaper.close();
  };

  for (const region of config.regions.values()) {
    if (region.cluster) continue;
    const site = createSite({ region: region.name, folder, timing, reaper, log });
    const origin = new Origin(region, site, options.fixedPorts ? fixedPorts(config, region.name) : [0, 0]);
    origins.set(region.name, origin);
    try {
      await origin.listen();
    } catch (error) {
      await closeAll();
      throw explain(error as Error, region.name);
    }
  }
  for (const origin of origins.values()) for (const fn of config.functions) origin.deploy(fn);

  let closing: Promise<void> | undefined;
  return {
    endpoints: Object.fromEntries([...origins].map(([region, origin]) => [region, origin.endpoints])),
    get(region) {
      const origin = origins.get(region);
      if (!origin) throw new Error(`${region} has no embedded origin`);
      return origin;
    },
    close: () => (closing ??= closeAll()),
  };
}

function explain(error: Error & { code?: string; port?: number }, region: string): Error {
  if (error.code !== 'EADDRINUSE') return error;
  return new UserError(
    `Port ${error.port}, which the origin of ${region} needs, is in use. ` +
      'Stop what holds it (perhaps another `pcache origin`), or set origin_port under [dev] in pcache.toml.',
  );
}
