import { DEFAULT_COLD_START_MS } from '../../core/cluster.ts';
import { mean, median, quantile } from '../statistics.ts';
import type { Samples } from './samples.ts';

/** What a log shows of one Service. */
export interface Timing {
  /** A usual warm call, and a long one. */
  warmMs: number;
  longMs: number;
  coldStartMs: number;
  /** The start was not seen beside warm calls, so it is a guess. */
  guessed: boolean;
  /** It was still warm after this long idle, though its annotations would have let its pod go. */
  keptMs: number | undefined;
}

/** No pod starts faster. */
export const LEAST_START_MS = 250;
/** A start may take so many times as long as usual. What a call took beyond that was its own work. */
export const SLOWEST_START = 3;
/** Of a Service whose every call was cold, the most that is put down to its start. */
const MOST_START_SHARE = 0.9;

/** `keepsMs` has how long each Service's annotations keep an idle pod. */
export function timings(
  all: readonly Samples[],
  keepsMs: readonly number[],
  statedStartsMs: readonly (number | undefined)[],
): Timing[] {
  const seen = all.map((samples, fn) => observe(samples, keepsMs[fn] as number));
  const startOf = ({ warmMs, coldMs }: Observed): number | undefined =>
    warmMs === undefined || coldMs === undefined ? undefined : Math.max(LEAST_START_MS, coldMs - warmMs);
  const usualMs = median(seen.flatMap((each) => startOf(each) ?? [])) ?? DEFAULT_COLD_START_MS;
  return seen.map((each, fn) => {
    const measuredMs = startOf(each);
    const coldStartMs =
      measuredMs ?? Math.min(statedStartsMs[fn] ?? usualMs, MOST_START_SHARE * (each.coldMs ?? Infinity));
    const warmMs = each.warmMs ?? (each.coldMs ?? coldStartMs) - coldStartMs;
    return {
      warmMs,
      longMs: each.longMs ?? warmMs,
      coldStartMs,
      guessed: measuredMs === undefined,
      keptMs: each.keptMs,
    };
  });
}

/** A mean, since slow starts hold up more calls than their number; but one long call must not pass for a start. */
export function usualColdMs(timesMs: readonly number[]): number | undefined {
  const middleMs = median(timesMs);
  return middleMs && mean(timesMs.map((ms) => Math.min(ms, SLOWEST_START * middleMs)));
}

interface Observed {
  warmMs: number | undefined;
  longMs: number | undefined;
  /** A usual cold call, start and all. */
  coldMs: number | undefined;
  keptMs: number | undefined;
}

function observe({ afterIdle, aloneMs, overlappingMs }: Samples, keepMs: number): Observed {
  const durations = (samples: Samples['afterIdle']): number[] => samples.map(({ durationMs }) => durationMs);
  const quickMs = durations(afterIdle).filter((ms) => ms < LEAST_START_MS);
  const warm = [aloneMs, overlappingMs, quickMs].find(({ length }) => length > 0) ?? [];
  const warmMs = median(warm);
  const longMs = quantile(warm, 0.9);

  const expectedCold = afterIdle.filter(({ idleMs }) => idleMs > keepMs).sort((a, b) => a.idleMs - b.idleMs);
  const kept = warmCount(durations(expectedCold).map((ms) => ms >= (warmMs ?? 0) + LEAST_START_MS));
  const coldMs =
    usualColdMs(durations(expectedCold.slice(kept))) ??
    usualColdMs(durations(afterIdle).filter((ms) => ms >= (longMs ?? 0) + LEAST_START_MS));
  return { warmMs, longMs, coldMs, keptMs: expectedCold[kept - 1]?.idleMs };
}

/** Of calls in order of the idle time before them, how many were warm: the cut that fewest of them contradict. */
function warmCount(slow: readonly boolean[]): number {
  let best = { count: 0, score: 0 };
  let score = 0;
  for (const [index, isSlow] of slow.entries()) {
    score += isSlow ? -1 : 1;
    if (score > best.score) best = { count: index + 1, score };
  }
  return best.count;
}
