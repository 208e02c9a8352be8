import { randomUUID } from 'node:crypto';
import { KNATIVE_DRAIN_MS } from '../../core/settings.ts';
import { Container, type Exit, startError } from '../host/container.ts';
import { acceptsConnections, claimPort, type PortClaim } from '../host/ports.ts';
import type { Tags, Template } from '../setup/template.ts';
import { timestamp } from '../setup/timing.ts';
import type { Site } from './site.ts';
import type { Versioned } from './versions.ts';

/** After a first crash the kubelet restarts a container as soon as it notices. */
const FIRST_RESTART_MS = 1000;
const FIRST_BACK_OFF_MS = 10_000;
const LONGEST_BACK_OFF_MS = 300_000;
/** A container that ran this long starts its back-off afresh. */
const BACK_OFF_RESET_MS = 600_000;
/** The kubelet's least wait between SIGTERM and SIGKILL. */
const SHORTEST_GRACE_MS = 2000;
/** About what the kubelet takes to remove a stopped pod. */
const REMOVAL_MS = 1000;
/** A program that does not listen this long after its stated start may have been written for another port. */
const SILENCE_MS = 3000;
const FASTEST_PROBE_MS = 10;
const SLOWEST_PROBE_MS = 200;

export type PodStage = 'unschedulable' | 'image-pull' | 'creating' | 'starting' | 'ready' | 'exited';

export interface PodOptions {
  site: Site;
  template: Template;
  revision: string;
  /** Which version of the Deployment's pod template it was made from. */
  rollout: number;
  labels: Tags;
  annotations: Tags;
  progressDeadlineMs: number;
  onChange: () => void;
}

/** A pod's life: scheduling, readiness, restarts in place, and the drain. */
export class Pod implements Versioned {
  readonly uid = randomUUID();
  readonly name: string;
  readonly options: PodOptions;
  /** What a LimitRange gave each of its two containers. */
  readonly defaultLimitMib: number | undefined;
  readonly memoryMib: number;
  readonly createdAt = timestamp();
  readonly createdAtMs = performance.now();
  stage: PodStage = 'creating';
  stageSince = this.createdAt;
  resourceVersion = 0;
  container: Container | undefined;
  containerStartedAt = this.createdAt;
  readyAtMs = Infinity;
  /** The kubelet has seen that it serves. */
  reportedReady = false;
  restartCount = 0;
  lastExit: (Exit & { startedAt: string; finishedAt: string }) | undefined;
  /** The kubelet says CrashLoopBackOff, which it does only when it next looks at a container that has exited. */
  backingOff = false;
  /** It has been starting for longer than the progress deadline. */
  overdue = false;
  /** Says that its program runs but does not listen on its port. */
  silence: string | undefined;
  deletionTimestamp: string | undefined;
  /** It has been sent SIGTERM. */
  stopping = false;
  inFlight = 0;

  readonly #site: Site;
  readonly #timers = new Set<NodeJS.Timeout>();
  #claim: Promise<PortClaim> | undefined;
  #hung = false;
  #backOffMs = FIRST_RESTART_MS;
  #whenIdle: (() => void) | undefined;
  #removed = false;

  constructor(options: PodOptions) {
    this.options = options;
    this.#site = options.site;
    this.name = `${options.revision}-deployment-${this.uid.slice(0, 8)}`;
    this.defaultLimitMib = options.template.options.unsized ? this.#site.settings.defaultLimitMib : undefined;
    this.memoryMib = this.defaultLimitMib ? 2 * this.defaultLimitMib : options.template.fn.memoryMib;
    this.#site.versions.bump(this);
    this.#site.meter.count('starts');
    this.#site.meter.charge(this.memoryMib);
    this.#after(0, () => this.#start());
  }

  get namespace(): string {
    return this.options.template.namespace;
  }

  /** With its namespace, outside the first. */
  get service(): string {
    return this.options.template.fn.name;
  }

  get terminating(): boolean {
    return this.deletionTimestamp !== undefined;
  }

  /** Whether it is among the Revision's endpoints. */
  get available(): boolean {
    return this.stage === 'ready' && !this.terminating && this.container?.alive === true;
  }

  get removed(): boolean {
    return this.#removed;
  }

