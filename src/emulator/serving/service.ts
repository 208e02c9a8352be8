import { randomUUID } from 'node:crypto';
import type { Tags, Template } from '../setup/template.ts';
import { timestamp } from '../setup/timing.ts';
import { Revision } from './revision.ts';
import type { Site } from './site.ts';

export interface TrafficTarget {
  revision: Revision;
  percent: number;
}

/** A Knative Service: its Revisions, and the route over them. */
export class Service {
  readonly uid = randomUUID();
  readonly createdAt = timestamp();
  readonly name: string;
  readonly host: string;
  /** Oldest first. */
  readonly revisions: Revision[] = [];
  latest: Revision;
  traffic: readonly TrafficTarget[] = [];
  /** Whether the route follows the latest Revision, as opposed to naming its Revisions. */
  followsLatest = true;
  labels: Tags = {};
  annotations: Tags = {};
  generation = 0;
  resourceVersion = 0;
  readonly #site: Site;

  constructor(site: Site, template: Template) {
    this.#site = site;
    this.name = template.fn.name;
    this.host = `${this.name}.${site.namespace}.svc.cluster.local`;
    this.latest = this.addRevision(template);
  }

  /** Makes a Revision and gives it all the traffic. */
  addRevision(template: Template): Revision {
    this.latest = new Revision(this.#site, template, this.revisions.length + 1);
    this.revisions.push(this.latest);
    this.route([{ revision: this.latest, percent: 100 }], true);
    return this.latest;
  }

  route(traffic: readonly TrafficTarget[], followsLatest: boolean): void {
    this.traffic = traffic;
    this.followsLatest = followsLatest;
    this.generation++;
    this.resourceVersion = ++this.#site.resourceVersion;
    for (const revision of this.revisions) revision.setRouted(traffic.some((target) => target.revision === revision));
  }

  setMetadata(labels: Tags, annotations: Tags): void {
    this.labels = labels;
    this.annotations = annotations;
    this.resourceVersion = ++this.#site.resourceVersion;
  }

  /** The Revision with the largest share of the traffic. */
  get serving(): Revision {
    return this.traffic.reduce((best, target) => (target.percent > best.percent ? target : best)).revision;
  }

  /** Draws the Revision for one request. */
  draw(): Revision {
    let point = Math.random() * 100;
    for (const { revision, percent } of this.traffic) {
      point -= percent;
      if (point < 0) return revision;
    }
    return this.latest;
  }
}
