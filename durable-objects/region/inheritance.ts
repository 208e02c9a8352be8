import type { StoredRows } from '../../src/platform/rpc.ts';
import { Store } from './store.ts';

/**
 * Gives a new object all that its latest predecessor stored: settings, counts and histories.
 * If that fails, so does the object, and the next call tries again: two ledgers must never share a cluster.
 */
export async function inherit(
  storage: DurableObjectStorage,
  generation: number,
  rowsOf: (generation: number) => Promise<StoredRows>,
): Promise<void> {
  const store = new Store(storage);
  for (let earlier = generation - 1; earlier >= 1 && store.get('bornMs') === undefined; earlier--)
    store.addRows(await rowsOf(earlier));
}
