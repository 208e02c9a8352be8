import { expect, it } from 'vitest';
import { runScenario } from './scenario.ts';

const SEEDS = Array.from({ length: 150 }, (_, index) => index + 1);
/** Each once broke an invariant. */
const FOUND = [3863, 47138];

it('keeps every invariant under delayed, lost and repeated messages and restarts', () => {
  const runs = [...SEEDS, ...FOUND].map((seed) => {
    try {
      return runScenario(seed);
    } catch (error) {
      throw new Error(`seed ${seed} (npm run faults -- --from ${seed} --seeds 1) ${(error as Error).message}`);
    }
  });
  // The scenarios reach what they are meant to test.
  for (const key of [
    'served',
    'permitted',
    'forwarded',
    'refused',
    'left',
    'evictions',
    'restarts',
    'redeploys',
    'deletions',
    'held',
  ] as const) {
    expect(runs.filter((counts) => counts[key] > 0).length, key).toBeGreaterThan(20);
  }
});
