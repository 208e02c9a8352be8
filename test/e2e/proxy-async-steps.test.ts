import { expect, it } from 'vitest';
import { MAX_DEFER_MS, waitMs } from '../../src/edge/async/pacing.ts';
import { runCall } from '../../src/edge/async/run.ts';

// Workflows runs a step again after an interruption. The local runtime never does, so here the steps are played.

it.each([
  ['POST', 1],
  ['PUT', 3],
])('sends nothing on the second attempt of a step, and gives a %s up after %i', async (method, steps) => {
  const edge = { links: { fleet: { config: { logCalls: false } } } };
  const call = { method, acceptedMs: Date.now(), dueMs: Date.now(), deadlineMs: Infinity, tryMs: 1 };
  const names: string[] = [];
  const step = { do: (name, _, act) => names.push(name) && act({ attempt: 2 }), sleep: async () => {} };
  expect(await runCall(edge, {}, call, step)).toMatchObject({ state: 'may-have-run' });
  expect(names).toHaveLength(steps);
});

it('tries the longest call when it is due, and within the steps that Workflows allows', () => {
  const call = { acceptedMs: 0, dueMs: MAX_DEFER_MS, deadlineMs: 2 * MAX_DEFER_MS };
  const triedMs = [0];
  for (let ms = waitMs(call, 1, 0, 1); ms !== undefined; ms = waitMs(call, triedMs.length, triedMs.at(-1), 1))
    triedMs.push(triedMs.at(-1) + ms);
  expect(triedMs).toContain(call.dueMs);
  expect(triedMs.at(-1)).toBeLessThanOrEqual(call.deadlineMs);
  expect(triedMs.length).toBeLessThan(1024);
});
