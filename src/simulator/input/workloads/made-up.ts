import type { Random } from '../../../core/util/random.ts';
import { counted } from '../../../terminal/words.ts';
import { permutation, zipf } from '../../draws.ts';
import type { TraceFunction } from '../../scenario.ts';

// What public traces lack: places and cold starts.

const BASE_START_MS = 1000;
const START_MS_PER_MIB = 4;

export function madeUpFunction(index: number, memoryMib: number): TraceFunction {
  return { name: `f${index}`, memoryMib, coldStartMs: BASE_START_MS + START_MS_PER_MIB * memoryMib, concurrency: 1 };
}

/** Draws a call's home. Each function ranks the regions in its own way, and its calls follow Zipf's law over them. */
export function homeDrawer(functions: number, regions: number, random: Random): (fn: number) => number {
  const rankings = Array.from({ length: functions }, () => permutation(regions, random));
  const drawRank = zipf(regions, 1);
  return (fn) => rankings[fn]?.[drawRank(random)] ?? 0;
}

export function describeMadeUp(calls: number, functions: number): string {
  return (
    `Made up: the home regions of ${counted(calls, 'call')} (Zipf 1 for each function), and the cold starts ` +
    `(${BASE_START_MS} ms + ${START_MS_PER_MIB} ms a MiB) and concurrency (1) of ${counted(functions, 'function')}.`
  );
}
