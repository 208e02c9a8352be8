import type { Deployment, Request } from '../engine/deployment.ts';
import { Autoscaler } from './autoscaler.ts';
import { type FullScaling, GRACE_MS } from './defaults.ts';

const DECISION_SECONDS = 2;
/** Knative looks again this long after it has marked a Revision inactive. */
const RECHECK_MS = 3000;

/** One Service in one cluster under Knative alone: measures its load, and scales its pods as the autoscaler asks. */
export class Revision {
  readonly deployment: Deployment;
  readonly #scaling: FullScaling;
  readonly #autoscaler: Autoscaler;
  #inFlight = 0;
  /** The present second's load so far, and when it was last brought up to date. */
  #callMs = 0;
  #arrivals = 0;
  #measuredMs = 0;
  /** The activator reports the first call after a quiet second at once, as a load of 1, and takes that off later. */
  #reporting = false;
  #reportedEarly = 0;
  #activeSinceMs: number | undefined;
  #inactiveSinceMs: number | undefined;
  #behindActivatorSinceMs = -Infinity;

  constructor(deployment: Deployment, scaling: FullScaling) {
    this.deployment = deployment;
    this.#scaling = scaling;
    this.#autoscaler = new Autoscaler(scaling);
    deployment.pin(scaling.minScale);
  }

  /** Nothing will change until the next call. */
  get atRest(): boolean {
    const { ready, starting } = this.deployment;
    return !this.#reporting && this.#autoscaler.wanted === 0 && ready + starting === 0;
  }

  /** The request must call `leave` when it ends. */
  send(request: Request, nowMs: number): void {
    this.#measure(nowMs);
    this.#inFlight++;
    this.#arrivals++;
    if (!this.#reporting && this.#behindActivatorSinceMs <= nowMs) {
      this.#reportedEarly = 1;
      this.#autoscaler.record(Math.floor(nowMs / 1000), 1);
    }
    this.#reporting = true;
    if (this.#autoscaler.wanted === 0) this.#scale(nowMs);
    this.deployment.send(request);
  }

  leave(nowMs: number): void {
    this.#measure(nowMs);
    this.#inFlight--;
  }

  /** At each whole second. */
  tick(second: number): void {
    const nowMs = second * 1000;
    this.#measure(nowMs);
    const load = this.#scaling.metric === 'rps' ? this.#arrivals : this.#callMs / 1000;
    this.#autoscaler.record(second, Math.max(0, load - this.#reportedEarly));
    this.#reporting = this.#callMs > 0 || this.#inFlight > 0;
    this.#callMs = this.#arrivals = this.#reportedEarly = 0;
    this.#activeSinceMs = this.deployment.ready > 0 ? (this.#activeSinceMs ?? nowMs) : undefined;
    if (second % DECISION_SECONDS === 0) this.#scale(nowMs);
  }

  #measure(nowMs: number): void {
    this.#callMs += this.#inFlight * (nowMs - this.#measuredMs);
    this.#measuredMs = nowMs;
  }

  #scale(nowMs: number): void {
    const { deployment } = this;
    const { minScale, maxScale } = this.#scaling;
    this.#autoscaler.decide(deployment.ready, nowMs);
    const wanted = Math.min(Math.max(this.#autoscaler.wanted, minScale), maxScale || Infinity);
    const direct = wanted > 0 && deployment.ready > 0 && !this.#autoscaler.needsActivator;
    this.#behindActivatorSinceMs = direct ? Infinity : Math.min(this.#behindActivatorSinceMs, nowMs);
    if (wanted > 0 && this.#inactiveSinceMs !== undefined) this.#activeSinceMs = this.#inactiveSinceMs = undefined;
    const pods = wanted > 0 ? wanted : Number(this.#keepsLastPod(nowMs));
    if (pods !== deployment.pinned) deployment.pin(pods);
  }

  #keepsLastPod(nowMs: number): boolean {
    const { ready, starting } = this.deployment;
    const { windowMs, retentionMs } = this.#scaling;
    if (ready + starting === 0) return false;
    if (this.#inactiveSinceMs === undefined && nowMs - (this.#activeSinceMs ?? nowMs) < windowMs) return true;
    this.#inactiveSinceMs ??= nowMs;
    const inactiveMs = nowMs - this.#inactiveSinceMs;
    return inactiveMs < Math.max(RECHECK_MS, retentionMs) || nowMs - this.#behindActivatorSinceMs < GRACE_MS;
  }
}
