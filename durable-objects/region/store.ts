import type { StartLog } from '../../src/core/forecast/starts.ts';
import type { Journal } from '../../src/core/pool/journal.ts';
import type { StoredShare } from '../../src/core/shards/share-client.ts';
import type { Accounts } from '../../src/core/shards/shares.ts';
import type { StoredPool } from '../../src/core/views/stored.ts';
import type { Overrides, StoredRows } from '../../src/platform/rpc.ts';
import { migrate } from '../schema.ts';

const MIGRATIONS = [
  `CREATE TABLE records (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
   CREATE TABLE pools (function TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;`,
];

/** Everything that a Region stores beside its pools, in format version 1. */
export interface Records {
  bornMs: number;
  overrides: Overrides;
  /** The policy that wrote the memos, and its own. */
  policy: { name: string; memo: number[] };
  journal: Journal;
  starts: StartLog;
  outOfServiceMs: number | null;
  /** The Directory that has every hint of the stored pools; 0 if none is known to. */
  epoch: number;
  share: StoredShare;
  /** Shard 0 alone keeps these. */
  accounts: Accounts;
  /** No lease was out when the object last stored this. If it is false at waking, the object was cut off. */
  asleep: boolean;
  /** How long the permits last that may be out; 0 if none is. */
  permitMs: number;
  /** Alarms since the last call. */
  idleAlarms: number;
}

export class Store {
  readonly #sql: SqlStorage;
  /** As stored, so that an unchanged record is not written again. */
  readonly #records: Map<string, string>;

  constructor(storage: DurableObjectStorage) {
    migrate(storage, MIGRATIONS);
    this.#sql = storage.sql;
    this.#records = new Map(this.#sql.exec('SELECT key, value FROM records').raw<[string, string]>());
  }

  get<K extends keyof Records>(key: K): Records[K] | undefined {
    const text = this.#records.get(key);
    return text === undefined ? undefined : JSON.parse(text);
  }

  set<K extends keyof Records>(key: K, value: Records[K]): void {
    const text = JSON.stringify(value);
    if (this.#records.get(key) === text) return;
    this.#records.set(key, text);
    this.#sql.exec('INSERT OR REPLACE INTO records VALUES (?, ?)', key, text);
  }

  rows(): StoredRows {
    const read = (query: string): StoredRows['pools'] =>
      this.#sql.exec<{ key: string; value: string }>(query).toArray();
    return { records: read('SELECT key, value FROM records'), pools: read('SELECT function AS key, value FROM pools') };
  }

  addRows({ records, pools }: StoredRows): void {
    for (const { key, value } of records) this.set(key as keyof Records, JSON.parse(value));
    for (const { value } of pools) this.setPool(JSON.parse(value));
  }

  *pools(): Iterable<StoredPool> {
    for (const { value } of this.#sql.exec<{ value: string }>('SELECT value FROM pools')) yield JSON.parse(value);
  }

  setPool(pool: StoredPool): void {
    this.#sql.exec('INSERT OR REPLACE INTO pools VALUES (?, ?)', pool.spec.name, JSON.stringify(pool));
  }

  deletePool(name: string): void {
    this.#sql.exec('DELETE FROM pools WHERE function = ?', name);
  }
}
