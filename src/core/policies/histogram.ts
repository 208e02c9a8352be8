import type { Pool } from '../pool/pool.ts';
import { sum, sumOf } from '../util/sum.ts';
import { lru } from './lru.ts';
import type { Policy } from './policy.ts';

const BIN_MS = 60_000;
const BINS = 240;
const MIN_SAMPLES = 10;
const MIN_VARIATION = 2;
const MAX_OUT_OF_RANGE = 0.5;

// A pool's memo: the two ends of its window, the count of idle times beyond the last bin, then the bins in use.
const [RELOAD_MS, UNLOAD_MS, OUT_OF_RANGE, FIRST_BIN] = [0, 1, 2, 3];

/**
 * The hybrid histogram (Shahrad et al., USENIX ATC 2020): unload a function when it falls idle, and hold it
 * only for the window in which its next call is likely. It knows no budget, so LRU evicts when memory runs out.
 */
export function histogram(): Policy {
  return {
    ...lru(),
    onCall(pool, nowMs) {
      if (pool.history.lastCallMs === undefined) return;
      const { memo } = pool;
      const bin = pool.leases.size > 0 ? 0 : Math.floor(Math.max(0, nowMs - idleSinceMs(pool)) / BIN_MS);
      const index = bin < BINS ? FIRST_BIN + bin : OUT_OF_RANGE;
      while (memo.length <= index) memo.push(0);
      memo[index] = (memo[index] ?? 0) + 1;
      [memo[RELOAD_MS], memo[UNLOAD_MS]] = window(pool, nowMs);
    },
    keepUntilMs(pool, idleMs, nowMs) {
      const sinceMs = Math.min(idleMs, idleSinceMs(pool));
      return nowMs < sinceMs + (pool.memo[RELOAD_MS] ?? 0) ? nowMs : sinceMs + (pool.memo[UNLOAD_MS] ?? BINS * BIN_MS);
    },
    prewarmAtMs(pool, nowMs) {
      const reloadMs = pool.memo[RELOAD_MS] ?? 0;
      const sinceMs = idleSinceMs(pool);
      return reloadMs > 0 && nowMs < sinceMs + (pool.memo[UNLOAD_MS] ?? 0) ? sinceMs + reloadMs : Infinity;
    },
  };
}

/** The end of the last call; reckoned from its arrival, since it may have run in another region. */
function idleSinceMs({ history }: Pool): number {
  return (history.lastCallMs ?? 0) + (history.holdMs ?? 0);
}

function window({ memo, history }: Pool, nowMs: number): [reloadMs: number, unloadMs: number] {
  let samples = 0;
  let squares = 0;
  for (let index = FIRST_BIN; index < memo.length; index++) {
    samples += memo[index] ?? 0;
    squares += (memo[index] ?? 0) ** 2;
  }
  const outOfRange = memo[OUT_OF_RANGE] ?? 0;
  if (outOfRange > MAX_OUT_OF_RANGE * (samples + outOfRange)) {
    const nextMs = forecastMs([...history.gapsMs, nowMs - (history.lastCallMs ?? nowMs)]);
    return [0.85 * nextMs, 1.15 * nextMs];
  }
  // The coefficient of variation of the bins' counts, empty bins included.
  const variation = Math.sqrt((squares * BINS) / samples ** 2 - 1);
  if (samples < MIN_SAMPLES || variation < MIN_VARIATION) return [0, BINS * BIN_MS];
  return [0.9 * binAt(memo, 0.05 * samples) * BIN_MS, 1.1 * (binAt(memo, 0.99 * samples) + 1) * BIN_MS];
}

function binAt(memo: number[], rank: number): number {
  let seen = 0;
  for (let index = FIRST_BIN; index < memo.length; index++) {
    seen += memo[index] ?? 0;
    if (seen >= rank) return index - FIRST_BIN;
  }
  return BINS - 1;
}

/** ARIMA with its order fixed at (1, 0, 0): there are too few samples to choose one. */
function forecastMs(gapsMs: number[]): number {
  const meanMs = sum(gapsMs) / gapsMs.length;
  const offsets = gapsMs.map((gapMs) => gapMs - meanMs);
  const variance = sumOf(offsets, (offset) => offset ** 2);
  const covariance = offsets.reduce((sum, offset, index) => sum + offset * (offsets[index - 1] ?? 0), 0);
  return Math.max(0, meanMs + (variance > 0 ? covariance / variance : 0) * (offsets.at(-1) ?? 0));
}
