import { rbacManifest } from '../../../src/cli/init/manifests.ts';
import type { Traffic } from '../../../src/emulator/origins.ts';
import { ENABLED_LABEL } from '../../../src/knative/keys.ts';
import type { Pod } from '../../../src/knative/resources.ts';
import { type Cluster, type Component, type Obstacle, type ServiceSpec, servingPath, splitName } from './cluster.ts';
import type { Connection } from './connection.ts';
import { kubectl } from './kubectl.ts';
import { idlePod, repelling, revisionTemplate } from './manifests.ts';
import { RUN_LABEL } from './needs.ts';
import { isReady, until } from './readings.ts';

const FIRST_ROLE = [
  { apiGroups: ['serving.knative.dev'], resources: ['services'], verbs: ['get', 'list'] },
  { apiGroups: ['serving.knative.dev'], resources: ['revisions'], verbs: ['get', 'list', 'patch'] },
  { apiGroups: [''], resources: ['pods'], verbs: ['list'] },
];
const RBAC = '/apis/rbac.authorization.k8s.io/v1';

let namespacesMade = 0;

/** New namespaces in a real cluster, with the rights that `pcache init` writes. */
export class RealCluster implements Cluster {
  readonly api: string;
  readonly gateway: string;
  readonly namespaces: string[];
  token = '';
  readonly #connection: Connection;
  readonly #core: string;
  readonly #generations = new Map<string, number>();

  private constructor(connection: Connection, namespaceCount: number) {
    this.#connection = connection;
    this.api = connection.api;
    this.gateway = connection.gateway;
    this.namespaces = Array.from({ length: namespaceCount }, () => `pcache-${connection.run}-${++namespacesMade}`);
    this.#core = `/api/v1/namespaces/${this.namespaces[0]}`;
  }

  static async create(connection: Connection, namespaceCount = 1): Promise<RealCluster> {
    const cluster = new RealCluster(connection, namespaceCount);
    const { admin, run } = connection;
    const labels = { [RUN_LABEL]: run };
    for (const name of cluster.namespaces) await admin('POST', '/api/v1/namespaces', { metadata: { name, labels } });
    const manifest = await kubectl(`label --local -f - -o json ${RUN_LABEL}=${run}`, rbacManifest(cluster.namespaces));
    await kubectl('create -f -', manifest);
    const token = await until("the router's token", async () => {
      const secret = await admin<{ data?: { token?: string } }>('GET', `${cluster.#core}/secrets/pcache-router-token`);
      return secret.data?.token;
    });
    cluster.token = atob(token);
    return cluster;
  }

  /** Does not wait for the namespaces to go. */
  async remove(): Promise<void> {
    for (const name of this.namespaces) await this.#connection.admin('DELETE', `/api/v1/namespaces/${name}`);
  }

