import type { RegionConfig } from '../../config/config.ts';
import type { Endpoints } from '../../config/embedded.ts';
import { isForbidden } from '../../knative/api.ts';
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
  only: (revision: RevisionSummary) => boolean = () => true,
): Promise<string> {
  if (region.cluster?.apiBinding) {
    throw new UserError(
      `only a Worker can use the binding ${region.cluster.apiBinding}. In a copy of pcache.toml, remove api_binding ` +
        'and set api to an address that this machine reaches, such as that of kubectl proxy; name it with --config.',
    );
  }
  const failures = new Set<string>();
  /** One namespace that is shut to the token must not keep the others pinned. */
  const unread = new Map<string, string>();
  let before: RevisionSummary[];
  let after: RevisionSummary[];
  try {
    const client = new KnativeClient(apiChannel(region, secrets, embedded), region);
    const revisionsIn = (namespace: string): Promise<RevisionSummary[]> =>
      client.revisionsIn(namespace).catch((error: unknown) => {
        if (!isForbidden(error)) throw error;
        unread.set(namespace, error.message);
        return [];
      });
    const pinned = async (): Promise<RevisionSummary[]> =>
      (await Promise.all(region.namespaces.map(revisionsIn))).flat().filter((each) => each.takenOver && only(each));
    before = await pinned();
    for (const revision of before) await client.release(revision).catch((error) => failures.add(messageOf(error)));
    after = await pinned();
  } catch (error) {
    const fix = region.cluster ? 'pcache doctor names the fix' : 'It has no api, and pcache origin is not serving it';
    throw new UserError(`${messageOf(error)}. ${fix}.`);
  }
  if (after.length > 0) {
    const cause = failures.size > 0 ? `${listed(failures)}. Fix that` : 'A router has pinned them again. Stop it';
    throw new UserError(`still pinned: ${listed(after.map(({ name }) => name))}. ${cause}, and run this again.`);
  }
  const done = `${counted(before.length, 'Revision')} handed back`;
  if (unread.size === 0) return `${done}; none is pinned.`;
  const [why] = unread.values();
  throw new UserError(`${done}, but ${listed(unread.keys())} could not be read: ${why}. pcache doctor names the fix.`);
}
