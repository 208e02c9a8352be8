import { describe, expect, it } from 'vitest';
import { seededRandom } from '../../src/core/util/random.ts';
import { KEY_ANNOTATION } from '../../src/knative/keys.ts';
import type { Survey } from '../../src/knative/survey.ts';
import { wired } from './wire-client.ts';

function region(functions: number) {
  const parts = wired();
  for (let index = 0; index < functions; index++) parts.cluster.deploy(`f${index}`, 1);
  const { cluster, client } = parts;
  const cost = async () => {
    cluster.bytes = 0;
    cluster.calls.length = 0;
    const { seen } = await client.survey();
    const watches = cluster.calls.filter(({ url }) => url.searchParams.has('watch')).length;
    return {
      seen,
      bytes: cluster.bytes,
      watches,
      lists: cluster.calls.filter(({ url }) => url.searchParams.has('limit')).length,
    };
  };
  return { ...parts, cost };
}

const byName = ({ seen }: Pick<Survey, 'seen'>) => Object.fromEntries(seen.map((each) => [each.spec.name, each]));

describe('reading a large region', () => {
  it('costs what has changed, after the first time', async () => {
    const { cluster, cost } = region(2000);
    expect((await cost()).bytes).toBeGreaterThan(42_000_000);
    expect(await cost()).toMatchObject({ bytes: 0, watches: 3, lists: 0 });

    cluster.annotate('services', 'f7', { [KEY_ANNOTATION]: 'abc' });
    cluster.remove('pods', 'f8-0');
    const changed = await cost();
    expect(changed.bytes).toBeLessThan(20_000);
    expect(changed.seen).toHaveLength(2000);
    expect(byName(changed)).toMatchObject({ f7: { spec: { keySha256: ['abc'] }, ready: 1 }, f8: { ready: 0 } });
  });

  it('shows what a full list would, through any changes, lost history and a new client', async () => {
    const { cluster, newClient, skip } = region(130);
    const random = seededRandom(1);
    let client = newClient();
    for (let round = 0; round < 20; round++) {
      for (let change = 0; change < 4; change++) {
        const name = `f${Math.floor(random() * 150)}`;
        const service = cluster.get('services', name);
        const dice = random();
        if (!service || dice < 0.3) cluster.deploy(name, Math.floor(random() * 3));
        else if (dice < 0.5) cluster.remove('services', name);
        else if (dice < 0.7) cluster.put('services', { ...service, metadata: { name } });
        else if (cluster.get('pods', `${name}-0`)) cluster.remove('pods', `${name}-0`);
      }
      if (round % 7 === 6) cluster.forgetChanges();
      if (round % 5 === 4) {
        const saved = JSON.parse(JSON.stringify(client.save()));
        client = newClient();
        client.restore(saved);
      }
      skip(10_000);
      expect(byName(await client.survey())).toEqual(byName(await newClient().survey()));
    }
  });

  it('is not misled by a saved copy of a cluster that has been rebuilt', async () => {
    const before = region(200);
    await before.cost();
    const { client, cost } = region(150);
    client.restore(before.client.save());
    expect((await cost()).seen).toHaveLength(150);
  });

  it('goes on by lists with a token that may not watch, and asks again only now and then', async () => {
    const { cluster, cost, skip } = region(101);
    cluster.mayWatch = false;
    await cost();
    cluster.remove('pods', 'f8-0');
    cluster.deploy('new', 1);
    const refused = await cost();
    expect(refused).toMatchObject({ watches: 3, lists: 3 });
    expect(byName(refused)).toMatchObject({ f8: { ready: 0 }, new: { ready: 1 } });
    expect(await cost()).toMatchObject({ watches: 0, lists: 3 });
    cluster.mayWatch = true;
    skip(600_000);
    expect(await cost()).toMatchObject({ watches: 3, lists: 0 });
  });

  it('does not trust a watch that was cut short, nor any copy for more than an hour', async () => {
    const { cluster, cost, skip } = region(101);
    await cost();
    skip(3_600_000);
    expect(await cost()).toMatchObject({ watches: 0, lists: 3 });
    cluster.wait = async () => {};
    expect(await cost()).toMatchObject({ lists: 3 });
  });
});

it('a small region is listed, which is quicker than a watch', async () => {
  const { cost } = region(100);
  await cost();
  expect(await cost()).toMatchObject({ watches: 0, lists: 3 });
});
