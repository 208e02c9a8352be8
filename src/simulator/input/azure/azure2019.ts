import { basename } from 'node:path';
import { sum } from '../../../core/util/sum.ts';
import { counted } from '../../../terminal/words.ts';
import { loadRandom } from '../../draws.ts';
import type { Trace } from '../../scenario.ts';
import { median } from '../../statistics.ts';
import { InputError, type Note } from '../problems.ts';
import { CallList, MAX_CALLS } from '../workloads/call-list.ts';
import { describeMadeUp, homeDrawer, madeUpFunction } from '../workloads/made-up.ts';
import type { Workload } from '../workloads/workload.ts';
import type { Azure2019Files } from './azure2019-files.ts';
import { type Invoked, readDurations, readInvocations, readMemory } from './azure2019-tables.ts';

/** A whole day of Microsoft's has hundreds of millions of calls. */
export interface Azure2019Cut {
  /** The first and the last minute to keep. */
  minutes?: readonly [number, number] | undefined;
  /** Leaves out functions that average more calls a minute. */
  maxRate?: number | undefined;
}

const MINUTE_MS = 60_000;
/** An even split of an app's memory can leave less than any container needs. */
const MIN_MEMORY_MIB = 32;
/** For when no function at all has a figure. */
const FALLBACK_MEMORY_MIB = 128;
const FALLBACK_DURATION_MS = 500;

/** Microsoft's 2019 trace: counts a minute, joined by id with mean durations and memory. */
export async function readAzure2019(
  files: Azure2019Files,
  cut: Azure2019Cut,
  regions: string[],
  note: Note,
): Promise<Workload> {
  const { minutes, functions: all } = await readInvocations(files.invocations, cut.minutes ?? [0, Infinity], note);
  const called = all.filter((fn) => callsOf(fn) > 0);
  const kept = called.filter((fn) => callsOf(fn) / minutes.length <= (cut.maxRate ?? Infinity));
  if (called.length < all.length) note(`Left out: ${counted(all.length - called.length, 'function')} with no calls.`);
  if (kept.length < called.length) {
    note(`Left out: ${counted(called.length - kept.length, 'function')} with over ${cut.maxRate} calls a minute.`);
  }
  const total = sum(kept.map(callsOf));
  if (total === 0) throw new InputError(files.invocations, undefined, 'there are no calls to simulate');
  if (total > MAX_CALLS) {
    const cause = `${counted(total, 'call')} are more than the ${counted(MAX_CALLS, 'call')} that a trace may have`;
    throw new InputError(files.invocations, undefined, `${cause}; cut it with --azure-minutes or --azure-max-rate`);
  }

  const durationsMs = await joinDurations(files.durations, kept, note);
  const functions = (await joinMemory(files.memory, kept, all, note)).map((mib, index) => madeUpFunction(index, mib));
  note(`Made up: the times within a minute of ${counted(total, 'call')} (even for timers, else uniform).`);
  note(describeMadeUp(total, kept.length));

  const trace = (seed: number): Trace => {
    const random = loadRandom(seed);
    const drawHome = homeDrawer(kept.length, regions.length, random);
    const phases = kept.map(() => random());
    const calls = new CallList(total);
    // Minute by minute, so that the sort finds neighbours in time near each other in memory.
    minutes.forEach((minute, column) => {
      kept.forEach(({ counts, timer }, fn) => {
        const count = counts[column] as number;
        for (let call = 0; call < count; call++) {
          const part = timer ? (call + (phases[fn] as number)) / count : random();
          calls.add((minute + part) * MINUTE_MS, fn, drawHome(fn), durationsMs[fn] as number);
        }
      });
    });
    return calls.toTrace(functions, regions);
  };
  return { source: `Azure Functions 2019 (${basename(files.invocations)})`, trace };
}

function callsOf({ counts }: Invoked): number {
  return counts.reduce((total, count) => total + count, 0);
}

async function joinDurations(file: string | undefined, functions: Invoked[], note: Note): Promise<number[]> {
  const durations = file ? await readDurations(file, note) : undefined;
  let repaired = 0;
  const foundMs = functions.map(({ id }) => {
    const meanMs = durations?.meansMs.get(id);
    const medianMs = durations?.brokenMs.get(id);
    if (meanMs !== undefined || medianMs === undefined) return meanMs;
    repaired++;
    return Math.max(1, medianMs);
  });
  if (repaired > 0) {
    note(`Repaired: the duration of ${counted(repaired, 'function')} with a mean of 0 or less (its median, or 1 ms).`);
  }
  return fillGaps(foundMs, FALLBACK_DURATION_MS, 'duration', 'ms', note);
}

async function joinMemory(
  file: string | undefined,
  functions: Invoked[],
  all: Invoked[],
  note: Note,
): Promise<number[]> {
  const memory = file ? await readMemory(file, note) : undefined;
  const byApp = Map.groupBy(all, ({ app }) => app);
  let split = 0;
  let raised = 0;
  const foundMib = functions.map(({ id, app }) => {
    const sizeMb = memory?.sizesMb.get(memory.byApp ? app : id);
    if (sizeMb === undefined) return undefined;
    const sharers = memory?.byApp ? (byApp.get(app)?.length ?? 1) : 1;
    const memoryMib = Math.round(sizeMb / sharers);
    if (sharers > 1) split++;
    if (memoryMib < MIN_MEMORY_MIB) raised++;
    return Math.max(MIN_MEMORY_MIB, memoryMib);
  });
  if (split > 0) note(`Made up: the memory of ${counted(split, 'function')}, as even parts of their apps'.`);
  if (raised > 0) note(`Repaired: the memory of ${counted(raised, 'function')}, raised to ${MIN_MEMORY_MIB} MiB.`);
  return fillGaps(foundMib, FALLBACK_MEMORY_MIB, 'memory', 'MiB', note);
}

function fillGaps(values: (number | undefined)[], fallback: number, what: string, unit: string, note: Note): number[] {
  const known = values.filter((value) => value !== undefined);
  const filler = median(known) ?? fallback;
  if (known.length < values.length) {
    const basis = `${Math.round(filler)} ${unit}${known.length > 0 ? ", the others' median" : ''}`;
    note(`Made up: the ${what} of ${counted(values.length - known.length, 'function')} with none given (${basis}).`);
  }
  return values.map((value) => value ?? filler);
}
