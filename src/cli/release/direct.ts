import type { RegionConfig } from '../../config/config.ts';
import type { Endpoints } from '../../config/embedded.ts';
import { KnativeClient } from '../../knative/client.ts';
import { apiChannel } from '../../knative/connection.ts';
import type { RevisionSummary } from '../../knative/summaries.ts';
import { messageOf } from '../../platform/log.ts';
import { UserError } from '../../terminal/user-error.ts';
import { counted, listed } from '../../terminal/words.ts';
import type { Secrets } from '../project/secrets.ts';

/** Each pinned Revision records its owner's values itself, so this needs nothing from the router. */
export async function releaseDirectly(
  region: RegionConfig,
  secrets: Secrets,
  embedded: () => Endpoints,
): Promise<string> {
  if (region.cluster?.apiBinding) {
    throw new UserError(
      `only a Worker can use the binding ${region.cluster.apiBinding}. In a copy of pcache.toml, remove api_binding ` +
        'and set api to an address that this machine reaches, such as that of kubectl proxy; name it with --config.',
    );
  }
  const failures = new Set<string>();
  let before: RevisionSummary[];
  let after: RevisionSummary[];
  try {
    const client = new KnativeClient(apiChannel(region, secrets, embedded), region);
    const pinned = async (): Promise<RevisionSummary[]> =>
      (await client.revisions()).filter(({ takenOver }) => takenOver);
    before = await pinned();
    for (const revision of before) await client.release(revision).catch((error) => failures.add(messageOf(error)));
    after = await pinned();
  } catch (error) {
    const fix = region.cluster ? 'pcache doctor names the fix' : 'It has no api, and pcache origin is not serving it';
    throw new UserError(`${messageOf(error)}. ${fix}.`);
  }
  if (after.length === 0) return `${counted(before.length, 'Revision')} handed back; none is pinned.`;
  const cause = failures.size > 0 ? `${listed(failures)}. Fix that` : 'A router has pinned them again. Stop it';
  throw new UserError(`still pinned: ${listed(after.map(({ name }) => name))}. ${cause}, and run this again.`);
}
