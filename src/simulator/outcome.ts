import { sumOf } from '../core/util/sum.ts';
import { DELAY_QUANTILES, type Outcome } from './scenario.ts';

/** One function's totals in a run. */
export interface Counts {
  name: string;
  calls: number;
  cold: number;
  queued: number;
  forwarded: number;
  refused: number;
  delayMs: number;
  starts: number;
  heldMibMs: number;
}

/** What a run's figures are made from. */
export interface Detail {
  lengthMs: number;
  functions: Counts[];
  /** Of the served calls that had any. */
  delaysMs: Float32Array;
  /** Each pod that came or went, in order of time. */
  heldSteps: [atMs: number, changeMib: number][];
  evictions: number;
  startCostMs: number;
  forwardCostMs: number;
  heldMibMs: number;
  busyMibMs: number;
}

export interface Run extends Outcome {
  detail: Detail;
}

/** The figures of one run, or of several that ran side by side over one period. */
export function outcomeOf(details: readonly Detail[]): Outcome {
  const functions = details.flatMap((detail) => detail.functions);
  const total = (key: Exclude<keyof Counts, 'name'>): number => sumOf(functions, (counts) => counts[key]);
  const calls = total('calls');
  const served = calls - total('refused');
  const delaysMs = sortedDelaysMs(details);
  const undelayed = served - delaysMs.length;
  const heldMibMs = sumOf(details, (detail) => detail.heldMibMs);
  const busyMibMs = sumOf(details, (detail) => detail.busyMibMs);
  const percent = (count: number): number => (calls > 0 ? (100 * count) / calls : 0);
  const quantileMs = (share: number): number => delaysMs[Math.ceil(share * served) - 1 - undelayed] ?? 0;
  const gibS = (mibMs: number): number => mibMs / 1024 / 1000;
  return {
    calls,
    coldPct: percent(total('cold')),
    forwardedPct: percent(total('forwarded')),
    queuedPct: percent(total('queued')),
    refusedPct: percent(total('refused')),
    starts: total('starts'),
    evictions: sumOf(details, (detail) => detail.evictions),
    meanDelayMs: delaysMs.reduce((sum, ms) => sum + ms, 0) / Math.max(1, served),
    p50DelayMs: quantileMs(0.5),
    p99DelayMs: quantileMs(0.99),
    delayQuantilesMs: DELAY_QUANTILES.map(quantileMs),
    meanMemoryMib: heldMibMs / Math.max(1, ...details.map((detail) => detail.lengthMs)),
    peakMemoryMib: peakMib(details),
    startCostS: sumOf(details, (detail) => detail.startCostMs) / 1000,
    forwardCostS: sumOf(details, (detail) => detail.forwardCostMs) / 1000,
    busyGibS: gibS(busyMibMs),
    idleGibS: gibS(heldMibMs - busyMibMs),
  };
}

function sortedDelaysMs(details: readonly Detail[]): Float32Array {
  const all = new Float32Array(sumOf(details, ({ delaysMs }) => delaysMs.length));
  let at = 0;
  for (const { delaysMs } of details) {
    all.set(delaysMs, at);
    at += delaysMs.length;
  }
  return all.sort();
}

function peakMib(details: readonly Detail[]): number {
  let heldMib = 0;
  let mostMib = 0;
  for (const [, changeMib] of details.flatMap(({ heldSteps }) => heldSteps).sort((a, b) => a[0] - b[0])) {
    heldMib += changeMib;
    mostMib = Math.max(mostMib, heldMib);
  }
  return mostMib;
}
