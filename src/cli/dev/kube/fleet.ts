import { stringify } from 'smol-toml';
import { parseConfig } from '../../../config/config.ts';
import { messageOf } from '../../../platform/log.ts';
import { note } from '../../../terminal/terminal.ts';
import { UserError } from '../../../terminal/user-error.ts';
import { counted } from '../../../terminal/words.ts';
import type { LoadedConfig } from '../../project/load-config.ts';
import { DEFAULT_KUBE_MEMORY, type DevFlags } from '../flags.ts';
import type { LogView } from '../log-view.ts';
import { clustersOf } from './cluster.ts';
import { handBack } from './pins.ts';
import { KubeRegion, namespacesOf } from './region.ts';

const TOKEN_SECRET = 'PCACHE_KUBE_TOKEN';

/** The clusters of `pcache dev --kube`, and the configuration that is made for them. */
export class KubeFleet {
  /** kubectl has the credentials. The Worker only insists on having a token. */
  readonly secrets = { [TOKEN_SECRET]: 'unused' };
  readonly #flags: DevFlags;
  readonly #view: LogView;
  readonly #regions: KubeRegion[];
  /** By region, from the moment that the router may pin there. */
  #namespaces: Map<KubeRegion, string[]> | undefined;

  constructor(contexts: string[], flags: DevFlags, folder: string, view: LogView) {
    this.#flags = flags;
    this.#view = view;
    this.#regions = clustersOf(contexts, folder).map(
      (cluster) =>
        new KubeRegion(cluster, (service) =>
          view.say('refused', `${cluster.region}: another router has pinned ${service}, so this one leaves it alone.`),
        ),
    );
  }

  /** As they are called. */
  get functions(): string[] {
    const names = [...(this.#namespaces ?? [])].flatMap(([{ services }, [first]]) =>
      services.map(({ metadata: { name, namespace } }) => (namespace === first ? name : `${name}.${namespace}`)),
    );
    return [...new Set(names)];
  }

  async open(): Promise<LoadedConfig> {
    await Promise.all(
      this.#regions.map(async (region) => {
        const leftOver = await region.open(this.#flags.namespace).catch((error: unknown) => {
          throw error instanceof UserError
            ? new UserError(`${region.cluster.kubectl.context}: ${error.message}`)
            : error;
        });
        if (leftOver > 0)
          this.#view.say(
            'handed-back',
            `${region.cluster.region}: handed back ${counted(leftOver, 'Revision')} that a killed run left.`,
          );
      }),
    );
    const namespaces = this.#orderedNamespaces();
    const memory = this.#flags.memory ?? DEFAULT_KUBE_MEMORY;
    const tables = [...namespaces].map(([{ cluster, urls }, namespace]) => [
      cluster.region,
      { memory, ...urls, namespace, token_secret: TOKEN_SECRET },
    ]);
    const text = stringify({ regions: Object.fromEntries(tables) });
    const config = parseConfig(text, '--kube');
    this.#namespaces = namespaces;
    return { config, text, encoding: 'utf-8', path: '--kube', folder: '.' };
  }

  /** Call it once the Worker is gone. */
  async close(): Promise<void> {
    await Promise.all(
      this.#regions.map(async (region) => {
        await region.close();
        const namespaces = this.#namespaces?.get(region);
        if (namespaces) await this.#handBack(region, namespaces);
        await region.cluster.kubectl.close();
      }),
    );
  }

  async #handBack({ cluster }: KubeRegion, namespaces: string[]): Promise<void> {
    try {
      const count = await handBack(cluster, namespaces, ['own']);
      this.#view.say('handed-back', `${cluster.region}: handed ${counted(count, 'Revision')} back to Knative.`);
    } catch (error) {
      note(`${cluster.region}: ${messageOf(error)}`);
      note(`Hand them back with: pcache release --kube ${cluster.kubectl.context} --namespace ${namespaces}`);
      process.exitCode = 1;
    }
  }

  /** A bare name means the first namespace. Unless each context keeps to one, that must be the same everywhere. */
  #orderedNamespaces(): Map<KubeRegion, string[]> {
    const given = this.#flags.namespace;
    const used = new Map(this.#regions.map((region) => [region, given ?? namespacesOf(region.services)]));
    const lists = [...used.values()];
    if (lists.every(({ length }) => length === 1)) return used;
    const first = lists[0]?.slice(0, 1) ?? [];
    return new Map([...used].map(([region, own]) => [region, [...new Set([...first, ...own])]]));
  }
}
