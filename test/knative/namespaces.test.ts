import { describe, expect, it } from 'vitest';
import { gatewayChannel, serviceUrl } from '../../src/knative/connection.ts';
import { MIN_SCALE } from '../../src/knative/keys.ts';
import { wired } from './wire-client.ts';

function twoTeams() {
  const parts = wired('namespace = ["functions", "team-a"]');
  parts.cluster.deploy('shop', 1);
  parts.cluster.deploy('shop', 2, 'team-a');
  parts.cluster.deploy('shop', 3, 'unlisted');
  return parts;
}

describe('a region with several namespaces', () => {
  it('reads, pins and hands back Services of one name apart', async () => {
    const { cluster, client } = twoTeams();
    const { seen, revisions } = await client.survey();
    expect(seen).toMatchObject([
      { spec: { name: 'shop' }, ready: 1 },
      { spec: { name: 'shop.team-a' }, ready: 2 },
    ]);
    expect([...(await client.pods(['shop.team-a'])).keys()]).toEqual(['shop.team-a']);
    const pins = () =>
      ['functions', 'team-a'].map(
        (each) => cluster.get('revisions', 'shop-00001', each).metadata.annotations?.[MIN_SCALE],
      );
    await client.pin({ name: 'shop.team-a', revision: seen[1].spec.revision, containers: 5 });
    expect(pins()).toEqual(['1', '5']);
    await client.release(revisions[1]);
    expect(pins()).toEqual(['1', undefined]);
  });

  it.for(['shop.unlisted', 'shop.functions'])('neither reads nor calls %s', async (name) => {
    const { cluster, client, region } = twoTeams();
    expect((await client.survey(name)).seen).toEqual([]);
    expect(cluster.calls.filter(({ url }) => url.pathname.includes('shop'))).toEqual([]);
    const gateway = gatewayChannel(region, {}, () => ({ api: '', gateway: 'http://{service}.{namespace}.test' }));
    expect(serviceUrl(gateway, 'shop')).toBe('http://shop.functions.test');
    expect(serviceUrl(gateway, 'shop.team-a')).toBe('http://shop.team-a.test');
    expect(() => serviceUrl(gateway, name)).toThrow('namespaces');
  });

  it('is read without a namespace that is forbidden, unless all are', async () => {
    const { cluster, client } = twoTeams();
    cluster.forbidden.add('functions');
    expect(await client.survey()).toMatchObject({
      seen: [{ spec: { name: 'shop.team-a' } }],
      unread: [{ namespace: 'functions', error: expect.stringContaining('403') }],
    });
    cluster.forbidden.add('team-a');
    await expect(client.survey()).rejects.toMatchObject({ status: 403 });
  });
});
