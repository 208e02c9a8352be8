import { HintBoard } from '../src/core/fleet/hint-board.ts';
import type { SyncReply, SyncRequest } from '../src/core/fleet/hints.ts';
import { IttyObject } from './itty.ts';
import { migrate } from './schema.ts';

const MIGRATIONS = [
  `CREATE TABLE epoch (epoch INTEGER NOT NULL);
   CREATE TABLE hints (function TEXT PRIMARY KEY, regions TEXT NOT NULL) WITHOUT ROWID;`,
];

/**
 * Passes hints between Regions, and calls no one. It stores which functions are warm where, because it and
 * the Regions sleep while containers stay warm. Losing all of it costs time and nothing else.
 */
export class Directory extends IttyObject {
  // Not #private: itty-durable calls every method through a Proxy.
  private board: HintBoard | undefined;

  constructor(state: DurableObjectState, _env: unknown) {
    // It needs no bindings, and itty-durable fails on some of them.
    super(state, {});
  }

  sync(request: SyncRequest): SyncReply {
    const { sql } = this.state.storage;
    this.board ??= open(this.state.storage);
    const reply = this.board.sync(request, Date.now());
    for (const [name, hints] of this.board.takeUnsaved()) {
      if (hints.length > 0) sql.exec('INSERT OR REPLACE INTO hints VALUES (?, ?)', name, JSON.stringify(hints));
      else sql.exec('DELETE FROM hints WHERE function = ?', name);
    }
    return reply;
  }

  /** itty-durable would keep the whole object in one value, which is too small for a large fleet. */
  override async loadFromStorage(): Promise<void> {
    Object.assign(this.state, { initialized: true });
  }
}

function open(storage: DurableObjectStorage): HintBoard {
  const { sql } = storage;
  migrate(storage, MIGRATIONS);
  const nowMs = Date.now();
  const [stored] = sql.exec<{ epoch: number }>('SELECT epoch FROM epoch').toArray();
  if (!stored) sql.exec('INSERT INTO epoch VALUES (?)', nowMs);
  const board = new HintBoard(stored?.epoch ?? nowMs, nowMs);
  for (const row of sql.exec<{ function: string; regions: string }>('SELECT * FROM hints')) {
    board.restore(row.function, JSON.parse(row.regions));
  }
  return board;
}
