import type { Reaper } from '../host/reaper.ts';
import type { StartFault } from '../setup/faults.ts';
import { Meter } from '../setup/meter.ts';
import type { Timing } from '../setup/timing.ts';
import type { Pod } from './pod.ts';

export interface SiteOptions {
  region: string;
  namespace: string;
  folder: string;
  timing: Timing;
  reaper: Reaper;
  log: ((line: string) => void) | undefined;
}

/** What the Services, Revisions and pods of one origin share. */
export interface Site extends SiteOptions {
  readonly meter: Meter;
  /** Kept here because a pod outlives a deleted Service. */
  readonly pods: Set<Pod>;
  /** By Service name. */
  readonly startFaults: Map<string, StartFault>;
  knativeVersion: string;
  /** The latest one given out. */
  resourceVersion: number;
  closed: boolean;
}

export function createSite(options: SiteOptions): Site {
  return {
    ...options,
    meter: new Meter(),
    pods: new Set(),
    startFaults: new Map(),
    knativeVersion: '1.23.0',
    resourceVersion: 0,
    closed: false,
  };
}
