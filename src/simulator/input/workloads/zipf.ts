import { counted } from '../../../terminal/words.ts';
import { loadRandom, logUniform, zipf } from '../../draws.ts';
import type { Trace } from '../../scenario.ts';
import type { Note } from '../problems.ts';
import { CallList } from './call-list.ts';
import { homeDrawer, madeUpFunction } from './made-up.ts';
import type { Workload } from './workload.ts';

export interface ZipfOptions {
  functions: number;
  calls: number;
  /** The nth most popular function is called in proportion to 1 / n ^ beta. */
  beta: number;
  minutes: number;
}

export const DEFAULT_ZIPF: ZipfOptions = { functions: 120, calls: 12_000, beta: 1.1, minutes: 120 };

/** Poisson arrivals, for functions of 64 to 512 MiB that run for 20 ms to 2 s. */
export function zipfWorkload(options: ZipfOptions, regions: string[], note: Note): Workload {
  const { calls, functions, beta, minutes } = options;
  note(
    `This load is made up: ${counted(calls, 'call')} of ${counted(functions, 'function')} in ` +
      `${counted(minutes, 'minute')}, with Zipf popularity (beta ${beta}). Use --calls and --functions for your own.`,
  );
  return { source: `a made-up Zipf load (beta ${beta})`, trace: (seed) => generate(options, regions, seed) };
}

function generate(options: ZipfOptions, regions: string[], seed: number): Trace {
  const random = loadRandom(seed);
  const functions = Array.from({ length: options.functions }, (_, index) =>
    madeUpFunction(index, Math.round(logUniform(64, 512, random))),
  );
  const typicalMs = functions.map(() => logUniform(20, 2000, random));
  const drawFunction = zipf(functions.length, options.beta);
  const drawHome = homeDrawer(functions.length, regions.length, random);
  const calls = new CallList(options.calls);
  while (calls.length < options.calls) {
    const fn = drawFunction(random);
    calls.add(random() * options.minutes * 60_000, fn, drawHome(fn), (typicalMs[fn] as number) * (0.5 + random()));
  }
  return calls.toTrace(functions, regions);
}
