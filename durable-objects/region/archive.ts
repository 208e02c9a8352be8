import type { RegionConfig } from '../../src/config/config.ts';
import { Ledger } from '../../src/core/ledger.ts';
import type { Pool } from '../../src/core/pool/pool.ts';
import type { Settings } from '../../src/core/settings.ts';
import { shardOf } from '../../src/core/sharding.ts';
import { restorePool, storePool } from '../../src/core/views/stored.ts';
import type { Overrides } from '../../src/platform/rpc.ts';
import type { Store } from './store.ts';

// Moves a ledger out of storage and back.

export function settingsWith({ settings }: RegionConfig, { released: _, ...overrides }: Overrides): Settings {
  return { ...settings, ...overrides, plansRoom: settings.plansRoom && overrides.reserve === undefined };
}

export function loadLedger(store: Store, region: RegionConfig, shard: number, nowMs: number): Ledger {
  const { name, rttMs, shards } = region;
  const bornMs = store.get('bornMs') ?? nowMs;
  store.set('bornMs', bornMs);
  const settings = settingsWith(region, store.get('overrides') ?? {});
  const ledger = new Ledger({ region: name, settings, rttMs, random: Math.random, bornMs, shard, shards });
  ledger.cache.frozen = true;
  const journal = store.get('journal');
  // An earlier release counted fewer things.
  Object.assign(ledger.journal, journal, { evicted: { ...ledger.journal.evicted, ...journal?.evicted } });
  if (settings.drain) ledger.outOfServiceMs = store.get('outOfServiceMs') ?? nowMs;
  ledger.cache.room.forecast.log.push(...(store.get('starts') ?? []));
  ledger.exchange.epoch = store.get('epoch') ?? 0;
  const policy = store.get('policy');
  const samePolicy = policy?.name === settings.policy;
  if (samePolicy) ledger.memo.push(...policy.memo);

  const moved: string[] = [];
  for (const stored of store.pools()) {
    if (shardOf(stored.spec.name, shards) !== shard) {
      moved.push(stored.spec.name);
      continue;
    }
    const pool = restorePool(ledger, samePolicy ? stored : { ...stored, memo: [] }, nowMs);
    if (ledger.exchange.epoch !== 0) ledger.exchange.assume(pool);
  }
  for (const name of moved) store.deletePool(name);
  ledger.recounted.clear();
  if (samePolicy) ledger.unsaved.clear();
  else saveAll(store, ledger);
  return ledger;
}

/** A warm call changes none. Called before a pin goes out, so that the output gate keeps them ahead of the cluster's. */
export function saveCounts(store: Store, ledger: Ledger): void {
  if (ledger.recounted.size === 0) return;
  savePools(store, ledger, ledger.recounted);
  store.set('epoch', 0);
}

export function saveAll(store: Store, ledger: Ledger): void {
  savePools(store, ledger, ledger.recounted);
  savePools(store, ledger, ledger.unsaved);
  store.set('policy', { name: ledger.settings.policy, memo: ledger.memo });
  store.set('journal', ledger.journal);
  store.set('starts', ledger.cache.room.forecast.log);
  store.set('outOfServiceMs', ledger.settings.drain ? ledger.outOfServiceMs : null);
  store.set('epoch', ledger.exchange.settled ? ledger.exchange.epoch : 0);
}

function savePools(store: Store, ledger: Ledger, pools: Set<Pool>): void {
  for (const pool of pools) {
    const current = ledger.cache.pools.get(pool.spec.name);
    if (current) store.setPool(storePool(current));
    else store.deletePool(pool.spec.name);
    ledger.recounted.delete(pool);
    ledger.unsaved.delete(pool);
  }
}
