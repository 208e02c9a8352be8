import type { Timing } from '../setup/timing.ts';
import type { ScalingRules } from './scaling-rules.ts';

const MAX_SCALE_UP_RATE = 1000;
const MAX_SCALE_DOWN_RATE = 2;
/** Keeps rounding error in a steady load from asking for one pod more. */
const ROUNDING = 1e-6;

interface Slice {
  fromMs: number;
  toMs: number;
  requestMs: number;
}

/** How many pods the load calls for, before min- and max-scale: Knative's stable window, panic and delay. */
export class Demand {
  readonly #timing: Timing;
  #inFlight = 0;
  #open: Slice = { fromMs: 0, toMs: 0, requestMs: 0 };
  /** Closed slices that saw load, oldest first. */
  #slices: Slice[] = [];
  #observedSinceMs = 0;
  #panic: { untilMs: number; pods: number } | undefined;
  /** Decisions within the scale-down delay that no later one has matched, highest first. */
  #recent: { atMs: number; pods: number }[] = [];

  constructor(timing: Timing) {
    this.#timing = timing;
  }

  /** Whether time alone can change the next decision. */
  get settled(): boolean {
    const quiet = this.#inFlight === 0 && this.#open.requestMs === 0 && this.#slices.length === 0;
    return quiet && !this.#panic && this.#recent.length <= 1;
  }

  /** A Revision without pods reports nothing, so a mean covers only the time since it woke. */
  observeFrom(nowMs: number): void {
    if (this.settled) this.#observedSinceMs = nowMs;
  }

  record(change: 1 | -1, nowMs: number): void {
    if (this.#inFlight === 0 && this.#open.requestMs === 0) this.#open.fromMs = nowMs;
    this.#advance(nowMs);
    this.#inFlight += change;
  }

  decide(rules: ScalingRules, readyPods: number, reachable: boolean, nowMs: number): number {
    const windowMs = this.#timing.scaledMs(rules.windowMs);
    this.#advance(nowMs);
    if (this.#open.requestMs > 0) this.#slices.push(this.#open);
    this.#open = { fromMs: nowMs, toMs: nowMs, requestMs: 0 };
    this.#slices = this.#slices.filter((slice) => slice.toMs > nowMs - windowMs);

    const ready = Math.max(1, readyPods);
    const podsOver = (spanMs: number): number => {
      const mean = this.#meanInFlight(spanMs, nowMs);
      return mean > 0 || this.#inFlight > 0 ? Math.max(1, Math.ceil(mean / rules.podTarget - ROUNDING)) : 0;
    };
    const fewest = reachable ? Math.floor(ready / MAX_SCALE_DOWN_RATE) : 0;
    const withinRates = (pods: number): number => Math.min(Math.max(pods, fewest), MAX_SCALE_UP_RATE * ready);

    let pods = withinRates(podsOver(windowMs));
    const panicPods = podsOver(this.#timing.scaledMs(rules.panicWindowMs));
    if (panicPods >= rules.panicRatio * ready) {
      this.#panic = { untilMs: nowMs + windowMs, pods: this.#panic?.pods ?? 0 };
    } else if (this.#panic && this.#panic.untilMs <= nowMs) this.#panic = undefined;
    if (this.#panic) {
      pods = Math.max(pods, withinRates(panicPods), this.#panic.pods);
      this.#panic.pods = pods;
    }

    const delayMs = reachable ? this.#timing.scaledMs(rules.scaleDownDelayMs) : 0;
    this.#recent = this.#recent.filter((past) => past.pods > pods && past.atMs > nowMs - delayMs);
    this.#recent.push({ atMs: nowMs, pods });
    return this.#recent[0]?.pods ?? pods;
  }

  #advance(nowMs: number): void {
    this.#open.requestMs += this.#inFlight * (nowMs - this.#open.toMs);
    this.#open.toMs = nowMs;
  }

  #meanInFlight(windowMs: number, nowMs: number): number {
    const fromMs = Math.max(nowMs - windowMs, this.#observedSinceMs);
    if (fromMs >= nowMs) return this.#inFlight;
    let requestMs = 0;
    for (const slice of this.#slices) {
      const overlapMs = slice.toMs - Math.max(slice.fromMs, fromMs);
      if (overlapMs > 0) requestMs += (slice.requestMs * overlapMs) / (slice.toMs - slice.fromMs);
    }
    return requestMs / (nowMs - fromMs);
  }
}
