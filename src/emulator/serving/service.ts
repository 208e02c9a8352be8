import { randomUUID } from 'node:crypto';
import type { Tags, Template } from '../setup/template.ts';
import { durationMs, timestamp } from '../setup/timing.ts';
import type { Pod } from './pod.ts';
import { Revision } from './revision.ts';
import { Route, type TrafficRule } from './route.ts';
import type { Site } from './site.ts';
import type { Versioned } from './versions.ts';

const ROLLOUT_DURATION = 'serving.knative.dev/rollout-duration';

/** A Knative Service: its Revisions, and the route over them. */
export class Service implements Versioned {
  readonly uid = randomUUID();
  readonly createdAt = timestamp();
  readonly name: string;
  readonly namespace: string;
  /** Oldest first. */
  readonly revisions: Revision[] = [];
  readonly route: Route;
  latest: Revision;
  labels: Tags = {};
  annotations: Tags = {};
  generation = 0;
  resourceVersion = 0;
  removed = false;
  readonly #site: Site;
  readonly #pods: Set<Pod>;

  /** `pods` is the cluster's, since a pod outlives a deleted Service. */
  constructor(site: Site, pods: Set<Pod>, template: Template) {
    this.#site = site;
    this.#pods = pods;
    this.name = template.service;
    this.namespace = template.namespace;
    this.route = new Route(site.timing, () => this.#routed());
    this.latest = this.addRevision(template);
  }

  /** The Revision with the largest share of the traffic. */
  get serving(): Revision {
    return this.route.targets.toSorted((a, b) => b.percent - a.percent)[0]?.revision ?? this.latest;
  }

  /** Makes a Revision, which takes the latest one's traffic once it has reached its initial scale. */
  addRevision(template: Template): Revision {
    const revision: Revision = new Revision({
      site: this.#site,
      pods: this.#pods,
      template,
      generation: this.revisions.length + 1,
      onHealthChange: () => this.#follow(revision),
    });
    this.latest = revision;
    this.revisions.push(revision);
    this.generation++;
    this.#follow(revision);
    return revision;
  }

  setTraffic(rules: readonly TrafficRule[]): void {
    this.route.setRules(rules);
    this.generation++;
    this.#routed();
  }

  setMetadata(labels: Tags, annotations: Tags): void {
    this.labels = labels;
    this.annotations = annotations;
    this.#site.versions.bump(this);
  }

  hostOf(tag?: string): string {
    return `${tag ? `${tag}-` : ''}${this.name}.${this.namespace}.svc.cluster.local`;
  }

  stop(): void {
    this.route.stop();
    for (const revision of this.revisions) revision.stop();
  }

  delete(): void {
    this.stop();
    this.removed = true;
    this.#site.versions.bump(this);
    for (const revision of this.revisions) revision.delete();
  }

  #follow(revision: Revision): void {
    if (revision !== this.latest) return;
    if (revision.initialized && revision !== this.route.latestReady) {
      this.route.advance(revision, durationMs(this.annotations[ROLLOUT_DURATION] ?? '') ?? 0);
    }
    this.#routed();
  }

  #routed(): void {
    const routed = new Set(this.route.targets.map(({ revision }) => revision));
    // Knative counts the newest Revision as routed while it starts.
    if (this.route.rules.some(({ revision }) => !revision)) routed.add(this.latest);
    this.#site.versions.bump(this);
    for (const revision of this.revisions) revision.setRouted(routed.has(revision));
  }
}
