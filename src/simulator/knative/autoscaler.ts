import type { FullScaling } from './defaults.ts';
import { MetricWindow } from './window.ts';

const MAX_SCALE_UP_RATE = 1000;
const MAX_SCALE_DOWN_RATE = 2;
const LEAST_TARGET = 0.01;

/** How many pods Knative's autoscaler wants for one Revision, from the load that it has been told of. */
export class Autoscaler {
  /** The last decision, before min-scale and max-scale. */
  wanted = 0;
  /** At the last decision, the pods had too little room for a burst, so calls pass through the activator. */
  needsActivator = true;
  readonly #scaling: FullScaling;
  readonly #stable: MetricWindow;
  readonly #panic: MetricWindow;
  #panicUntilMs = -Infinity;
  #panicPods = 0;
  /** Decisions that scale-down-delay still holds, each higher than the next. */
  readonly #recent: { untilMs: number; pods: number }[] = [];

  constructor(scaling: FullScaling) {
    this.#scaling = scaling;
    this.#stable = new MetricWindow(scaling.windowMs);
    this.#panic = new MetricWindow((scaling.windowMs * scaling.panicWindowPct) / 100);
  }

  record(second: number, load: number): void {
    this.#stable.add(second, load);
    this.#panic.add(second, load);
  }

  decide(ready: number, nowMs: number): void {
    const { target, targetUtilizationPct, targetBurstCapacity, activationScale, panicThresholdPct, windowMs } =
      this.#scaling;
    const base = Math.max(1, ready);
    const perPod = Math.max(LEAST_TARGET, (target * targetUtilizationPct) / 100);
    const stable = Math.ceil(this.#stable.mean / perPod);
    const sudden = Math.ceil(this.#panic.mean / perPod);
    if ((100 * sudden) / base >= panicThresholdPct) this.#panicUntilMs = nowMs + windowMs;

    const panicking = nowMs <= this.#panicUntilMs;
    const needed = panicking ? Math.max(stable, sudden) : stable;
    const pods = Math.max(
      Math.min(needed, MAX_SCALE_UP_RATE * base),
      Math.floor(base / MAX_SCALE_DOWN_RATE),
      needed > 0 ? activationScale : 0,
    );
    this.#panicPods = panicking ? Math.max(this.#panicPods, pods) : 0;
    this.wanted = this.#delayed(Math.max(pods, this.#panicPods), nowMs);
    this.needsActivator =
      targetBurstCapacity !== 0 && (targetBurstCapacity < 0 || ready * target - this.#panic.mean < targetBurstCapacity);
  }

  #delayed(pods: number, nowMs: number): number {
    const { scaleDownDelayMs } = this.#scaling;
    if (scaleDownDelayMs === 0) return pods;
    const recent = this.#recent;
    while ((recent.at(-1)?.pods ?? Infinity) <= pods) recent.pop();
    recent.push({ untilMs: nowMs + scaleDownDelayMs, pods });
    while ((recent[0]?.untilMs ?? Infinity) <= nowMs) recent.shift();
    return recent[0]?.pods ?? pods;
  }
}
