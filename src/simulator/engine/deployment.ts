import { drainMsOf, type FunctionSpec, type Observation } from '../../core/cluster.ts';
import type { Clock } from './clock.ts';

/** The least time for which Knative keeps a pod that a request has woken. */
const WINDOW_MS = 6000;

export interface Request {
  readonly durationMs: number;
  /** `forStart`: it waited while a container was starting. */
  began(forStart: boolean): void;
  ended(): void;
}

export interface DeploymentHost {
  readonly clock: Clock;
  readonly drainMs: number;
  /** A pod came (1) or went (-1). */
  charge(spec: FunctionSpec, pods: 1 | -1): void;
  /** A container began (1) or ceased (-1) to be in use. */
  use(spec: FunctionSpec, containers: number): void;
  /** Something changed that a ledger could see. */
  changed(deployment: Deployment): void;
}

/** One function in one region as Knative runs it: pods that follow the pin, behind an activator's queue. */
export class Deployment {
  readonly spec: FunctionSpec;
  ready = 0;
  stopping = 0;
  running = 0;
  pinned: number | undefined;
  readonly #host: DeploymentHost;
  /** Oldest first; each item is one pod's identity. */
  readonly #starting: { crashed: boolean }[] = [];
  readonly #held: Request[] = [];
  #wokenUntilMs = -Infinity;

  constructor(spec: FunctionSpec, host: DeploymentHost) {
    this.spec = spec;
    this.#host = host;
  }

  get starting(): number {
    return this.#starting.length;
  }

  observe(): Observation {
    const { spec, pinned, ready, starting } = this;
    const restarting = this.#starting.filter((pod) => pod.crashed).length;
    return { spec, pinned, drifted: false, ready, starting, restarting, stoppingMib: this.stopping * spec.memoryMib };
  }

  pin(containers: number): void {
    this.pinned = containers;
    if (containers > 0) this.#wokenUntilMs = -Infinity;
    const needed = this.#held.length + this.running > 0 || this.#host.clock.nowMs < this.#wokenUntilMs;
    this.#scaleTo(needed ? Math.max(1, containers) : containers);
  }

  send(request: Request): void {
    if (this.#held.length === 0 && this.#hasSlot()) {
      this.#run(request, false);
      return;
    }
    this.#held.push(request);
    // The activator wakes a parked function by itself.
    if (this.ready + this.starting > 0) return;
    this.#scaleTo(1);
    this.#wokenUntilMs = this.#host.clock.nowMs + WINDOW_MS;
    this.#host.clock.at(this.#wokenUntilMs, () => this.#park());
  }

  /** A ready container dies, and Kubernetes restarts it in place. */
  crash(): void {
    if (this.ready === 0) return;
    this.ready--;
    this.#boot(true);
  }

  #park(): void {
    if (this.pinned === 0 && this.running === 0) this.pin(0);
  }

  #scaleTo(containers: number): void {
    const host = this.#host;
    while (this.ready + this.starting < containers) {
      host.charge(this.spec, 1);
      this.#boot();
    }
    while (this.ready + this.starting > containers) {
      if (!this.#starting.pop()) this.ready--;
      this.stopping++;
      host.clock.after(drainMsOf(this.spec, host.drainMs), () => {
        this.stopping--;
        host.charge(this.spec, -1);
        host.changed(this);
      });
    }
  }

  #boot(crashed = false): void {
    const pod = { crashed };
    this.#starting.push(pod);
    this.#host.clock.after(this.spec.coldStartMs, () => {
      if (this.#starting[0] !== pod) return;
      this.#starting.shift();
      this.ready++;
      this.#runHeld(true);
      this.#host.changed(this);
    });
  }

  #hasSlot(): boolean {
    return this.ready > 0 && (this.spec.concurrency === 0 || this.running < this.ready * this.spec.concurrency);
  }

  #runHeld(forStart: boolean): void {
    while (this.#held.length > 0 && this.#hasSlot()) this.#run(this.#held.shift() as Request, forStart);
  }

  #run(request: Request, forStart: boolean): void {
    this.#count(1);
    request.began(forStart);
    this.#host.clock.after(request.durationMs, () => {
      this.#count(-1);
      this.#runHeld(this.starting > 0);
      this.#park();
      request.ended();
    });
  }

  #count(change: 1 | -1): void {
    const perContainer = this.spec.concurrency || this.spec.targetConcurrency;
    const before = Math.ceil(this.running / perContainer);
    this.running += change;
    this.#host.use(this.spec, Math.ceil(this.running / perContainer) - before);
  }
}