  /** Has the image pulled, or throws. */
  async tryImage(): Promise<void> {
    const { image } = this.#connection;
    await this.#runPod('try-image').catch((cause: unknown) => {
      throw new Error(`No pod of ${image} runs. Set PCACHE_TEST_IMAGE to an image with node on its PATH.`, { cause });
    });
    await this.deletePod('try-image');
  }

  async deploy(spec: ServiceSpec): Promise<void> {
    const { admin, image, hosts } = this.#connection;
    const [name, namespace] = splitName(this, spec.name);
    const generation = (this.#generations.get(spec.name) ?? 0) + 1;
    const template = revisionTemplate(spec, image, generation);
    this.#generations.set(spec.name, generation);
    hosts.add(`${name}.${namespace}.svc.cluster.local`);
    if (generation > 1) return this.#patch(spec.name, [{ op: 'replace', path: '/spec/template', value: template }]);
    await admin('POST', servingPath(namespace, 'services'), {
      apiVersion: 'serving.knative.dev/v1',
      kind: 'Service',
      metadata: { name, labels: spec.labelled ? { [ENABLED_LABEL]: 'true' } : {}, annotations: spec.annotations },
      spec: { template },
    });
  }

  setTraffic(name: string, traffic: readonly Traffic[]): Promise<void> {
    const host = `${splitName(this, name).join('.')}.svc.cluster.local`;
    for (const { tag } of traffic) if (tag) this.#connection.hosts.add(`${tag}-${host}`);
    const rules = traffic.map((rule) => ({ ...rule, latestRevision: !rule.revisionName }));
    return this.#patch(name, { spec: { traffic: rules } });
  }

  setLabelled(name: string, labelled: boolean): Promise<void> {
    return this.#patch(name, { metadata: { labels: { [ENABLED_LABEL]: labelled ? 'true' : null } } });
  }

  async setDefaultLimit(mib: number): Promise<void> {
    const limits = [{ type: 'Container', default: { memory: `${mib}Mi` }, defaultRequest: { memory: '32Mi' } }];
    await this.#connection.admin('POST', `${this.#core}/limitranges`, {
      metadata: { name: 'default' },
      spec: { limits },
    });
  }

  async blockStarts(obstacle: Obstacle, names: readonly string[]): Promise<() => Promise<void>> {
    const { admin } = this.#connection;
    const path = `${this.#core}/${obstacle === 'quota' ? 'resourcequotas' : 'pods'}`;
    if (obstacle === 'quota') {
      await admin('POST', path, { metadata: { name: 'obstacle' }, spec: { hard: { pods: '0' } } });
      await until(
        'the quota',
        async () => (await admin<{ status?: { hard?: object } }>('GET', `${path}/obstacle`)).status?.hard,
      );
    } else await this.#runPod('obstacle', repelling(names));
    return async () => void (await admin('DELETE', `${path}/obstacle`));
  }

  async deletePod(podName: string): Promise<void> {
    await this.#connection.admin('DELETE', `${this.#core}/pods/${podName}`);
  }

  async kill(component: Component): Promise<void> {
    const { admin, gatewayNamespace } = this.#connection;
    const [namespace, app] =
      component === 'gateway' ? [gatewayNamespace, '3scale-kourier-gateway'] : ['knative-serving', component];
    const path = `/api/v1/namespaces/${namespace}/pods?labelSelector=app%3D${app}`;
    const pods = async (): Promise<Pod[]> => (await admin<{ items: Pod[] }>('GET', path)).items;
    const killed = new Set((await pods()).map(({ metadata }) => metadata.uid));
    if (killed.size === 0) throw new Error(`${namespace} has no pod with the label app=${app}`);
    // With no grace at all, the object would go at once and the process stay.
    await admin('DELETE', `${path}&gracePeriodSeconds=1`);
    await until(`a new ${component}`, async () => {
      const now = await pods();
      return (
        now.length > 0 && now.every(({ metadata, status }) => !killed.has(metadata.uid) && isReady(status?.conditions))
      );
    });
    if (component === 'gateway') await this.#connection.reopenGateway();
  }

  async useFirstRole(): Promise<void> {
    const { admin } = this.#connection;
    const [namespace] = this.namespaces;
    const versionRule = {
      apiGroups: ['apiextensions.k8s.io'],
      resources: ['customresourcedefinitions'],
      resourceNames: ['revisions.serving.knative.dev'],
      verbs: ['get'],
    };
    await admin('PATCH', `${RBAC}/namespaces/${namespace}/roles/pcache-router`, { rules: FIRST_ROLE });
    await admin('PATCH', `${RBAC}/clusterroles/pcache-router-${namespace}`, { rules: [versionRule] });
  }

  async #patch(fullName: string, patch: object): Promise<void> {
    const [name, namespace] = splitName(this, fullName);
    await this.#connection.admin('PATCH', `${servingPath(namespace, 'services')}/${name}`, patch);
  }

  async #runPod(name: string, affinity?: object): Promise<void> {
    const { admin, image } = this.#connection;
    // A new namespace takes no pod until it has its ServiceAccount.
    await until('a ServiceAccount', () => admin('GET', `${this.#core}/serviceaccounts/default`));
    await admin('POST', `${this.#core}/pods`, idlePod(name, image, affinity));
    await until(`the pod ${name}`, async () => {
      const { status } = await admin<Pod>('GET', `${this.#core}/pods/${name}`);
      if (isReady(status?.conditions)) return true;
      throw new Error(JSON.stringify(status?.containerStatuses?.[0]?.state ?? status?.conditions));
    });
  }
}
