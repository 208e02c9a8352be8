import type { Trace } from '../../scenario.ts';

export interface Workload {
  /** Where the calls come from, for a report. */
  source: string;
  /** Whatever the source lacks is drawn from the seed, so each run has its own. */
  trace(seed: number): Trace;
}

/** A month: longer calls and starts are mistakes of unit. */
export const MAX_DURATION_MS = 31 * 86_400_000;
export const MAX_MEMORY_MIB = 2 ** 20;
