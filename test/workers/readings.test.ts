import { describe, expect, it, vi } from 'vitest';
import { OWNER_VALUES } from '../../src/knative/annotations.ts';
import { KEY_ANNOTATION, MIN_SCALE, ROUTING_STATE_LABEL } from '../../src/knative/keys.ts';
import { WireCluster } from '../knative/wire-cluster.ts';
import { ask, region, stage, until } from './stage.ts';

/** `delay` may hold a request before the cluster gets it. */
function wired(keys = '', reconcileMs = 100) {
  const parts = stage(`regions.east = { memory = "64Gi"${keys} }`, [], reconcileMs);
  const cluster = new WireCluster();
  const hooks = { delay: async (_url: URL, _init: RequestInit): Promise<unknown> => undefined };
  parts.cluster.answer = async (url, init) => {
    await hooks.delay(url, init);
    return cluster.answer(url, init);
  };
  const deployMany = () => {
    for (let index = 0; index < 120; index++) cluster.deploy(`f${index}`, 1);
  };
  const annotations = (revision: string) => cluster.get('revisions', revision).metadata.annotations ?? {};
  const route = (traffic: Record<string, number>) => {
    const targets = Object.entries(traffic).map(([revisionName, percent]) => ({ revisionName, percent }));
    cluster.put('services', { ...cluster.get('services', 'a'), status: { traffic: targets } });
  };
  return { ...parts, cluster, hooks, deployMany, annotations, route };
}

describe('a large region', () => {
  it('is read once for all its shards, even by a token that may not watch', async () => {
    const { cluster, deployMany, cache } = wired(', shards = 8', 1000);
    deployMany();
    cluster.mayWatch = false;
    await until(async () => expect((await cache()).functions).toHaveLength(120));
    const lists = () => cluster.calls.filter(({ url }) => /services\?.*limit/.test(url.href)).length;
    const [before, beganMs] = [lists(), Date.now()];
    const shards = Array.from({ length: 8 }, (_, shard) => region('east', shard));
    await until(async () => {
      for (const { origin } of await Promise.all(shards.map((shard) => shard.inspect())))
        expect(origin.reconciledMs).toBeGreaterThan(beganMs + 2000);
    });
    // A shard that is late for one reading shares the next with the others that are.
    expect(lists() - before).toBeLessThanOrEqual(2 * Math.ceil((Date.now() - beganMs) / 1000));
  });

  it('asks only for what changed while it hibernated', async () => {
    const { cluster, deployMany, cache, fallAsleep } = wired('', 10_000);
    deployMany();
    await cache();
    expect(cluster.bytes).toBeGreaterThan(2_500_000);
    await fallAsleep();
    cluster.remove('services', 'f1');
    cluster.bytes = 0;
    expect((await cache()).functions).toHaveLength(119);
    expect(cluster.bytes).toBeLessThan(10_000);
  });

  it('hears of a new key for a function whose pods it polls all the while', async () => {
    const { cluster, deployMany, request } = wired();
    deployMany();
    cluster.deploy('a', 0);
    await request('/regions/east/cache/a', 'PUT', {});
    const pod = cluster.get('pods', 'f0-0');
    cluster.put('pods', { ...pod, metadata: cluster.get('revisions', 'a-00001').metadata, status: {} });
    cluster.annotate('services', 'a', { [KEY_ANNOTATION]: 'a'.repeat(64) });
    const { functions } = await until(async () => {
      const view = await region().inspect();
      expect(await region().acquire(ask(crypto.randomUUID()))).toMatchObject({ kind: 'refused' });
      return view;
    });
    expect(functions.find(({ name }) => name === 'a')?.starting).toBeGreaterThan(0);
  });
});

