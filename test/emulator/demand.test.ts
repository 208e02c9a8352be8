import { expect, test } from 'vitest';
import { Demand } from '../../src/emulator/serving/demand.ts';
import { scalingRules } from '../../src/emulator/serving/scaling-rules.ts';
import { Timing } from '../../src/emulator/setup/timing.ts';
import { AUTOSCALING } from '../../src/knative/keys.ts';

/** Runs at Knative's own times, with pods that are ready at once. Returns the pods wanted, by second. */
function replay(loadAt: (second: number) => number, settings: Record<string, string> = {}): Map<number, number> {
  const annotations = Object.entries(settings).map(([name, value]) => [AUTOSCALING + name, value]);
  const rules = scalingRules(Object.fromEntries(annotations), 10);
  const demand = new Demand(new Timing(30_000));
  const wanted = new Map<number, number>();
  let inFlight = 0;
  for (let second = 0; second <= 400; second += 2) {
    for (; inFlight < loadAt(second); inFlight++) demand.record(1, second * 1000);
    for (; inFlight > loadAt(second); inFlight--) demand.record(-1, second * 1000);
    wanted.set(second, demand.decide(rules, wanted.get(second - 2) ?? 0, true, second * 1000));
  }
  expect(demand.settled).toBe(true);
  return wanted;
}

test('one pod stays for the 60 s window after the last request', () => {
  const wanted = replay((second) => (second < 10 ? 1 : 0));
  expect([wanted.get(0), wanted.get(68), wanted.get(70)]).toEqual([1, 1, 0]);
});

test('a burst is met within the 6 s panic window, and held for a whole window', () => {
  const burst = (second: number): number => (second < 100 ? 1 : second < 106 ? 28 : 0);
  const wanted = replay(burst);
  expect([wanted.get(100), wanted.get(106), wanted.get(160)]).toEqual([1, 4, 4]);
  expect(Math.max(...replay(burst, { 'panic-threshold-percentage': '1000' }).values())).toBe(1);
});

test('a pool at most halves in one tick', () => {
  const wanted = [...replay((second) => (second < 4 ? 56 : 0)).values()];
  expect([...new Set(wanted)]).toEqual([8, 4, 2, 1, 0]);
});

test('scale-down-delay keeps the highest decision', () => {
  const wanted = replay((second) => (second < 10 ? 1 : 0), { 'scale-down-delay': '1m40s' });
  expect([wanted.get(166), wanted.get(168)]).toEqual([1, 0]);
});
