import type { Config } from '../../config/config.ts';
import { DEFAULT_COLD_START_MS } from '../../core/cluster.ts';
import { UNSIZED_MIB } from '../../knative/summaries.ts';
import type { Note } from '../../simulator/input/problems.ts';
import { median } from '../../simulator/statistics.ts';
import { counted, listed } from '../../terminal/words.ts';
import type { CallLine } from '../common/call-line.ts';
import { atOriginMs, isDemand, isMeasured } from './calls.ts';
import type { FunctionRow } from './functions.ts';

/** The functions of the logs, or with no logs those of the config, for when there is no router to ask. */
export function offlineFunctionRows(lines: CallLine[] | undefined, config: Config, note: Note): FunctionRow[] {
  const configured = new Map(config.functions.map((fn) => [fn.name, fn]));
  const calls = Map.groupBy(lines?.filter(isDemand) ?? [], (call) => call.function);
  const names = [...(lines ? calls : configured).keys()].sort();
  const assumedMib = UNSIZED_MIB + (config.regions.get(config.defaultRegion)?.sidecarMib ?? 0);
  const untimed: string[] = [];
  const rows = names.map((name): FunctionRow => {
    const fn = configured.get(name);
    const coldStartMs = loggedStartMs(calls.get(name) ?? []) ?? fn?.coldStartMs;
    if (coldStartMs === undefined) untimed.push(name);
    return {
      name,
      memoryMib: fn?.memoryMib ?? assumedMib,
      coldStartMs: Math.round(coldStartMs ?? DEFAULT_COLD_START_MS),
      concurrency: fn?.concurrency ?? 0,
    };
  });
  const unsized = names.filter((name) => !configured.has(name));
  if (unsized.length > 0)
    note(
      `Assumed ${assumedMib} MiB and no limit on concurrency for ${counted(unsized.length, 'function')}; correct them in the file: ${listed(unsized)}.`,
    );
  if (untimed.length > 0) note(`Assumed a cold start of ${DEFAULT_COLD_START_MS} ms for: ${listed(untimed)}.`);
  return rows;
}

function loggedStartMs(calls: CallLine[]): number | undefined {
  const cold = calls.filter(({ route, error }) => route === 'cold' && !error);
  const coldMs = median(cold.map(atOriginMs));
  return coldMs && Math.max(0, coldMs - (median(calls.filter(isMeasured).map(atOriginMs)) ?? 0));
}
