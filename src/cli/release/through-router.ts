import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '../../terminal/user-error.ts';
import { counted } from '../../terminal/words.ts';
import type { AdminClient } from '../admin/client.ts';

const POLL_MS = 250;
/** A last pin may still be on its way when the first reading is taken. */
const CLEAN_READINGS = 2;

/** Resolves once the cluster itself shows no pin: a count of 0 from a reading that failed proves nothing. */
export async function releaseThroughRouter(client: AdminClient, region: string, timeoutMs: number): Promise<string> {
  const deadlineMs = performance.now() + timeoutMs;
  let lastReadMs = (await client.change(region, { released: true })).origin.reconciledMs;
  for (let clean = 0; ; await sleep(POLL_MS)) {
    const { origin, shards, released, problem } = await client.region(region);
    if (!released) throw new UserError('someone undid the release meanwhile. Run pcache release again.');
    const fresh = origin.reconciledMs !== lastReadMs && shards.every(({ answered }) => answered);
    lastReadMs = origin.reconciledMs;
    clean = fresh && !origin.api && origin.pinnedRevisions === 0 ? clean + 1 : 0;
    if (clean === CLEAN_READINGS) return `every Service is Knative's again. To undo: pcache release ${region} --undo`;
    if (clean === 0 && performance.now() > deadlineMs) {
      const cause =
        origin.api ?? problem ?? `${counted(origin.pinnedRevisions, 'Revision')} pinned at the last reading`;
      throw new UserError(
        `not handed back after ${timeoutMs / 1000} s (${cause}). Keep the Worker, which goes on trying, ` +
          'and run pcache release again; or use pcache release --direct.',
      );
    }
  }
}
