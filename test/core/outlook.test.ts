import * as fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { callRate, outlookOf } from '../../src/core/forecast/outlook.ts';
import { seededRandom } from '../../src/core/util/random.ts';
import { MINUTE_MS } from './rig.ts';

const PERIOD_MS = 10 * MINUTE_MS;

function outlooks(gapMs: (random: () => number, index: number) => number) {
  const random = seededRandom(1);
  return Array.from({ length: 101 }, () =>
    outlookOf({ beatMs: 0, gapsMs: Array.from({ length: 16 }, (_, index) => gapMs(random, index)) }),
  );
}

const median = (values: number[]) => values.toSorted((a, b) => a - b)[values.length >> 1];

describe('the outlook', () => {
  const atRandom = outlooks((random) => 2000 - PERIOD_MS * Math.log(1 - random()));

  it('sees no pattern in calls that come at random, and expects their mean rate at any age', () => {
    expect(median(atRandom.map(({ patternChance }) => patternChance))).toBeLessThan(0.3);
    for (const ageMs of [0, PERIOD_MS, 2 * PERIOD_MS]) {
      const calls = median(atRandom.map((outlook) => callRate(outlook, ageMs) * PERIOD_MS));
      expect(calls).toBeGreaterThan(0.8);
      expect(calls).toBeLessThan(1.3);
    }
  });

  it('gives up on calls that have stopped', () => {
    expect(median(atRandom.map((outlook) => callRate(outlook, 20 * PERIOD_MS) * PERIOD_MS))).toBeLessThan(0.05);
  });

  it.each([
    ['a timer', (random: () => number) => PERIOD_MS * (0.98 + 0.04 * random())],
    [
      'a timer that calls twice',
      (random: () => number, index: number) => (index % 2 ? PERIOD_MS : 9000 + 500 * random()),
    ],
  ])('sees the pattern in %s', (_, gapMs) => {
    for (const outlook of outlooks(gapMs)) {
      expect(outlook.patternChance).toBeGreaterThan(0.99);
      expect(callRate(outlook, 0.97 * PERIOD_MS)).toBeGreaterThan(4 * callRate(outlook, 0.1 * PERIOD_MS));
    }
  });

  it('gives a finite rate for any gaps and any age', () => {
    const lengthMs = fc.double({ min: Math.log(2000), max: Math.log(1e11), noNaN: true }).map(Math.exp);
    fc.assert(
      fc.property(fc.array(lengthMs, { maxLength: 16 }), fc.option(lengthMs, { nil: 0 }), (gapsMs, ageMs) => {
        const rate = callRate(outlookOf({ beatMs: 0, gapsMs }), ageMs);
        return rate > 0 && rate < Infinity;
      }),
      { seed: 1, numRuns: 2000 },
    );
    expect(callRate(outlookOf({ gapsMs: [] }), 0)).toBe(0);
  });

  it('is lower after a first call than in an overlong silence of a function that has come back', () => {
    const [once, twice] = [[], [5000]].map((gapsMs) => callRate(outlookOf({ beatMs: 0, gapsMs }), 120_000));
    expect(once / twice).toBeLessThan(0.7);
  });
});
