import { seededRandom } from '../../src/core/util/random.ts';
import { logUniform } from '../../src/simulator/draws.ts';

export interface TestService {
  name: string;
  concurrency: number;
  /** Under `autoscaling.knative.dev/`. */
  annotations: Record<string, string>;
}

export interface PlannedCall {
  timeMs: number;
  service: string;
  durationMs: number;
}

export const SERVICES: TestService[] = [
  { name: 'plain-a', concurrency: 0, annotations: {} },
  { name: 'plain-b', concurrency: 0, annotations: {} },
  { name: 'single-a', concurrency: 1, annotations: {} },
  { name: 'single-b', concurrency: 1, annotations: { 'max-scale': '3' } },
  { name: 'short', concurrency: 4, annotations: { window: '20s' } },
  { name: 'delayed', concurrency: 0, annotations: { window: '20s', 'scale-down-delay': '40s' } },
  { name: 'retained', concurrency: 0, annotations: { window: '10s', 'scale-to-zero-pod-retention-period': '45s' } },
  { name: 'direct', concurrency: 10, annotations: { window: '30s', 'target-burst-capacity': '0' } },
];

/** Each Service has bursts of one to three calls, at random, 40 s to 2 minutes apart on average. */
export function planCalls(seed: number, lengthMs: number): PlannedCall[] {
  const random = seededRandom(seed);
  const calls: PlannedCall[] = [];
  for (const { name } of SERVICES) {
    const meanGapMs = logUniform(40_000, 120_000, random);
    const durationMs = Math.round(logUniform(20, 1000, random));
    for (let atMs = random() * meanGapMs; atMs < lengthMs; atMs += meanGapMs * -Math.log(1 - random())) {
      for (let left = Math.ceil(3 * random()), timeMs = atMs; left > 0; left--, timeMs += 15_000 * random())
        calls.push({ timeMs: Math.round(timeMs), service: name, durationMs });
    }
  }
  return calls.filter(({ timeMs }) => timeMs < lengthMs).sort((a, b) => a.timeMs - b.timeMs);
}
