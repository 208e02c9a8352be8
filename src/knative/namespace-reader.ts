import type { RegionConfig } from '../config/config.ts';
import { type KubernetesApi, orNothing } from './api.ts';
import { ENABLED_LABEL, SERVICE_LABEL } from './keys.ts';
import { Mirror, type SavedMirror } from './mirror.ts';
import { functionName, pathOf } from './namespaces.ts';
import type { Pod, Revision, Service } from './resources.ts';
import {
  isAbandoned,
  type PodSummary,
  type RevisionSummary,
  type ServiceSummary,
  summarizePod,
  summarizeRevision,
  summarizeService,
} from './summaries.ts';

/** Three lists, taken at about the same time. Services are named as functions, in all three. */
export interface Lists {
  /** Those with the label. */
  services: ServiceSummary[];
  /** Of every Service, labelled or not, as the pods are. */
  revisions: RevisionSummary[];
  pods: PodSummary[];
}

export type SavedLists = { [K in keyof Lists]?: SavedMirror<Lists[K][number]> | undefined };

/** Keeps a selector of 63-character names within what proxies allow a URL. */
const NAMES_IN_A_SELECTOR = 50;

/** Reads one namespace. */
export class NamespaceReader {
  readonly namespace: string;
  readonly #api: KubernetesApi;
  readonly #region: RegionConfig;
  readonly #services: Mirror<Service, ServiceSummary>;
  readonly #revisions: Mirror<Revision, RevisionSummary>;
  readonly #pods: Mirror<Pod, PodSummary>;

  constructor(api: KubernetesApi, region: RegionConfig, namespace: string) {
    this.namespace = namespace;
    this.#api = api;
    this.#region = region;
    this.#services = new Mirror(api, pathOf(namespace, 'services'), `${ENABLED_LABEL}=true`, this.#ofService);
    this.#revisions = new Mirror(api, pathOf(namespace, 'revisions'), SERVICE_LABEL, this.ofRevision);
    this.#pods = new Mirror(api, pathOf(namespace, 'pods'), SERVICE_LABEL, this.#ofPod);
  }

  /** One call at a time. */
  async readAll(): Promise<Lists> {
    const reads = [this.#services.read(), this.#revisions.read(), this.#pods.read()] as const;
    // A mirror must be at rest before the next reading, even when another has failed.
    await Promise.allSettled(reads);
    return this.#complete(...(await Promise.all(reads)));
  }

  async readOne(name: string): Promise<Lists> {
    const [service, revisions, pods] = await Promise.all([
      orNothing(this.#api.get<Service>(pathOf(this.namespace, 'services', name))),
      this.revisions(name),
      this.pods([name]),
    ]);
    return this.#complete(service ? [this.#ofService(service)] : [], revisions, pods);
  }

  revisions(service?: string): Promise<RevisionSummary[]> {
    const selector = service ? selectorOf([service]) : SERVICE_LABEL;
    return this.#api.list(pathOf(this.namespace, 'revisions'), selector, this.ofRevision);
  }

  async revision(name: string): Promise<RevisionSummary | undefined> {
    const revision = await orNothing(this.#api.get<Revision>(pathOf(this.namespace, 'revisions', name)));
    return revision && this.ofRevision(revision);
  }

  /** Those of the named Services, or else of all. */
  async pods(services?: readonly string[]): Promise<PodSummary[]> {
    const selectors = services ? [] : [SERVICE_LABEL];
    for (let from = 0; services && from < services.length; from += NAMES_IN_A_SELECTOR)
      selectors.push(selectorOf(services.slice(from, from + NAMES_IN_A_SELECTOR)));
    const path = pathOf(this.namespace, 'pods');
    return (await Promise.all(selectors.map((selector) => this.#api.list(path, selector, this.#ofPod)))).flat();
  }

  save(): SavedLists {
    return { services: this.#services.save(), revisions: this.#revisions.save(), pods: this.#pods.save() };
  }

  restore({ services, revisions, pods }: SavedLists): void {
    if (services) this.#services.restore(services);
    if (revisions) this.#revisions.restore(revisions);
    if (pods) this.#pods.restore(pods);
  }

  readonly ofRevision = (revision: Revision): RevisionSummary => {
    const summary = summarizeRevision(revision, this.#region.sidecarMib);
    return { ...summary, service: this.#nameOf(summary.service) };
  };

  readonly #ofService = (service: Service): ServiceSummary => ({
    ...summarizeService(service),
    name: this.#nameOf(service.metadata.name),
  });

  readonly #ofPod = (pod: Pod): PodSummary => {
    const summary = summarizePod(pod, this.#region.sidecarMib, Date.now());
    return { ...summary, service: this.#nameOf(summary.service) };
  };

  #nameOf(service: string): string {
    return functionName(this.#region, { service, namespace: this.namespace });
  }

  async #complete(all: ServiceSummary[], revisions: RevisionSummary[], pods: PodSummary[]): Promise<Lists> {
    const services = all.filter(({ enabled }) => enabled);
    const listed = new Set(revisions.map(({ name }) => name));
    // A Revision may be newer than the list of Revisions.
    const missing = services.flatMap(({ served }) => served.filter((name) => !listed.has(name)));
    for (const name of missing) {
      const revision = await this.revision(name);
      if (revision) revisions.push(revision);
    }
    const nowMs = Date.now();
    return { services, revisions, pods: pods.filter(({ deletedMs }) => !isAbandoned(deletedMs, nowMs)) };
  }
}

function selectorOf(services: readonly string[]): string {
  return services.length === 1 ? `${SERVICE_LABEL}=${services[0]}` : `${SERVICE_LABEL} in (${services.join(',')})`;
}
