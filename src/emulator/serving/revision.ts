import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { AUTOSCALING, REVISION_LABEL, SERVICE_LABEL } from '../../knative/keys.ts';
import type { Tags, Template } from '../setup/template.ts';
import { timestamp } from '../setup/timing.ts';
import { Activator } from './activator.ts';
import { Autoscaler, type Scalable } from './autoscaler.ts';
import { type Condition, type Failure, failureOf, OVER_QUOTA, revisionConditions, silenceOf } from './conditions.ts';
import { byVictimOrder, Pod } from './pod.ts';
import { scalingRules } from './scaling-rules.ts';
import type { Site } from './site.ts';
import type { Versioned } from './versions.ts';

const ROUTING_STATE_LABEL = 'serving.knative.dev/routingState';

export interface RevisionStatus {
  observedGeneration: number;
  actualReplicas: number;
  desiredReplicas: number | undefined;
  conditions: Condition[];
}

export interface RevisionOptions {
  site: Site;
  /** The cluster's pods, to which it adds its own until they are gone. */
  pods: Set<Pod>;
  template: Template;
  generation: number;
  /** Called when `initialized` or `failure` has changed. */
  onHealthChange: () => void;
}

/** A Revision with the controllers behind it: it keeps as many pods as its autoscaler wants. */
export class Revision implements Scalable, Versioned {
  readonly uid = randomUUID();
  readonly createdAt = timestamp();
  readonly name: string;
  readonly namespace: string;
  readonly template: Template;
  readonly activator: Activator;
  labels: Tags;
  annotations: Tags;
  resourceVersion = 0;
  removed = false;
  initialized: boolean;
  status: RevisionStatus;
  /** As in Knative, it stays on show at zero pods, until a pod becomes ready. */
  failure: Failure | undefined;

  readonly #site: Site;
  readonly #options: RevisionOptions;
  readonly #autoscaler: Autoscaler;
  /** Oldest first, without those that are terminating. */
  #pods: Pod[] = [];
  #rollout = 0;
  #overQuota = false;
  #reconcileDue = false;
  #stopped = false;

  constructor(options: RevisionOptions) {
    const { site, template, generation } = options;
    const { service } = template;
    const { containerConcurrency } = template.spec;
    this.#site = site;
    this.#options = options;
    this.template = template;
    this.namespace = template.namespace;
    this.name = `${service}-${String(generation).padStart(5, '0')}`;
    this.labels = {
      [SERVICE_LABEL]: service,
      'serving.knative.dev/configuration': service,
      'serving.knative.dev/configurationGeneration': String(generation),
      [ROUTING_STATE_LABEL]: 'pending',
    };
    this.annotations = template.annotations;
    site.versions.bump(this);
    const rules = scalingRules(this.annotations, containerConcurrency, site.settings.autoscaler);
    this.initialized = rules.initialScale === 0;
    this.#autoscaler = new Autoscaler(this, rules, site.timing);
    this.activator = new Activator(containerConcurrency, this.#autoscaler, site.meter);
    this.status = this.#observe([]);
    if (this.#autoscaler.activity === 'Queued') this.reconcile();
  }

  /** As Kubernetes reports them. The activator finds a pod that serves by itself, and sooner. */
  get readyPods(): number {
    return this.#pods.filter((pod) => pod.available && pod.reportedReady).length;
  }

  get reachable(): boolean {
    // A past failure is left out: starts take real time, and a scaled deadline would cut every recovery short.
    const failing = this.readyPods === 0 && (this.#overQuota || this.#pods.some(failureOf));
    return !failing && this.labels[ROUTING_STATE_LABEL] !== 'reserve';
  }

  /** Takes metadata that the webhook has accepted. */
  update(labels: Tags, annotations: Tags): void {
    if (isDeepStrictEqual([labels, annotations], [this.labels, this.annotations])) return;
    const before = this.#podMetadata();
    this.labels = labels;
    this.annotations = annotations;
    this.#site.versions.bump(this);
    if (!isDeepStrictEqual(before, this.#podMetadata())) this.#rollout++;
    const { autoscaler, controllerLagMs } = this.#site.settings;
    const apply = (): void => {
      const { containerConcurrency } = this.template.spec;
      if (this.#scalesLive()) this.#autoscaler.rules = scalingRules(annotations, containerConcurrency, autoscaler);
      this.reconcile();
    };
    if (controllerLagMs > 0) setTimeout(apply, controllerLagMs).unref();
    else apply();
  }

  setRouted(routed: boolean): void {
    if (!routed && this.labels[ROUTING_STATE_LABEL] === 'pending') return;
    this.update({ ...this.labels, [ROUTING_STATE_LABEL]: routed ? 'active' : 'reserve' }, this.annotations);
  }

  restartAutoscaler(): void {
    this.#autoscaler.restart();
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
    this.removed = true;
    this.#site.versions.bump(this);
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
    this.#overQuota = current.length < replicas && this.#site.startFaults.get(this.template.fn.name) === 'quota';
    if (!this.#overQuota) for (let count = current.length; count < replicas; count++) live.push(this.#createPod());
    this.#pods = live.filter((pod) => !pod.terminating);
    this.activator.setEndpoints(this.#pods.filter((pod) => pod.available));

    this.#judgeHealth();
    const status = this.#observe(this.status.conditions);
    if (isDeepStrictEqual(status, this.status)) return;
    this.status = status;
    this.#site.versions.bump(this);
  }

  #judgeHealth(): void {
    const before = [this.initialized, this.failure];
    const { initialScale, minScale, maxScale } = this.#autoscaler.rules;
    this.initialized ||= this.readyPods >= Math.min(Math.max(initialScale, minScale), maxScale || Infinity);
    const present = this.#overQuota
      ? OVER_QUOTA
      : this.#pods.map((pod) => failureOf(pod) ?? silenceOf(pod)).find(Boolean);
    this.failure = this.readyPods > 0 ? undefined : (present ?? this.failure);
    if (isDeepStrictEqual(before, [this.initialized, this.failure])) return;
    this.#options.onHealthChange();
  }

  #createPod(): Pod {
    const { labels, annotations } = this.#podMetadata();
    const { pods } = this.#options;
    const pod: Pod = new Pod({
      site: this.#site,
      template: this.template,
      revision: this.name,
      rollout: this.#rollout,
      labels: { ...labels, [REVISION_LABEL]: this.name, 'serving.knative.dev/revisionUID': this.uid },
      annotations,
      progressDeadlineMs: this.#autoscaler.rules.progressDeadlineMs,
      onChange: () => {
        if (pod.removed) pods.delete(pod);
        this.reconcile();
      },
    });
    pods.add(pod);
    return pod;
  }

  #observe(previous: readonly Condition[]): RevisionStatus {
    return {
      observedGeneration: 1,
      actualReplicas: this.readyPods,
      desiredReplicas: this.#autoscaler.desired,
      conditions: revisionConditions(this.#autoscaler.activity, this.failure, this.initialized, previous),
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
    const [, major, minor] = /(\d+)\.(\d+)/.exec(this.#site.settings.knativeVersion) ?? [];
    return !(Number(major) < 1 || (Number(major) === 1 && Number(minor) < 21));
  }
}

function shrink(pods: readonly Pod[], keep: number): void {
  const surplus = Math.max(0, pods.length - Math.max(0, keep));
  for (const victim of pods.toSorted(byVictimOrder).slice(0, surplus)) victim.delete();
}
