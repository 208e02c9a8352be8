import { type FunctionSpec, functionSpec } from '../../core/cluster.ts';
import { KNATIVE_DRAIN_MS } from '../../core/settings.ts';
import type { Trace } from '../scenario.ts';
import { Clock } from './clock.ts';
import { Tally } from './tally.ts';

/** With many regions, even a short trace takes long. */
const PROGRESS_CALLS = 256;
/** Lets every region list its functions with the Directory before the first call. */
const LEAD_MS = 10_000;

/** A trace's calls on a clock, with the tally of what becomes of them. */
export class Replay {
  readonly clock = new Clock();
  readonly tally: Tally;
  /** By index in the trace's functions. */
  readonly specs: FunctionSpec[];
  readonly #trace: Trace;
  /** From the trace's time to the clock's. */
  readonly #offsetMs: number;

  constructor(trace: Trace) {
    this.#trace = trace;
    this.#offsetMs = LEAD_MS - Math.min(trace.timeMs[0] ?? 0, trace.period?.fromMs ?? Infinity);
    this.tally = new Tally(this.clock, trace, this.#offsetMs);
    this.specs = specsOf(trace);
  }

  /**
   * Gives `arrive` each call's index at its time, and runs on until every call has ended. Now and then
   * `progress` hears how many calls have arrived, and how many of them are waiting.
   */
  play(arrive: (call: number) => void, progress?: (calls: number, waiting: number) => void): void {
    const { clock, tally } = this;
    const { timeMs, period } = this.#trace;
    for (let call = 0; call < timeMs.length; call++) {
      clock.runUntil((timeMs[call] as number) + this.#offsetMs);
      arrive(call);
      if (call % PROGRESS_CALLS === 0) progress?.(call, call + 1 - tally.decided);
    }
    while (tally.ended < timeMs.length) {
      if (clock.nextMs === Infinity) throw new Error(`${timeMs.length - tally.ended} calls never ended.`);
      clock.runUntil(clock.nextMs);
    }
    if (period) clock.runUntil(Math.max(clock.nowMs, period.toMs + this.#offsetMs));
  }
}

function specsOf({ functions, fn, durationMs }: Trace): FunctionSpec[] {
  const longestMs = new Float32Array(functions.length);
  fn.forEach((index, call) => {
    longestMs[index] = Math.max(longestMs[index] as number, durationMs[call] as number);
  });
  return functions.map(({ name, memoryMib, coldStartMs, concurrency, timeoutMs, scaling = {} }, index) => {
    const drainSafe = (timeoutMs ?? (longestMs[index] as number)) <= KNATIVE_DRAIN_MS;
    const spec = functionSpec({ name, memoryMib, coldStartMs, concurrency, drainSafe });
    const { minScale = spec.minScale, maxScale = spec.maxScale, target = spec.targetConcurrency } = scaling;
    return {
      ...spec,
      timeoutMs: timeoutMs ?? spec.timeoutMs,
      minScale,
      maxScale,
      targetConcurrency: Math.max(1, target),
    };
  });
}
