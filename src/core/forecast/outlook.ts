import { sum } from '../util/sum.ts';
import { BURST_MS, type Rhythm } from './rhythm.ts';

/** What a rhythm says of the next call. */
export interface Outlook {
  readonly beatMs: number;
  readonly sortedGapsMs: readonly number[];
  readonly totalMs: number;
  /** The chance that the gaps follow a pattern. Otherwise calls come at random, and only their mean rate is known. */
  readonly patternChance: number;
  /** When it is due, if the function's long silences are regular, as a timer's are. */
  readonly due: { fromMs: number; untilMs: number } | undefined;
}

/** A shorter silence is not worth a start. */
const TIMER_MIN_MS = 240_000;
/** The silences that are looked at, and how many of them must agree, and how closely. */
const TIMER_GAPS = 6;
const TIMER_QUORUM = 2 / 3;
const TIMER_SPREAD = 0.125;
const MINUTE_MS = 60_000;
const HOUR_MS = 3_600_000;
/** The share of gaps that even a function with a pattern has outside it. */
const STRAY_SHARE = 0.3;
/** The chance that a burst is the function's last for a long time. */
const STOP_CHANCE = 0.02;
/** The chance that a function with only one burst so far comes back as soon as others do. */
const RETURN_CHANCE = 0.6;

export function outlookOf({ beatMs = -Infinity, gapsMs }: Rhythm): Outlook {
  const totalMs = sum(gapsMs);
  return {
    beatMs,
    sortedGapsMs: gapsMs.toSorted(ascending),
    totalMs,
    patternChance: patternChanceOf(gapsMs, totalMs),
    due: dueOf(beatMs, gapsMs),
  };
}

/** The calls for each ms held that keeping a container from now on can expect. */
export function callRate(outlook: Outlook, nowMs: number): number {
  const { beatMs, patternChance } = outlook;
  const ageMs = nowMs - beatMs;
  // Sixteen gaps miss the rare call that breaks a pattern, so every function gets a small rate that fades over hours.
  const floor = 0.5 / (ageMs + HOUR_MS);
  return patternChance * patternRate(outlook, ageMs) + (1 - patternChance) * randomRate(outlook, ageMs) + floor;
}

/** Whether a timer's next call is still to come, and no earlier one is to be expected. */
export function isResting({ beatMs, sortedGapsMs, due }: Outlook, nowMs: number): boolean {
  if (!due || nowMs >= due.fromMs) return false;
  return !sortedGapsMs.some((gapMs) => beatMs + gapMs * (1 + TIMER_SPREAD) > nowMs && beatMs + gapMs < due.fromMs);
}

/**
 * The best rate over any time from now, judging by the gaps that were longer than the present one.
 * This is the Gittins index: for a timer it rises as the call nears.
 */
function patternRate({ sortedGapsMs }: Outlook, ageMs: number): number {
  let best = 0;
  let hits = 0;
  let waitedMs = 0;
  for (let index = 0; index < sortedGapsMs.length; index++) {
    const gapMs = sortedGapsMs[index] as number;
    if (gapMs * 1.02 + BURST_MS < ageMs) continue;
    const horizonMs = Math.max(0, gapMs - ageMs);
    hits++;
    waitedMs += horizonMs;
    // One miss more than were seen, and some doubt about each gap, keep a lucky sample from looking like a timer.
    const misses = sortedGapsMs.length - index;
    best = Math.max(best, hits / (waitedMs + misses * horizonMs + (gapMs * Math.sqrt(hits)) / 4));
  }
  if (hits > 0) return best;
  // In a silence longer than any before, expect it to last as long again.
  return (sortedGapsMs.length === 0 ? RETURN_CHANCE : 1) / (ageMs + MINUTE_MS);
}

/** The mean rate, less the chance that so long a silence means that the calls have stopped. */
function randomRate({ sortedGapsMs: { length }, totalMs }: Outlook, ageMs: number): number {
  if (length === 0) return 0;
  return length / (totalMs + ageMs) / (1 + STOP_CHANCE * Math.exp((ageMs * length) / totalMs));
}

/** From even odds, each gap is evidence: do the other gaps foretell it better by their lengths, or by their mean alone? */
function patternChanceOf(gapsMs: readonly number[], totalMs: number): number {
  const others = gapsMs.length - 1;
  if (others < 1) return 0.5;
  const logs = gapsMs.map(Math.log);
  let odds = 1;
  for (const gapMs of gapsMs) {
    // Both densities are of the gap's logarithm: a triangle round each other gap, and an exponential of unknown rate.
    const own = Math.log(gapMs);
    const near = logs.reduce((sum, log) => sum + Math.max(0, 1 - Math.abs(log - own) / TIMER_SPREAD), -1);
    const byPattern = near / TIMER_SPREAD / others;
    const ratio = gapMs / (totalMs - gapMs);
    const byChance = (others * ratio) / (1 + ratio) ** gapsMs.length;
    // Two gaps that agree are counted from both sides, hence the root.
    odds *= Math.sqrt(STRAY_SHARE + ((1 - STRAY_SHARE) * byPattern) / byChance);
  }
  return 1 - 1 / (1 + odds);
}

function dueOf(beatMs: number, gapsMs: readonly number[]): Outlook['due'] {
  const longMs = gapsMs
    .filter((gapMs) => gapMs > TIMER_MIN_MS)
    .slice(-TIMER_GAPS)
    .sort(ascending);
  const periodMs = longMs[longMs.length >> 1] ?? 0;
  const regularMs = longMs.filter((gapMs) => Math.abs(gapMs - periodMs) < TIMER_SPREAD * periodMs);
  if (regularMs.length === 0 || regularMs.length < TIMER_QUORUM * longMs.length) return undefined;
  // The fewer the samples, the less they say about how early a call can come.
  const leadMs = periodMs * (0.01 + 0.02 / regularMs.length ** 2);
  return { fromMs: beatMs + Math.min(...regularMs) - leadMs, untilMs: beatMs + Math.max(...regularMs) + leadMs };
}

function ascending(a: number, b: number): number {
  return a - b;
}
