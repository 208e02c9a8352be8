import type { Reaper } from '../host/reaper.ts';
import type { StartFault } from '../setup/faults.ts';
import { Meter } from '../setup/meter.ts';
import { type ClusterSettings, DEFAULT_CLUSTER_SETTINGS } from '../setup/settings.ts';
import type { Timing } from '../setup/timing.ts';
import { Versions } from './versions.ts';

export interface SiteOptions {
  region: string;
  folder: string;
  timing: Timing;
  reaper: Reaper;
  log: ((line: string) => void) | undefined;
}

/** What the Services, Revisions and pods of one origin share. */
export interface Site extends SiteOptions {
  readonly meter: Meter;
  readonly versions: Versions;
  /** By function. */
  readonly startFaults: Map<string, StartFault>;
  readonly settings: ClusterSettings;
  closed: boolean;
}

export function createSite(options: SiteOptions): Site {
  return {
    ...options,
    meter: new Meter(),
    versions: new Versions(),
    startFaults: new Map(),
    settings: { ...DEFAULT_CLUSTER_SETTINGS },
    closed: false,
  };
}
