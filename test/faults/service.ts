import type { FunctionSpec, Observation, UnpinnedPods } from '../../src/core/cluster.ts';
import type { Clock } from '../../src/simulator/engine/clock.ts';
import { Deployment, type Request } from '../../src/simulator/engine/deployment.ts';

const ROLLOUT_MS = 12_000;
const STUBBORN_MS = 45_000;

export interface Cluster {
  readonly clock: Clock;
  readonly drainMs: number;
  charge(spec: FunctionSpec, pods: number): void;
  /** Memory is about to be used that the ledger did not ask for. */
  disturb(): void;
}

/** A Knative Service: its Revisions, and what its owner does to them. */
export class Service {
  current: Deployment;
  deleted = false;
  /** `slow-exit`: its program ignores SIGTERM. `kept`: it has a scale-down-delay. */
  habit: 'slow-exit' | 'kept' | undefined;
  readonly #cluster: Cluster;
  readonly #old: Deployment[] = [];
  /** The Revision that shares the traffic during a rollout. */
  #leaving: Deployment | undefined;
  #taggedPods = 0;
  #pinned: number | undefined;
  #pins = 0;
  #calls = 0;

  constructor(spec: FunctionSpec, cluster: Cluster) {
    this.#cluster = cluster;
    this.current = this.#deploy(spec);
  }

  /** Knative is scaling it, and the router is not. */
  get unpinned(): boolean {
    return !this.deleted && (this.#leaving !== undefined || this.#pinned === undefined);
  }

  /** A Revision that has lost its traffic still has requests to run, one pod's worth at a time. */
  get hasBacklog(): boolean {
    return this.#old.some(({ running }) => running > 0);
  }

  get pinned(): number | undefined {
    return this.#pinned;
  }

  get stoppingMib(): number {
    const old = this.#old.reduce((sum, { ready, starting, stopping }) => sum + ready + starting + stopping, 0);
    return (old + this.current.stopping + (this.#leaving?.stopping ?? 0)) * this.current.spec.memoryMib;
  }

  /** All its memory but that of the current Revision's running pods. */
  get otherMib(): number {
    const leaving = (this.#leaving?.ready ?? 0) + (this.#leaving?.starting ?? 0);
    return this.stoppingMib + (this.#taggedPods + leaving) * this.current.spec.memoryMib;
  }

  observe(): Observation {
    const seen = { ...this.current.observe(), pinned: this.#pinned, stoppingMib: this.stoppingMib };
    const { spec } = seen;
    const pods = (cause: UnpinnedPods['cause'], count: number) =>
      count > 0 ? [{ cause, revision: 'other', memoryMib: count * spec.memoryMib }] : [];
    const tagged = pods('other-revision', this.#taggedPods);
    if (!this.#leaving) return { ...seen, held: tagged };
    const [ready, starting] = [seen.ready + this.#leaving.ready, seen.starting + this.#leaving.starting];
    const held = [...tagged, ...pods('passed-through', ready + starting)];
    return { ...seen, spec: { ...spec, revision: '', passThrough: 'rollout' }, ready, starting, held };
  }

  send(request: Request): void {
    if (this.deleted) request.ended();
    else (this.#calls++ % 2 === 0 ? (this.#leaving ?? this.current) : this.current).send(request);
  }

  pin(containers: number): void {
    if (this.deleted) return;
    const { current } = this;
    const pin = ++this.#pins;
    this.#pinned = containers;
    const kept = containers === 0 && this.habit === 'kept' && current.ready > 0;
    current.pin(kept ? 1 : containers);
    if (!kept) return;
    this.#cluster.clock.after(STUBBORN_MS, () => {
      if (pin !== this.#pins || current !== this.current) return;
      // The ledger may be taking it back at this very moment.
      this.#cluster.disturb();
      current.pin(0);
    });
  }

  redeploy(gradually: boolean): void {
    if (this.#leaving) return;
    const { current } = this;
    this.#cluster.disturb();
    this.current = this.#deploy({ ...current.spec, revision: `${current.spec.revision}+` });
    this.#pinned = undefined;
    this.deleted = false;
    if (!gradually) {
      this.#retire(current);
      return;
    }
    this.#leaving = current;
    this.#cluster.clock.after(ROLLOUT_MS, () => {
      this.#leaving = undefined;
      this.#retire(current);
    });
  }

  delete(): void {
    if (this.#leaving || this.#taggedPods > 0) return;
    this.redeploy(false);
    this.deleted = true;
  }

  /** An older Revision with a tag and a min-scale. */
  tag(forMs: number): void {
    if (this.deleted) return;
    this.#cluster.disturb();
    const change = (pods: number) => {
      this.#taggedPods += pods;
      this.#cluster.charge(this.current.spec, pods);
    };
    change(1);
    this.#cluster.clock.after(forMs, () => change(-1));
  }

  #retire(deployment: Deployment): void {
    this.#old.push(deployment);
    deployment.pin(0);
  }

  #deploy(spec: FunctionSpec): Deployment {
    const cluster = this.#cluster;
    const drainMs = () => (this.habit === 'slow-exit' ? STUBBORN_MS : cluster.drainMs);
    return new Deployment(spec, {
      clock: cluster.clock,
      get drainMs() {
        return drainMs();
      },
      charge: (charged, pods) => cluster.charge(charged, pods),
      use() {},
      changed() {},
    });
  }
}
