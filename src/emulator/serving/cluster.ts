import type { Template } from '../setup/template.ts';
import type { Revision } from './revision.ts';
import { Service } from './service.ts';
import type { Site } from './site.ts';

/** The objects in an origin's one namespace. */
export class Cluster {
  readonly site: Site;
  readonly services = new Map<string, Service>();

  constructor(site: Site) {
    this.site = site;
  }

  /** Creates the Service, or gives it a new Revision. */
  apply(template: Template): Service {
    const existing = this.services.get(template.fn.name);
    existing?.addRevision(template);
    const service = existing ?? new Service(this.site, template);
    this.services.set(service.name, service);
    return service;
  }

  delete(service: Service): void {
    this.services.delete(service.name);
    for (const revision of service.revisions) revision.delete();
  }

  /** The host must match exactly, but for its case and port. */
  serviceAt(host: string): Service | undefined {
    const name = host.toLowerCase().replace(/:\d+$/, '');
    const service = this.services.get(name.slice(0, name.indexOf('.')));
    return service?.host === name ? service : undefined;
  }

  revision(name: string): Revision | undefined {
    return this.services.get(name.replace(/-\d+$/, ''))?.revisions.find((revision) => revision.name === name);
  }

  revisions(): Revision[] {
    return [...this.services.values()].flatMap((service) => service.revisions);
  }

  async close(): Promise<void> {
    this.site.closed = true;
    for (const revision of this.revisions()) revision.stop();
    await Promise.all([...this.site.pods].map((pod) => pod.remove()));
  }
}
