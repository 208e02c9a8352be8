import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { probeGateway } from '../../src/knative/gateway.ts';
import { UPSTREAM_STAMP } from '../../src/knative/keys.ts';

const ANSWERS: Record<string, (init: RequestInit) => Promise<Response>> = {
  sound: async () => new Response(null, { headers: { 'k-network-hash': 'x', [UPSTREAM_STAMP]: '1' } }),
  unknown: async () => new Response(null, { status: 404 }),
  guarded: async () => new Response(null, { status: 403 }),
  broken: async () => new Response(null, { status: 503 }),
  unresolved: () => Promise.reject(new Error('DNS')),
  silent: ({ signal }) => new Promise((_, reject) => signal?.addEventListener('abort', reject)),
};

/** Each Service answers as its name says. */
async function probe(...names: string[]) {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const fetch = (url: unknown, init: RequestInit = {}) => {
    expect(init.headers).toMatchObject({ 'k-network-probe': 'probe' });
    return ANSWERS[new URL(String(url)).hostname.split('.')[0]](init);
  };
  const probed = probeGateway({ url: 'http://{service}.test', headers: {}, fetch }, names);
  await vi.runAllTimersAsync();
  return probed;
}

describe("the gateway's probe", () => {
  it.for(['unknown', 'broken', 'unresolved', 'silent'])('is not misled by one Service that is %s', async (odd) => {
    expect(await probe(odd, 'sound')).toEqual({ state: 'up' });
  });

  it.for([
    ['unknown', 'reaches none of the 2 Services that it was asked for'],
    ['broken', 'answers 503'],
    ['unresolved', 'cannot be reached'],
    ['silent', 'does not answer'],
  ])('finds it down when all are %s', async ([name, problem]) => {
    expect(await probe(name, name)).toEqual({ state: 'down', problem });
  });

  it("learns nothing from the gateway's own 404 for a single Service, nor without any", async () => {
    expect(await probe('unknown')).toEqual({ state: 'unknown' });
    expect(await probe()).toEqual({ state: 'unknown' });
  });

  it("does not take a policy's refusal of the probe for an outage", async () => {
    expect(await probe('guarded', 'guarded')).toEqual({ state: 'up' });
  });
});
