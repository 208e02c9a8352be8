import { evictDurableObject, runInDurableObject } from 'cloudflare:test';
import { describe, expect, it } from 'vitest';
import type { Directory } from '../../durable-objects/directory.ts';
import { ittyStub } from '../../durable-objects/itty.ts';
import type { SyncRequest } from '../../src/core/fleet/hints.ts';
import { ask, env, region, stage } from './stage.ts';
import { DIRECTORY_V1, REGION_V1, REGION_V1_NOW_MS } from './version-1.ts';

const DIRECTORY_NAME = 'v1/directory/0';
const NEWER = 'UPDATE schema_version SET version = 1000;';
const REFUSAL = /version 1000.*Deploy the newer release/;

async function plant(stub: DurableObjectStub, rows: string): Promise<void> {
  await runInDurableObject(stub, async (_, { storage }) => {
    await storage.deleteAll();
    storage.sql.exec(rows);
  });
  await evictDurableObject(stub);
}

function sync(request: Partial<SyncRequest>) {
  const blank = { region: 'north', shard: 0, shards: 1, epoch: 0, changes: [], complete: true, roomMib: 0, wanted: [] };
  return ittyStub<Directory>(env.PCACHE_DIRECTORY, { name: DIRECTORY_NAME }).sync({ ...blank, ...request });
}

describe('a Region', () => {
  it('opens a state of version 1, and serves from it with no cluster to read', async () => {
    const { cluster, cache, request, skip } = stage();
    skip(REGION_V1_NOW_MS - Date.now());
    cluster.down = true;
    await plant(region(), REGION_V1);
    expect(await cache()).toMatchObject({
      policy: 'greedy-dual',
      memory: { budgetMib: 192, usedMib: 64 },
      calls: { warm: 6, cold: 1 },
      functions: [{ name: 'a', idle: 1, frequency: 7, coldStartMs: 1450, starts: 1 }],
      evictions: [{ function: 'b', reason: 'room' }],
    });
    expect(await request('/fn/a')).toMatchObject({ status: 200, route: 'warm' });
  });

  it('refuses a newer state', async () => {
    stage();
    await plant(region(), REGION_V1 + NEWER);
    await expect(async () => await region().acquire(ask('any'))).rejects.toThrow(REFUSAL);
  });
});

describe('the Directory', () => {
  const directory = () => env.PCACHE_DIRECTORY.getByName(DIRECTORY_NAME);

  it('opens a state of version 1, and keeps what it is told through an eviction', async () => {
    stage();
    await plant(directory(), DIRECTORY_V1);
    await sync({ region: 'west', changes: [['b', 0]] });
    await evictDurableObject(directory());
    const { epoch, hints } = await sync({ wanted: ['a', 'b'] });
    expect(epoch).toBe(1797000000500);
    expect(hints.map(([name, regions]) => [name, Object.fromEntries(regions)])).toEqual([
      ['a', { east: 0, west: -1 }],
      ['b', { west: 0 }],
    ]);
  });

  it('refuses a newer state', async () => {
    stage();
    await plant(directory(), DIRECTORY_V1 + NEWER);
    await expect(sync({})).rejects.toThrow(REFUSAL);
  });
});
