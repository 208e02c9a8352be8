import { KNATIVE_DRAIN_MS } from '../../src/core/settings.ts';
import { sumOf } from '../../src/core/util/sum.ts';
import { AUTOSCALING } from '../../src/knative/keys.ts';
import { usualColdMs } from '../../src/simulator/advice/timing.ts';
import { CallList } from '../../src/simulator/input/workloads/call-list.ts';
import { readScaling } from '../../src/simulator/knative/annotations.ts';
import { simulateKnative } from '../../src/simulator/knative/simulate.ts';
import { SERVICES, type TestService } from './load.ts';
import type { RecordedCall, Recording } from './record.ts';

interface Figures {
  cold: number;
  starts: number;
  /** All pods are of one size, so this stands for memory. Terminating ones count. */
  meanPods: number;
}

export interface Comparison {
  name: string;
  calls: number;
  real: Figures;
  simulated: Figures;
}

/** Less than any start, and more than a warm call waits. */
const COLD_MS = 500;

/** A row for each Service, and a last one for all. */
export function compareRecording(recording: Recording): Comparison[] {
  const rows = SERVICES.map((service) => compareService(service, recording));
  const total = (side: 'real' | 'simulated'): Figures => ({
    cold: sumOf(rows, (row) => row[side].cold),
    starts: sumOf(rows, (row) => row[side].starts),
    meanPods: sumOf(rows, (row) => row[side].meanPods),
  });
  return [...rows, { name: 'all', calls: recording.calls.length, real: total('real'), simulated: total('simulated') }];
}

/** The simulator is given the calls, the annotations, and one start time, worked out as `pcache advise` does. */
function compareService({ name, concurrency, annotations }: TestService, recording: Recording): Comparison {
  const { lengthMs } = recording;
  const calls = recording.calls.filter(({ service }) => service === name);
  const pods = recording.pods.filter(({ service }) => service === name);
  const waitMs = (call: RecordedCall): number => call.tookMs - call.durationMs;
  const before = (call: RecordedCall): RecordedCall[] =>
    calls.filter((other) => other.container === call.container && other.timeMs < call.timeMs);
  // A cold call waited, and was sent before the process that served it had answered any.
  const cold = calls.filter(
    (call) => waitMs(call) > COLD_MS && before(call).every((other) => other.timeMs + other.tookMs > call.timeMs),
  );
  const coldStartMs = usualColdMs(cold.filter((call) => before(call).length === 0).map(waitMs)) ?? 0;

  const list = new CallList();
  for (const { timeMs, durationMs } of calls) list.add(timeMs, 0, 0, durationMs);
  const prefixed = Object.entries(annotations).map(([key, value]) => [AUTOSCALING + key, value]);
  const fn = { name, memoryMib: 1, coldStartMs, concurrency, scaling: readScaling(Object.fromEntries(prefixed)) };
  const trace = { ...list.toTrace([fn], ['cluster']), period: { fromMs: 0, toMs: lengthMs } };
  const { coldPct, starts, meanMemoryMib } = simulateKnative(trace, KNATIVE_DRAIN_MS);
  const podMs = sumOf(pods, ({ fromMs, toMs }) => Math.max(0, Math.min(toMs, lengthMs) - Math.max(0, fromMs)));
  return {
    name,
    calls: calls.length,
    real: { cold: cold.length, starts: pods.length, meanPods: podMs / lengthMs },
    simulated: { cold: Math.round((coldPct * calls.length) / 100), starts, meanPods: meanMemoryMib },
  };
}
