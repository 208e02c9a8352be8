/** When a function's bursts of calls began. Regions pass it on as they give the function up, so it spans the fleet. */
export interface Rhythm {
  /** The latest burst; absent before the first. */
  beatMs?: number;
  /** From each burst to the next, oldest first. */
  gapsMs: number[];
}

const GAPS_KEPT = 16;
/** No container is evicted and started again within this time, so calls this close are one burst. */
export const BURST_MS = 2000;

export function recordBeat(rhythm: Rhythm, nowMs: number): void {
  const gapMs = nowMs - (rhythm.beatMs ?? -Infinity);
  if (gapMs < BURST_MS) return;
  if (gapMs < Infinity && rhythm.gapsMs.push(Math.round(gapMs)) > GAPS_KEPT) rhythm.gapsMs.shift();
  rhythm.beatMs = nowMs;
}

/** Adds the bursts that another region saw. A forwarded call is seen by both, and counts once. */
export function mergeRhythm(into: Rhythm, other: Rhythm): void {
  const beatsMs = [...beatsOf(into), ...beatsOf(other)].sort((a, b) => a - b);
  into.beatMs = undefined;
  into.gapsMs = [];
  for (const beatMs of beatsMs) recordBeat(into, beatMs);
}

function beatsOf({ beatMs, gapsMs }: Rhythm): number[] {
  if (beatMs === undefined) return [];
  const beatsMs = [beatMs];
  for (const gapMs of gapsMs.toReversed()) beatsMs.push((beatsMs.at(-1) as number) - gapMs);
  return beatsMs;
}