describe('a forbidden namespace', () => {
  it('keeps its functions, leaves the others to be scaled, and is named to operators', async () => {
    const { cluster, request, cache, annotations } = wired(', namespace = ["functions", "team"]');
    cluster.deploy('a', 0);
    cluster.deploy('b', 1, 'team');
    await cache();
    cluster.forbidden.add('team');
    await until(async () => expect((await cache()).origin.api).toMatch(/namespace team .*403/));
    expect(await request('/fn/b.team')).toMatchObject({ status: 200, route: 'warm' });
    await request('/regions/east/cache/a', 'PUT', { containers: 2 });
    await until(() => expect(annotations('a-00001')[MIN_SCALE]).toBe('2'));
  });
});

describe("the Kubernetes API's own words", () => {
  it('reach operators, and no caller', async () => {
    const { cluster, request, cache } = wired();
    cluster.forbidden.add('functions');
    for (const path of ['/fn/a', '/healthz']) {
      const { status, text } = await request(path);
      expect([status, text]).toEqual([503, expect.stringContaining('answered 403')]);
      expect(text).not.toContain('serviceaccount');
    }
    expect((await cache()).origin.api).toContain('serviceaccount');
  });
});

describe('when traffic moves', () => {
  it('a pin waits for the hand-back that went before it', async () => {
    const { cluster, hooks, cache, annotations, route } = wired();
    cluster.deploy('a', 1);
    await cache();
    let held = true;
    const writes: string[] = [];
    hooks.delay = async (_, { body }) => {
      if (!body) return;
      writes.push(JSON.parse(String(body)).metadata.annotations[OWNER_VALUES] ? 'pin' : 'hand-back');
      while (held) await scheduler.wait(5);
    };
    route({ 'a-00001': 50, other: 50 });
    await until(() => expect(writes).toEqual(['hand-back']));
    route({ 'a-00001': 100 });
    await until(async () => expect((await cache()).functions[0].passThrough).toBeNull());
    await region().prewarm('a', 2);
    await region().inspect(true);
    expect(writes).toEqual(['hand-back']);
    held = false;
    await until(() => expect([writes.at(-1), annotations('a-00001')[MIN_SCALE]]).toEqual(['pin', '2']));
  });

  it('the next pin finds out, long before the next survey', async () => {
    const { cluster, cache, annotations, route } = wired('', 1_000_000);
    cluster.deploy('a', 1);
    await cache();
    const old = cluster.get('revisions', 'a-00001');
    cluster.put('revisions', { ...old, metadata: { name: 'a-00002', labels: old.metadata.labels } });
    const labels = { ...old.metadata.labels, [ROUTING_STATE_LABEL]: 'reserve' };
    cluster.put('revisions', { ...old, metadata: { ...old.metadata, labels } });
    route({ 'a-00002': 100 });
    await region().prewarm('a', 2);
    await until(() => expect(annotations('a-00002')).toHaveProperty([OWNER_VALUES]));
    // The old one keeps the router's short window until its pod has been told to stop.
    expect(annotations('a-00001')).toHaveProperty([OWNER_VALUES]);
    expect(await cache()).toMatchObject({ functions: [{ draining: 1, heldMib: 0 }] });
    cluster.remove('pods', 'a-0');
    await region().inspect(true);
    await until(() => expect(annotations('a-00001')).toEqual({}));
  });
});

describe('a Kubernetes API that hangs', () => {
  it("leaves the gateway's probe one of an object's six connections", async () => {
    const { cluster, hooks, cache } = wired();
    cluster.deploy('a', 1);
    await cache();
    let [pending, most, hung] = [0, 0, true];
    hooks.delay = async () => {
      most = Math.max(most, ++pending);
      while (hung) await scheduler.wait(5);
      pending--;
    };
    await Promise.all(['x', 'y', 'z'].map((name) => region().has(name)));
    expect(await region().isGatewayDown()).toBe(false);
    hung = false;
    expect(most).toBe(5);
    expect(vi.mocked(fetch).mock.calls.some(([url]) => String(url).includes('/a.functions.'))).toBe(true);
  });
});
