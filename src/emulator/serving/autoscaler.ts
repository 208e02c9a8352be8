import type { Timing } from '../setup/timing.ts';
import { Demand } from './demand.ts';
import type { ScalingRules } from './scaling-rules.ts';

const TICK_MS = 2000;
const GRACE_PERIOD_MS = 30_000;
/** How long after its progress deadline a start is given up. */
const ACTIVATION_SLACK_MS = 30_000;

/** The Revision's `Active` condition: True, Unknown, and the two reasons for False. */
export type Activity = 'Active' | 'Queued' | 'NoTraffic' | 'TimedOut';

/** What the autoscaler sees of its Revision. */
export interface Scalable {
  readonly readyPods: number;
  /** False when it has no route or is failing; min-scale then counts as 0. */
  readonly reachable: boolean;
  /** It has reached its initial scale. */
  readonly initialized: boolean;
  /** Asks for `scale()` to be called. */
  reconcile(): void;
}

/** Knative's pod autoscaler for one Revision. It keeps a timer only while time can change its answer. */
export class Autoscaler {
  rules: ScalingRules;
  replicas = 0;
  /** The clamped target. Undefined while there are no metrics. */
  desired: number | undefined;
  activity: Activity;

  readonly #target: Scalable;
  readonly #timing: Timing;
  readonly #demand: Demand;
  readonly #createdAtMs = performance.now();
  #activitySinceMs = this.#createdAtMs;
  #hasMetrics: boolean;
  /** Knative reads `scale-down-delay` when its autoscaler first meets a Revision, and never again. */
  #scaleDownDelayMs: number;
  #demandedPods = 0;
  /** Whether a wait before scaling to zero is running. */
  #waiting = false;
  #timer: NodeJS.Timeout | undefined;
  #stopped = false;

  constructor(target: Scalable, rules: ScalingRules, timing: Timing) {
    this.#target = target;
    this.rules = rules;
    this.#timing = timing;
    this.#demand = new Demand(timing);
    this.#scaleDownDelayMs = rules.scaleDownDelayMs;
    // A new Revision is activating, which is why the template's min-scale needs no metrics.
    this.#hasMetrics = rules.hpa || rules.minScale + rules.initialScale > 0;
    this.activity = this.#hasMetrics ? 'Queued' : 'NoTraffic';
  }

  restart(): void {
    this.#scaleDownDelayMs = this.rules.scaleDownDelayMs;
    this.#keepTicking();
  }

  requestCame(): void {
    const nowMs = performance.now();
    this.#hasMetrics = true;
    if (this.replicas === 0) this.#demand.observeFrom(nowMs);
    this.#demand.record(1, nowMs);
    if (this.#demandedPods === 0) this.#tick(nowMs);
    else this.#keepTicking();
  }

  requestLeft(): void {
    this.#demand.record(-1, performance.now());
  }

  /** Decides `replicas` from the latest demand, the rules and the pods. */
  scale(): void {
    if (!this.#hasMetrics && this.rules.burstCapacity !== -1) return;
    const nowMs = performance.now();
    const { readyPods, reachable, initialized } = this.#target;
    const { hpa, initialScale, maxScale, scalesToZero } = this.rules;
    const minScale = reachable ? Math.max(this.rules.minScale, initialized ? 0 : initialScale) : 0;
    const fewest = Math.max(minScale, hpa || !scalesToZero ? 1 : 0);
    const wanted = Math.min(Math.max(hpa ? 0 : this.#demandedPods, fewest), maxScale || Infinity);

    if (wanted > 0) {
      if (this.replicas === 0) this.#demand.observeFrom(nowMs);
      this.#hasMetrics = true;
      this.replicas = wanted;
      this.desired = wanted;
      this.#become(readyPods >= Math.max(minScale, 1) ? 'Active' : 'Queued', nowMs);
    } else if (this.replicas > 0) this.#windDown(nowMs);
    else this.desired = 0;

    this.#waiting = wanted === 0 && this.replicas > 0;
    // One more tick follows any change of pods, since the limit on the rate of scaling down depends on them.
    if (this.replicas > 0 || this.#demandedPods > 0) this.#keepTicking();
  }

  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#timer);
  }

  #windDown(nowMs: number): void {
    const { rules } = this;
    const { readyPods, reachable } = this.#target;
    const lasted = (realMs: number, sinceMs = this.#activitySinceMs): boolean =>
      nowMs - sinceMs >= this.#timing.scaledMs(realMs);

    if (this.activity === 'Active' || this.activity === 'Queued') {
      this.#become(readyPods > 0 ? 'Active' : 'Queued', nowMs);
    }
    if (this.activity === 'Queued') {
      if (!lasted(rules.progressDeadlineMs + ACTIVATION_SLACK_MS)) return;
      this.#become('TimedOut', nowMs);
      this.desired = 0;
      this.replicas = 0;
      return;
    }
    if (this.activity === 'Active') {
      this.replicas = 1;
      this.desired = 1;
      if (!lasted(rules.windowMs)) return;
      this.#become('NoTraffic', nowMs);
    }
    this.desired = 0;
    if (reachable && !lasted(rules.retentionMs)) return;
    // The activator stays in the path for as long as the pods alone cannot absorb the burst capacity.
    const behindActivator = rules.burstCapacity === -1 || rules.burstCapacity > rules.podCapacity;
    if (lasted(GRACE_PERIOD_MS, behindActivator ? this.#createdAtMs : this.#activitySinceMs)) this.replicas = 0;
  }

  #become(activity: Activity, nowMs: number): void {
    if (activity === this.activity) return;
    this.activity = activity;
    this.#activitySinceMs = nowMs;
  }

  #tick(nowMs: number): void {
    const before = this.#demandedPods;
    const rules = { ...this.rules, scaleDownDelayMs: this.#scaleDownDelayMs };
    this.#demandedPods = this.#demand.decide(rules, this.#target.readyPods, this.#target.reachable, nowMs);
    if (this.#demandedPods !== before || this.#waiting) this.#target.reconcile();
    if (!this.#demand.settled) this.#keepTicking();
  }

  #keepTicking(): void {
    if (this.#stopped) return;
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      this.#tick(performance.now());
    }, this.#timing.scaledMs(TICK_MS));
  }
}
