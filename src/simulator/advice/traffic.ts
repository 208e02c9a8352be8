import { counted, listed, spanText } from '../../terminal/words.ts';
import type { GatewayLog } from '../input/gateway/log.ts';
import type { ServiceFacts } from '../input/gateway/services.ts';
import type { Note } from '../input/problems.ts';
import { fullScaling, GRACE_MS } from '../knative/defaults.ts';
import type { Trace, TraceFunction } from '../scenario.ts';
import { median } from '../statistics.ts';
import { eachCall, takeSamples } from './samples.ts';
import { LEAST_START_MS, SLOWEST_START, type Timing, timings } from './timing.ts';

/** A gateway's log, with the starts taken out of its calls. */
export interface Traffic {
  trace: Trace;
  /** For each call: 1 if it waited for a start. */
  cold: Uint8Array;
  /** By index in the trace's functions. `avoidableMs` is the waiting for starts, less that of the very first call. */
  services: { calls: number; cold: number; avoidableMs: number; unscalable: string | undefined }[];
}

/** From the end of its window until Knative has stopped the last pod. */
const DECISION_MS = 8000;

/** How long a function's annotations keep its last pod after a call. */
export function keepMs(fn: Pick<TraceFunction, 'scaling' | 'concurrency'>): number {
  const { windowMs, scaleDownDelayMs, retentionMs, minScale, targetBurstCapacity } = fullScaling(fn);
  const lastPodMs = Math.max(retentionMs, targetBurstCapacity === 0 ? GRACE_MS : 0);
  return minScale > 0 ? Infinity : windowMs + scaleDownDelayMs + lastPodMs + DECISION_MS;
}

/** `facts` is in the order of the log's names. The log's durations are changed in place. */
export function readTraffic(log: GatewayLog, facts: readonly ServiceFacts[], note: Note): Traffic {
  const windowsMs = facts.map((each) => fullScaling(each).windowMs);
  const times = timings(
    takeSamples(log, windowsMs),
    facts.map(keepMs),
    facts.map(({ coldStartMs }) => coldStartMs),
  );
  const functions = facts.map((each, fn) => functionOf(each, times[fn] as Timing));
  const services = facts.map(({ unscalable }) => ({ calls: 0, cold: 0, avoidableMs: 0, unscalable }));
  const cold = new Uint8Array(log.timeMs.length);
  const readyMs = new Float64Array(facts.length * log.regions.length);

  eachCall(log, (call, pool, idleMs, first) => {
    const fn = log.fn[call] as number;
    const atMs = log.timeMs[call] as number;
    const loggedMs = log.durationMs[call] as number;
    const { warmMs, longMs, coldStartMs } = times[fn] as Timing;
    const service = services[fn] as Traffic['services'][number];
    const extraMs = Math.max(0, loggedMs - warmMs);
    if ((first || idleMs >= (windowsMs[fn] as number)) && extraMs >= Math.max(0.9 * LEAST_START_MS, coldStartMs / 4))
      readyMs[pool] = atMs + Math.min(extraMs, SLOWEST_START * coldStartMs);
    const waitMs = Math.min(extraMs, Math.max(0, (readyMs[pool] as number) - atMs));
    const mayHaveQueued = idleMs < 0 && (facts[fn] as ServiceFacts).concurrency > 0;
    log.durationMs[call] = Math.max(1, Math.min(loggedMs - waitMs, mayHaveQueued ? longMs : Infinity));
    cold[call] = Number(waitMs > 0);
    service.cold += Number(waitMs > 0);
    if (service.calls++ > 0) service.avoidableMs += waitMs;
  });

  describeTimings(log.names, times, services, note);
  const { names: _, ...columns } = log;
  return { trace: { ...columns, functions }, cold, services };
}

function functionOf(facts: ServiceFacts, { coldStartMs, keptMs }: Timing): TraceFunction {
  const { name, memoryMib, concurrency, timeoutMs, scaling } = facts;
  const { windowMs, scaleDownDelayMs } = fullScaling(facts);
  const kept = keptMs !== undefined && { retentionMs: keptMs - windowMs - scaleDownDelayMs };
  return { name, memoryMib, concurrency, timeoutMs, coldStartMs, scaling: { ...scaling, ...kept } };
}

function describeTimings(names: string[], times: Timing[], services: Traffic['services'], note: Note): void {
  const measuredMs = times.filter(({ guessed }) => !guessed).map(({ coldStartMs }) => coldStartMs);
  const guessed = names.filter((_, fn) => times[fn]?.guessed && services[fn]?.cold);
  const kept = names.filter((_, fn) => times[fn]?.keptMs !== undefined);
  if (measuredMs.length > 0) {
    const usual = spanText(median(measuredMs) ?? 0);
    note(`Measured the cold start of ${counted(measuredMs.length, 'Service')} from the log; the median is ${usual}.`);
  }
  if (guessed.length > 0)
    note(`Assumed the cold start of ${counted(guessed.length, 'Service')} with no warm call: ${listed(guessed, 5)}.`);
  if (kept.length > 0) {
    const cause = 'as calls after a long pause were no slower';
    note(`Assumed that something keeps ${counted(kept.length, 'Service')} warm, ${cause}: ${listed(kept, 5)}.`);
  }
}
