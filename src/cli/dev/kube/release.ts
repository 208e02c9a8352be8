import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf } from '../../../platform/log.ts';
import { counted } from '../../../terminal/words.ts';
import { eachRegion } from '../../project/clusters.ts';
import { clustersOf } from './cluster.ts';
import { handBack } from './pins.ts';

/** Hands back what any `pcache dev --kube` has pinned, from whichever machine. A deployed router's pins stay. */
export async function releaseKube(
  contexts: string[],
  namespaces: string[] | undefined,
): Promise<{ region: string; ok: boolean; detail: string }[]> {
  const folder = mkdtempSync(join(tmpdir(), 'pcache-release-'));
  try {
    return await eachRegion(clustersOf(contexts, folder), async (cluster) => {
      const { region } = cluster;
      try {
        const count = await handBack(cluster, await cluster.scope(namespaces), ['own', 'other-dev']);
        return { region, ok: true, detail: `${counted(count, 'Revision')} handed back; pcache dev has none pinned.` };
      } catch (error) {
        return { region, ok: false, detail: messageOf(error) };
      } finally {
        await cluster.kubectl.close();
      }
    });
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
