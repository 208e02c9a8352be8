import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { AUTOSCALING, REVISION_LABEL, SERVICE_LABEL } from '../../knative/keys.ts';
import type { Tags, Template } from '../setup/template.ts';
import { timestamp } from '../setup/timing.ts';
import { Activator } from './activator.ts';
import { Autoscaler, type Scalable } from './autoscaler.ts';
import { type Condition, type Failure, failureOf, revisionConditions } from './conditions.ts';
import { byVictimOrder, Pod } from './pod.ts';
import { scalingRules } from './scaling-rules.ts';
import type { Site } from './site.ts';

const ROUTING_STATE_LABEL = 'serving.knative.dev/routingState';

export interface RevisionStatus {
  observedGeneration: number;
  actualReplicas: number;
  desiredReplicas: number | undefined;
  conditions: Condition[];
}

/** A Revision with the controllers behind it: it keeps as many pods as its autoscaler wants. */
export class Revision implements Scalable {
  readonly uid = randomUUID();
  readonly createdAt = timestamp();
  readonly name: string;
  readonly template: Template;
  readonly activator: Activator;
  labels: Tags;
  annotations: Tags;
  resourceVersion: number;
  status: RevisionStatus;
  /** As in Knative, it stays on show at zero pods, until a pod becomes ready. */
  failure: Failure | undefined;

  readonly #site: Site;
  readonly #autoscaler: Autoscaler;
  /** Oldest first, without those that are terminating. */
  #pods: Pod[] = [];
  #rollout = 0;
  #reconcileDue = false;
  #stopped = false;

  constructor(site: Site, template: Template, generation: number) {
    const service = template.fn.name;
    const { containerConcurrency } = template.spec;
    this.#site = site;
    this.template = template;
    this.name = `${service}-${String(generation).padStart(5, '0')}`;
    this.labels = {
      [SERVICE_LABEL]: service,
      'serving.knative.dev/configuration': service,
      'serving.knative.dev/configurationGeneration': String(generation),
      [ROUTING_STATE_LABEL]: 'active',
    };
    this.annotations = template.annotations;
    this.resourceVersion = ++site.resourceVersion;
    this.#autoscaler = new Autoscaler(this, scalingRules(this.annotations, containerConcurrency), site.timing);
    this.activator = new Activator(containerConcurrency, this.#autoscaler, site.meter);
    this.status = this.#observe([]);
    if (this.#autoscaler.rules.minScale > 0) this.reconcile();
  }

  get readyPods(): number {
    return this.#pods.filter((pod) => pod.available).length;
  }

  get reachable(): boolean {
    // A past failure is left out: starts take real time, and a scaled deadline would cut every recovery short.
    const failing = this.readyPods === 0 && this.#pods.some(failureOf);
    return !failing && this.labels[ROUTING_STATE_LABEL] !== 'reserve';
  }

  /** Takes metadata that the webhook has accepted. */
  update(labels: Tags, annotations: Tags): void {
    if (isDeepStrictEqual([labels, annotations], [this.labels, this.annotations])) return;
    const before = this.#podMetadata();
    this.labels = labels;
    this.annotations = annotations;
    this.resourceVersion = ++this.#site.resourceVersion;
    if (!isDeepStrictEqual(before, this.#podMetadata())) this.#rollout++;
    if (this.#scalesLive()) this.#autoscaler.rules = scalingRules(annotations, this.template.spec.containerConcurrency);
    this.reconcile();
  }

  setRouted(routed: boolean): void {
    this.update({ ...this.labels, [ROUTING_STATE_LABEL]: routed ? 'active' : 'reserve' }, this.annotations);
  }

  /** Deferred, as a controller's work is: the reply to a patch still holds the old status. */
  reconcile(): void {
    if (this.#reconcileDue) return;
    this.#reconcileDue = true;
    setImmediate(() => {
      this.#reconcileDue = false;
      if (!this.#stopped && !this.#site.closed) this.#converge();
    });
  }

  stop(): void {
    this.#stopped = true;
    this.#autoscaler.stop();
  }

  delete(): void {
    this.stop();
    for (const pod of this.#pods) pod.delete();
    const reason = `revision.serving.knative.dev "${this.name}" not found`;
    this.activator.refuseQueued(404, `Error getting active endpoint: ${reason}\n`);
  }

  #converge(): void {
    this.#autoscaler.scale();
    const { replicas } = this.#autoscaler;
    const live = this.#pods.filter((pod) => !pod.terminating);
    const current = live.filter((pod) => pod.options.rollout === this.#rollout);
    const outdated = live.filter((pod) => pod.options.rollout !== this.#rollout);
    // In a rolling update an old pod goes only when a new one is ready in its place.
    shrink(outdated, replicas - current.filter((pod) => pod.available).length);
    shrink(current, replicas);
    for (let count = current.length; count < replicas; count++) live.push(this.#createPod());
    this.#pods = live.filter((pod) => !pod.terminating);
    this.activator.setEndpoints(this.#pods.filter((pod) => pod.available));

    this.failure = this.readyPods > 0 ? undefined : (this.#pods.map(failureOf).find(Boolean) ?? this.failure);
    const status = this.#observe(this.status.conditions);
    if (isDeepStrictEqual(status, this.status)) return;
    this.status = status;
    this.resourceVersion = ++this.#site.resourceVersion;
  }

  #createPod(): Pod {
    const { labels, annotations } = this.#podMetadata();
    return new Pod({
      site: this.#site,
      template: this.template,
      revision: this.name,
      rollout: this.#rollout,
      labels: { ...labels, [REVISION_LABEL]: this.name, 'serving.knative.dev/revisionUID': this.uid },
      annotations,
      onChange: () => this.reconcile(),
    });
  }

  #observe(previous: readonly Condition[]): RevisionStatus {
    return {
      observedGeneration: 1,
      actualReplicas: this.readyPods,
      desiredReplicas: this.#autoscaler.desired,
      conditions: revisionConditions(this.#autoscaler.activity, this.failure, previous),
    };
  }

  /** What is copied to the pod template, where any change replaces the pods. */
  #podMetadata(): { labels: Tags; annotations: Tags } {
    const keptOff = (key: string): boolean => this.#scalesLive() && key.startsWith(AUTOSCALING.slice(0, -1));
    return {
      labels: Object.fromEntries(Object.entries(this.labels).filter(([key]) => key !== ROUTING_STATE_LABEL)),
      annotations: Object.fromEntries(Object.entries(this.annotations).filter(([key]) => !keptOff(key))),
    };
  }

  /** Before 1.21, a Revision's annotations reach its pods and never its autoscaler. */
  #scalesLive(): boolean {
    const [, major, minor] = /(\d+)\.(\d+)/.exec(this.#site.knativeVersion) ?? [];
    return !(Number(major) < 1 || (Number(major) === 1 && Number(minor) < 21));
  }
}

function shrink(pods: readonly Pod[], keep: number): void {
  const surplus = Math.max(0, pods.length - Math.max(0, keep));
  for (const victim of pods.toSorted(byVictimOrder).slice(0, surplus)) victim.delete();
}