  finishRequest(): void {
    if (--this.inFlight > 0) return;
    const action = this.#whenIdle;
    this.#whenIdle = undefined;
    action?.();
  }

  /** Tries again if a start fault has held it up. */
  resume(): void {
    if (this.#hung || this.stage === 'unschedulable' || this.stage === 'image-pull') void this.#start();
  }

  /** Deletes the pod as Kubernetes would: it leaves the endpoints now, and holds its memory through the drain. */
  delete(): void {
    if (this.terminating) return;
    const { timing } = this.#site;
    const graceMs = this.options.template.spec.timeoutSeconds * 1000;
    // Kubernetes stamps the end of the grace period, not its start.
    this.deletionTimestamp = timestamp(graceMs);
    this.#log('draining');
    this.#changed();

    const hasSidecar = this.stage !== 'unschedulable';
    const drainMs = hasSidecar ? Math.min(timing.drainMs, timing.scaledMs(graceMs)) : 0;
    const stop = (): void => this.#stop(timing.scaledMs(graceMs) - drainMs);
    // Requests take real time, so the rule that a short timeout outlasts no drain is kept by waiting for them.
    this.#after(drainMs, graceMs <= KNATIVE_DRAIN_MS ? () => this.#onceIdle(stop) : stop);
  }

  /** Ends the pod at once, and resolves when its process is gone. */
  async remove(): Promise<void> {
    if (this.#removed) return;
    this.#removed = true;
    for (const timer of this.#timers) clearTimeout(timer);
    this.#site.meter.charge(-this.memoryMib);
    this.#changed();
    this.container?.kill();
    await this.container?.exited;
    this.container?.agent.destroy();
    (await this.#claim?.catch(() => undefined))?.release();
  }

  async #start(): Promise<void> {
    if (this.terminating) return;
    const fault = this.#site.startFaults.get(this.service);
    const beganAtMs = performance.now();
    this.#hung = fault === 'hang';
    // A pod that has had a container is past scheduling and pulling.
    if (!this.lastExit && (fault === 'unschedulable' || fault === 'image-pull')) return this.#enter(fault);

    if (this.stage === 'exited') {
      this.restartCount++;
      this.#site.meter.count('restarts');
    }
    this.containerStartedAt = timestamp();
    this.#enter('starting');
    this.#watchDeadline();
    if (fault === 'hang') return;
    if (fault === 'exit') return this.#exited({ exitCode: 1, reason: 'Error', message: 'injected start failure\n' });

    this.#claim ??= claimPort();
    const claim = await this.#claim.catch((error: Error) => error);
    if (this.#removed || this.terminating) return;
    if (!(claim instanceof Error)) return this.#run(claim.port, beganAtMs);
    this.#claim = undefined;
    this.#exited(startError(claim));
  }

  #run(port: number, beganAtMs: number): void {
    const { template, revision } = this.options;
    const { region, folder, reaper, log } = this.#site;
    const container = new Container({
      command: template.fn.command,
      env: {
        ...template.fn.env,
        K_SERVICE: template.service,
        K_CONFIGURATION: template.service,
        K_REVISION: revision,
        PCACHE_REGION: region,
      },
      folder,
      port,
      reaper,
      log: log && ((line) => log(`${region}/${this.service} | ${line}`)),
    });
    this.container = container;
    void container.exited.then((exit) => {
      if (this.#removed) return;
      this.container = undefined;
      if (performance.now() - beganAtMs > this.#site.timing.scaledMs(BACK_OFF_RESET_MS)) {
        this.#backOffMs = FIRST_RESTART_MS;
      }
      this.#exited(exit);
    });
    this.#after(template.fn.coldStartMs ?? 0, () => this.#probe(container, beganAtMs));
  }

  async #probe(container: Container, beganAtMs: number): Promise<void> {
    const listening = container.alive && (await acceptsConnections(container.port));
    if (!container.alive || this.terminating) return;
    const tookMs = performance.now() - beganAtMs;
    if (!listening) {
      if (tookMs > (this.options.template.fn.coldStartMs ?? 0) + SILENCE_MS) this.#noteSilence(container.port);
      const pauseMs = Math.min(SLOWEST_PROBE_MS, Math.max(FASTEST_PROBE_MS, tookMs / 50));
      return this.#after(pauseMs, () => this.#probe(container, beganAtMs));
    }
    this.readyAtMs = performance.now();
    this.overdue = false;
    this.#log(`ready in ${Math.round(tookMs)} ms`);
    const { readinessLagMs } = this.#site.settings;
    this.#enter('ready', readinessLagMs === 0);
    if (readinessLagMs > 0) this.#after(readinessLagMs, () => container.alive && this.#enter('ready', true));
  }

  #noteSilence(port: number): void {
    if (this.silence) return;
    this.silence = `the program runs but does not listen on port ${port} yet; it must use the port in $PORT`;
    this.#log(`is not ready: ${this.silence}`);
    this.options.onChange();
  }

  /** In real time, like the start that it judges. */
  #watchDeadline(): void {
    const { restartCount } = this;
    this.#after(this.options.progressDeadlineMs + (this.options.template.fn.coldStartMs ?? 0), () => {
      if (this.stage !== 'starting' || this.restartCount !== restartCount) return;
      this.overdue = true;
      this.#changed();
    });
  }

  #exited(exit: Exit): void {
    this.lastExit = { ...exit, startedAt: this.containerStartedAt, finishedAt: timestamp() };
    this.readyAtMs = Infinity;
    this.#enter('exited');
    if (this.stopping) {
      this.#finish();
    } else if (!this.terminating) {
      this.#log(exit.reason === 'StartError' ? exit.message : `exited with code ${exit.exitCode} (${exit.reason})`);
      this.#backOff();
    }
  }

  #backOff(): void {
    const { timing } = this.#site;
    if (this.#backOffMs > FIRST_BACK_OFF_MS) {
      this.#after(timing.scaledMs(FIRST_BACK_OFF_MS), () => {
        this.backingOff = true;
        this.#changed();
      });
    }
    this.#after(timing.scaledMs(this.#backOffMs), () => this.#start());
    this.#backOffMs = Math.min(Math.max(2 * this.#backOffMs, FIRST_BACK_OFF_MS), LONGEST_BACK_OFF_MS);
  }

  #stop(graceLeftMs: number): void {
    this.stopping = true;
    this.#changed();
    const { container } = this;
    if (!container) {
      this.#finish();
      return;
    }
    container.terminate();
    // The real grace period equals the request timeout, so SIGKILL never cuts a request.
    const killInMs = Math.max(graceLeftMs, this.#site.timing.scaledMs(SHORTEST_GRACE_MS));
    this.#after(killInMs, () => this.#onceIdle(() => container.kill()));
  }

  /** The sidecar stays until the last response has been passed on. */
  #finish(): void {
    this.#after(this.#site.timing.scaledMs(REMOVAL_MS), () => this.#onceIdle(() => void this.remove()));
  }

  #onceIdle(action: () => void): void {
    const earlier = this.#whenIdle;
    if (this.inFlight === 0) action();
    else {
      this.#whenIdle = () => {
        earlier?.();
        action();
      };
    }
  }

  #enter(stage: PodStage, reportedReady = false): void {
    this.stage = stage;
    this.reportedReady = reportedReady;
    this.silence = undefined;
    this.backingOff = false;
    this.stageSince = timestamp();
    this.#changed();
  }

  #changed(): void {
    this.#site.versions.bump(this);
    this.options.onChange();
  }

  #after(delayMs: number, action: () => unknown): void {
    if (this.#removed) return;
    const timer = setTimeout(() => {
      this.#timers.delete(timer);
      action();
    }, Math.ceil(delayMs));
    this.#timers.add(timer);
  }

  #log(event: string): void {
    this.#site.log?.(`${this.#site.region}/${this.service}: pod ${this.uid.slice(0, 8)} ${event}`);
  }
}

const STAGE_RANK: Record<PodStage, number> = {
  unschedulable: 0,
  'image-pull': 1,
  creating: 1,
  starting: 2,
  exited: 2,
  ready: 3,
};

/** Kubernetes' order of victims on a scale-down, first to go first. Load plays no part. */
export function byVictimOrder(a: Pod, b: Pod): number {
  return (
    STAGE_RANK[a.stage] - STAGE_RANK[b.stage] ||
    (a.stage === 'ready' ? b.readyAtMs - a.readyAtMs : 0) ||
    b.restartCount - a.restartCount ||
    b.createdAtMs - a.createdAtMs
  );
}
