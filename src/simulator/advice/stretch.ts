import { CallList } from '../input/workloads/call-list.ts';
import { fullScaling } from '../knative/defaults.ts';
import type { Trace, TraceFunction } from '../scenario.ts';
import { keepMs, type Traffic } from './traffic.ts';

/** The router is simulated about ten times over. A huge log has used half the time on being read, and gets fewer. */
const MAX_ROUTED_CALLS = 50_000;
const HUGE_LOG = { calls: 2_000_000, routedCalls: 15_000 };
const MAX_STRETCH_MS = 7 * 86_400_000;
const WAKE_LEAD_MS = 1000;

/** The part of the traffic that is replayed. */
export class Stretch {
  readonly period: { fromMs: number; toMs: number };
  /** It is all of the traffic. */
  readonly whole: boolean;
  readonly #traffic: Traffic;
  readonly #firstCall: number;
  readonly #endCall: number;

  /** If there is too much for `routed` functions, it is the stretch around the middle one of their calls. */
  constructor(traffic: Traffic, routed: ReadonlySet<number>) {
    const { timeMs, fn } = traffic.trace;
    const timesMs = routed.size > 0 ? timeMs.filter((_, call) => routed.has(fn[call] as number)) : timeMs;
    const middle = timesMs.length >> 1;
    const most = timeMs.length > HUGE_LOG.calls ? HUGE_LOG.routedCalls : MAX_ROUTED_CALLS;
    const reach = routed.size > 0 && timesMs.length > most ? most / 2 : Infinity;
    const [firstMs, lastMs] = [timeMs[0] as number, timeMs.at(-1) as number];
    const reachMs = lastMs - firstMs > MAX_STRETCH_MS ? MAX_STRETCH_MS / 2 : Infinity;
    const middleMs = timesMs[middle] as number;
    const fromMs = Math.max(timesMs[middle - reach] ?? firstMs, middleMs - reachMs);
    const toMs = Math.min(timesMs[middle + reach - 1] ?? lastMs, middleMs + reachMs);
    this.#traffic = traffic;
    this.#firstCall = timeMs.findIndex((atMs) => atMs >= fromMs);
    this.#endCall = timeMs.findLastIndex((atMs) => atMs <= toMs) + 1;
    this.whole = this.#endCall - this.#firstCall === timeMs.length;
    this.period = { fromMs, toMs: toMs + 1 };
  }

  /** The calls of these functions, from one region or from all. The trace has only the functions that were called. */
  trace(functions: ReadonlySet<number>, onlyRegion?: number): Trace {
    const { trace, cold } = this.#traffic;
    const { timeMs, fn, region, durationMs } = trace;
    const { fromMs } = this.period;
    const wanted = Uint8Array.from(trace.functions, (_, index) => Number(functions.has(index)));
    const called: TraceFunction[] = [];
    const indexes = new Int32Array(wanted.length).fill(-1);
    const met = new Uint8Array(wanted.length * trace.regions.length);
    const calls = new CallList();
    for (let call = this.#firstCall; call < this.#endCall && functions.size > 0; call++) {
      const was = fn[call] as number;
      const where = region[call] as number;
      if (!wanted[was] || (onlyRegion ?? where) !== where) continue;
      const spec = trace.functions[was] as TraceFunction;
      if (indexes[was] === -1) indexes[was] = called.push(spec) - 1;
      const index = indexes[was] as number;
      const home = onlyRegion === undefined ? where : 0;
      const atMs = timeMs[call] as number;
      const pool = was * trace.regions.length + where;
      // What was warm when the stretch began is woken before it, each at a time of its own.
      if (!met[pool] && !cold[call] && atMs - fromMs < keepMs(spec)) {
        const leadMs = WAKE_LEAD_MS + Math.max(0, fullScaling(spec).windowMs * 0.75 - (atMs - fromMs));
        calls.add(fromMs - spec.coldStartMs - leadMs, index, home, 1);
      }
      met[pool] = 1;
      calls.add(atMs, index, home, durationMs[call] as number);
    }
    const regions = trace.regions.filter((_, index) => (onlyRegion ?? index) === index);
    return { ...calls.toTrace(called, regions), period: this.period };
  }

  /** The share of its calls that the log shows to have waited for a start. */
  get loggedColdPct(): number {
    const cold = this.#traffic.cold.subarray(this.#firstCall, this.#endCall);
    return (100 * cold.reduce((sum, each) => sum + each, 0)) / cold.length;
  }
}
