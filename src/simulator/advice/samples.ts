import type { GatewayLog } from '../input/gateway/log.ts';

/** What one Service's calls took, by what came before them in their region. */
export interface Samples {
  /** After so long with no call that its pod may have gone, or first in the log. */
  afterIdle: { idleMs: number; durationMs: number }[];
  /** Soon after another call, with none running. */
  aloneMs: number[];
  /** While another was running. */
  overlappingMs: number[];
}

/** Of each kind, for each Service: the first so many. */
const MAX_SAMPLES = 2000;
/** A call that follows a first one this soon may be waiting for the same start. */
const LONGEST_START_MS = 60_000;

/**
 * Visits each call, with the index of its pool (a Service in a region) and the time since the pool's last call ended.
 * That is negative while one is running. For the first call it counts from the start of the region's log.
 */
export function eachCall(
  { names, regions, timeMs, fn, region, durationMs }: GatewayLog,
  visit: (call: number, pool: number, idleMs: number, first: boolean) => void,
): void {
  const endedMs = new Float64Array(names.length * regions.length).fill(-Infinity);
  const beganMs: number[] = [];
  for (let call = 0; call < timeMs.length; call++) {
    const atMs = timeMs[call] as number;
    const where = region[call] as number;
    const pool = (fn[call] as number) * regions.length + where;
    const lastMs = endedMs[pool] as number;
    beganMs[where] ??= atMs;
    endedMs[pool] = Math.max(lastMs, atMs + (durationMs[call] as number));
    visit(call, pool, atMs - (lastMs === -Infinity ? beganMs[where] : lastMs), lastMs === -Infinity);
  }
}

/** `windowsMs` has each Service's autoscaling window, before the end of which it keeps its pod. */
export function takeSamples(log: GatewayLog, windowsMs: readonly number[]): Samples[] {
  const all = log.names.map((): Samples => ({ afterIdle: [], aloneMs: [], overlappingMs: [] }));
  const wokenMs = new Float64Array(log.names.length * log.regions.length);
  const keep = <T>(samples: T[], sample: T): unknown => samples.length < MAX_SAMPLES && samples.push(sample);
  eachCall(log, (call, pool, idleMs, first) => {
    const fn = log.fn[call] as number;
    const atMs = log.timeMs[call] as number;
    const durationMs = log.durationMs[call] as number;
    const samples = all[fn] as Samples;
    if (first || idleMs >= (windowsMs[fn] as number)) {
      keep(samples.afterIdle, { idleMs, durationMs });
      wokenMs[pool] = atMs + Math.min(durationMs, LONGEST_START_MS);
    } else if (atMs >= (wokenMs[pool] as number))
      keep(idleMs < 0 ? samples.overlappingMs : samples.aloneMs, durationMs);
  });
  return all;
}
