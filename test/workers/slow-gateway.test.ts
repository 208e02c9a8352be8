import { expect, it, vi } from 'vitest';
import { region, stage } from './stage.ts';

it.each([
  ['is too slow for its probe is still tried', true, 200],
  ['cannot be reached is not', false, 503],
])('with no other region left, a gateway that %s', async (_, slow, status) => {
  const { request } = stage();
  await request('/fn/a');
  const answer = vi.mocked(fetch).getMockImplementation() as typeof fetch;
  vi.mocked(fetch).mockImplementation(async (input, init) => {
    if (!String(input).includes('pcache-probe')) return answer(input, init);
    if (slow) await new Promise((resolve) => init?.signal?.addEventListener('abort', resolve));
    throw new Error('no answer');
  });
  expect(await region().isGatewayDown()).toBe(true);
  expect((await request('/fn/a')).status).toBe(status);
});
