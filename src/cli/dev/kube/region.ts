import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { ENABLED_LABEL, SERVICE_LABEL } from '../../../knative/keys.ts';
import { UserError } from '../../../terminal/user-error.ts';
import { listed } from '../../../terminal/words.ts';
import { ApiBridge } from './api-bridge.ts';
import type { KubeCluster, KubeObject } from './cluster.ts';
import { GatewayBridge } from './gateway-bridge.ts';
import { handBack } from './pins.ts';

/** A cluster as the Worker reaches it: on a port of this machine, under a path that only the Worker is told. */
export class KubeRegion {
  readonly cluster: KubeCluster;
  /** Those that the router may serve. */
  services: KubeObject[] = [];
  readonly #api: ApiBridge;
  readonly #server = createServer({ requestTimeout: 0, keepAliveTimeout: 0 });
  readonly #secretPath = `/${randomBytes(16).toString('hex')}`;
  #gateway: GatewayBridge | undefined;

  constructor(cluster: KubeCluster, onRefusal: (service: string) => void) {
    this.cluster = cluster;
    this.#api = new ApiBridge(cluster, onRefusal);
  }

  /** As pcache.toml has them. */
  get urls(): { api: string; gateway: string } {
    const base = `http://127.0.0.1:${(this.#server.address() as AddressInfo).port}${this.#secretPath}`;
    return { api: `${base}/api`, gateway: `${base}/gateway/${this.#gateway?.host}` };
  }

  /** Resolves with the number of Revisions that a killed run had left pinned, and that are now handed back. */
  async open(namespaces: string[] | undefined): Promise<number> {
    const { cluster } = this;
    const scope = await cluster.scope(namespaces);
    const leftOver = await handBack(cluster, scope, ['own']);
    const labelled = await cluster.list('services', `${ENABLED_LABEL}=true`, scope);
    if (labelled.length === 0) {
      throw new UserError(
        `no Service${scope ? ` in ${listed(scope)}` : ''} has joined. Label one:\n` +
          `  kubectl --context ${cluster.kubectl.context} label ksvc NAME ${ENABLED_LABEL}=true`,
      );
    }
    for (const revision of await cluster.list('revisions', SERVICE_LABEL, namespacesOf(labelled)))
      this.#api.refuses(revision);
    this.services = labelled.filter((service) => !this.#api.refuses(service));
    const [namespace] = namespacesOf(this.services);
    if (!namespace)
      throw new UserError('another router has pinned every labelled Service. Stop it, or run pcache release.');
    await this.#listen(await GatewayBridge.open(cluster, namespace));
    return leftOver;
  }

  /** Resolves once the Worker can change nothing more. */
  async close(): Promise<void> {
    this.#server.close().closeAllConnections();
    this.#gateway?.close();
    await this.#api.settled();
  }

  async #listen(gateway: GatewayBridge): Promise<void> {
    this.#gateway = gateway;
    const under = (part: string, { url = '' }: IncomingMessage): string | undefined => {
      const prefix = `${this.#secretPath}/${part}`;
      return url.startsWith(`${prefix}/`) ? url.slice(prefix.length) : undefined;
    };
    this.#server.on('request', (request, response) => {
      const [path, target] = [under('api', request), under('gateway', request)];
      if (path) this.#api.serve(path, request, response).catch(() => response.destroy());
      else if (target) gateway.serve(target, request, response).catch(() => response.destroy());
      else response.writeHead(404).end();
    });
    this.#server.on('upgrade', (request, socket, head) => {
      const target = under('gateway', request);
      socket.on('error', () => {});
      if (target) gateway.upgrade(target, request, socket, head).catch(() => socket.destroy());
      else socket.destroy();
    });
    // Ctrl-C can close a region while it opens, and the process must then still end.
    await once(this.#server.listen(0, '127.0.0.1').unref(), 'listening');
  }
}

export function namespacesOf(objects: KubeObject[]): string[] {
  return [...new Set(objects.map(({ metadata }) => metadata.namespace))].sort();
}
