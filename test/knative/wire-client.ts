import { onTestFinished, vi } from 'vitest';
import { parseConfig, type RegionConfig } from '../../src/config/config.ts';
import { KnativeClient } from '../../src/knative/client.ts';
import { WireCluster } from './wire-cluster.ts';

/** A cluster whose watches pass their time on a clock that `skip` moves too. */
export function wired(more = '') {
  const region = parseConfig(`[regions.near]\nmemory = "1Gi"\n${more}`).regions.get('near') as RegionConfig;
  const cluster = new WireCluster();
  let nowMs = Date.now();
  const clock = vi.spyOn(Date, 'now').mockImplementation(() => nowMs);
  onTestFinished(() => clock.mockRestore());
  const skip = (ms: number) => {
    nowMs += ms;
  };
  cluster.wait = async (ms) => skip(ms);
  const fetch = (url: unknown, init?: RequestInit) => cluster.answer(new URL(String(url)), init);
  const newClient = () => new KnativeClient({ url: 'http://127.0.0.1', headers: {}, fetch }, region);
  return { cluster, region, skip, newClient, client: newClient() };
}
