import type { FunctionConfig } from '../../config/config.ts';
import { type Template, type TemplateOptions, templateOf } from '../setup/template.ts';
import type { Pod } from './pod.ts';
import type { Revision } from './revision.ts';
import { Service } from './service.ts';
import type { Site } from './site.ts';

const HOST = /^([^.]+)\.([^.]+)\.svc\.cluster\.local(?::\d+)?$/;

/** The objects in an origin's namespaces. Outside the first of them, a name is followed by `.NAMESPACE`. */
export class Cluster {
  readonly site: Site;
  readonly namespaces: readonly string[];
  /** Oldest first. */
  readonly pods = new Set<Pod>();
  /** By `NAME.NAMESPACE`. */
  readonly #services = new Map<string, Service>();

  constructor(site: Site, namespaces: readonly string[]) {
    this.site = site;
    this.namespaces = namespaces;
  }

  split(fullName: string): [name: string, namespace: string] {
    const [name = '', namespace = this.namespaces[0] ?? ''] = fullName.split('.');
    return [name, namespace];
  }

  templateOf(fn: FunctionConfig, options: TemplateOptions): Template {
    const [service, namespace] = this.split(fn.name);
    if (!this.namespaces.includes(namespace)) throw new Error(`${this.site.region} has no namespace ${namespace}`);
    return templateOf(fn, service, namespace, options);
  }

  /** Creates the Service, or gives it a new Revision. */
  apply(template: Template): Service {
    const existing = this.service(template.service, template.namespace);
    existing?.addRevision(template);
    const service = existing ?? new Service(this.site, this.pods, template);
    this.#services.set(`${service.name}.${service.namespace}`, service);
    return service;
  }

  delete(service: Service): void {
    this.#services.delete(`${service.name}.${service.namespace}`);
    service.delete();
  }

  service(name: string, namespace: string): Service | undefined {
    return this.#services.get(`${name}.${namespace}`);
  }

  services(): Service[] {
    return [...this.#services.values()];
  }

  revision(name: string, namespace: string): Revision | undefined {
    return this.service(name.replace(/-\d+$/, ''), namespace)?.revisions.find((revision) => revision.name === name);
  }

  revisions(): Revision[] {
    return this.services().flatMap((service) => service.revisions);
  }

  /** Draws the Revision for one request. The host must match a Service's or a tag's, but for its case and port. */
  revisionAt(host: string): Revision | undefined {
    const [, name = '', namespace = ''] = HOST.exec(host.toLowerCase()) ?? [];
    let revision = this.service(name, namespace)?.route.draw();
    for (const { index } of name.matchAll(/-/g)) {
      revision ??= this.service(name.slice(index + 1), namespace)?.route.draw(name.slice(0, index));
    }
    return revision;
  }

  async close(): Promise<void> {
    this.site.closed = true;
    for (const service of this.#services.values()) service.stop();
    await Promise.all([...this.pods].map((pod) => pod.remove()));
  }
}
