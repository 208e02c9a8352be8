import type { FunctionSpec } from '../../core/cluster.ts';
import { type Counts, outcomeOf, type Run } from '../outcome.ts';
import type { Trace } from '../scenario.ts';
import type { Clock } from './clock.ts';

/** A quantity and its integral over time. */
class Gauge {
  #value = 0;
  #area = 0;
  #atMs = 0;

  add(change: number, nowMs: number): void {
    this.#area = this.area(nowMs);
    this.#atMs = nowMs;
    this.#value += change;
  }

  area(nowMs: number): number {
    return this.#area + this.#value * (nowMs - this.#atMs);
  }
}

/** What happened in a run, counted at the clients and the clusters, and never taken from a ledger. */
export class Tally {
  /** Calls that have finished or were refused, those before the trace's period included. */
  ended = 0;
  /** Likewise, those that have begun to run or were refused. */
  decided = 0;
  readonly #clock: Clock;
  readonly #trace: Trace;
  /** The period that counts, on the clock. */
  readonly #fromMs: number;
  readonly #toMs: number;
  readonly #firstCall: number;
  readonly #functions: { counts: Counts; held: Gauge }[];
  readonly #indexes: Map<string, number>;
  readonly #held = new Gauge();
  readonly #busy = new Gauge();
  readonly #heldSteps: [atMs: number, changeMib: number][] = [];
  readonly #delaysMs: Float32Array;
  #delayed = 0;
  #allStarts = 0;
  #startCostMs = 0;
  #forwardCostMs = 0;

  /** `offsetMs` leads from the trace's time to the clock's. */
  constructor(clock: Clock, trace: Trace, offsetMs: number) {
    const { fromMs, toMs } = trace.period ?? { fromMs: trace.timeMs[0] ?? 0, toMs: Infinity };
    const firstCall = trace.timeMs.findIndex((timeMs) => timeMs >= fromMs);
    this.#clock = clock;
    this.#trace = trace;
    this.#fromMs = fromMs + offsetMs;
    this.#toMs = toMs + offsetMs;
    this.#firstCall = firstCall < 0 ? Infinity : firstCall;
    this.#functions = trace.functions.map(({ name }) => ({ counts: noCounts(name), held: new Gauge() }));
    this.#indexes = new Map(trace.functions.map(({ name }, index) => [name, index]));
    this.#delaysMs = new Float32Array(trace.timeMs.length);
  }

  /** `call` is an index in the trace. `hopMs` is undefined for a call served at home. */
  served(call: number, delayMs: number, waited: 'start' | 'busy' | undefined, hopMs: number | undefined): void {
    this.decided++;
    const counts = this.#count(call);
    if (!counts) return;
    if (delayMs > 0) this.#delaysMs[this.#delayed++] = delayMs;
    counts.delayMs += delayMs;
    if (waited === 'start') counts.cold++;
    else if (waited === 'busy') counts.queued++;
    if (hopMs === undefined) return;
    counts.forwarded++;
    this.#forwardCostMs += hopMs;
  }

  finished(): void {
    this.ended++;
  }

  refused(call: number): void {
    this.ended++;
    this.decided++;
    const counts = this.#count(call);
    if (counts) counts.refused++;
  }

  charge(spec: FunctionSpec, pods: 1 | -1): void {
    const entry = this.#functions[this.#indexes.get(spec.name) ?? -1];
    if (!entry) throw new Error(`The trace has no function ${spec.name}.`);
    this.#held.add(pods * spec.memoryMib, this.#nowMs);
    entry.held.add(pods * spec.memoryMib, this.#nowMs);
    if (this.#clock.nowMs <= this.#toMs) this.#heldSteps.push([this.#nowMs - this.#fromMs, pods * spec.memoryMib]);
    if (pods < 0) return;
    this.#allStarts++;
    if (this.#clock.nowMs < this.#fromMs) return;
    entry.counts.starts++;
    this.#startCostMs += spec.coldStartMs;
  }

  use(spec: FunctionSpec, containers: number): void {
    this.#busy.add(containers * spec.memoryMib, this.#nowMs);
  }

  /** `live` containers are starting or ready at the end; every other that was started has been evicted. */
  outcome(live: number): Run {
    const nowMs = this.#nowMs;
    const detail = {
      lengthMs: nowMs - this.#fromMs,
      functions: this.#functions.map(({ counts, held }) => ({ ...counts, heldMibMs: held.area(nowMs) })),
      delaysMs: this.#delaysMs.slice(0, this.#delayed),
      heldSteps: this.#heldSteps,
      evictions: this.#allStarts - live,
      startCostMs: this.#startCostMs,
      forwardCostMs: this.#forwardCostMs,
      heldMibMs: this.#held.area(nowMs),
      busyMibMs: this.#busy.area(nowMs),
    };
    return { ...outcomeOf([detail]), detail };
  }

  /** Stands still outside the period that counts. */
  get #nowMs(): number {
    return Math.min(Math.max(this.#fromMs, this.#clock.nowMs), this.#toMs);
  }

  #count(call: number): Counts | undefined {
    const counts = call < this.#firstCall ? undefined : this.#functions[this.#trace.fn[call] as number]?.counts;
    if (counts) counts.calls++;
    return counts;
  }
}

function noCounts(name: string): Counts {
  return { name, calls: 0, cold: 0, queued: 0, forwarded: 0, refused: 0, delayMs: 0, starts: 0, heldMibMs: 0 };
}
