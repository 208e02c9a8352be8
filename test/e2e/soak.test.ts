import { expect, it } from 'vitest';
import { judgeAsync } from '../../scripts/soak/async-calls.ts';
import { FAULTS } from '../../scripts/soak/faults.ts';
import { judge, soak } from '../../scripts/soak/run.ts';

it('survives a short soak with a fault of every kind', { timeout: 300_000 }, async () => {
  const report = await soak({ calls: 1600, seed: 1 });
  expect(report).toMatchObject({ doubled: 0, unanswered: 0, failures: [] });
  expect(Object.keys(report.faults)).toEqual(Object.keys(FAULTS));
  expect(report.asyncStates.done).toBeGreaterThan(50);
});

it('fails a soak for each untrue state of an asynchronous call', () => {
  expect(judgeAsync(['done', 'done', 'not-run', 'pending', 'may-have-run'], [2, 0, 1, 0, 1])).toEqual([
    '1 asynchronous calls ran more than once',
    '1 asynchronous calls never ended',
    '1 asynchronous calls were done and never ran',
    '1 asynchronous calls were not run and ran',
  ]);
});

it('fails a soak for each broken promise', () => {
  expect(
    judge(['200 warm', '200 cold', 'unanswered', '503 no-room', '502 gateway-failed'], [2, 0, 0, 1, 1]),
  ).toMatchObject({
    failures: [
      '1 calls ran more than once',
      '1 calls got no answer',
      '1 calls got 200 and never ran',
      '1 calls got 503 and ran',
    ],
  });
});

it.each([
  [1600, 24, []],
  [1600, 25, ['25 calls were not served']],
  [50_000, 500, ['500 calls were not served']],
])('judges a soak of %i calls in which %i fail', (calls, failed, failures) => {
  const outcomes = new Array(calls).fill('200 warm').fill('502 gateway-failed', 0, failed);
  expect(judge(outcomes, new Array(calls).fill(1)).failures).toEqual(failures);
});
