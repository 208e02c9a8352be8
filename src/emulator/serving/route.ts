import { sumOf } from '../../core/util/sum.ts';
import type { Timing } from '../setup/timing.ts';
import type { Revision } from './revision.ts';

/** About what Kourier takes to apply a step, from which Knative works out how many to make. */
const SHORTEST_STEP_MS = 2000;

/** An entry of `spec.traffic`. Without a Revision, it follows the latest ready one. */
export interface TrafficRule {
  revision?: Revision | undefined;
  percent: number;
  tag?: string | undefined;
}

/** An entry of `status.traffic`. */
export interface TrafficTarget extends TrafficRule {
  revision: Revision;
  latestRevision: boolean;
}

interface Share {
  revision: Revision;
  percent: number;
}

/** Where a Service's requests go: the owner's rules, and the steps of a gradual rollout. */
export class Route {
  rules: readonly TrafficRule[] = [{ percent: 100 }];
  readonly #timing: Timing;
  readonly #onStep: () => void;
  #latestReady: Revision | undefined;
  /** What older Revisions still have of the latest one's traffic, oldest first. */
  #leaving: Share[] = [];
  #timer: NodeJS.Timeout | undefined;

  constructor(timing: Timing, onStep: () => void) {
    this.#timing = timing;
    this.#onStep = onStep;
  }

  get latestReady(): Revision | undefined {
    return this.#latestReady;
  }

  get rollingOut(): boolean {
    return this.#leaving.length > 0;
  }

  /** Empty until a Revision has been ready. */
  get targets(): TrafficTarget[] {
    const latest = this.#latestReady;
    return this.rules.flatMap((rule): TrafficTarget[] => {
      if (rule.revision) return [{ ...rule, revision: rule.revision, latestRevision: false }];
      if (!latest) return [];
      const leaving = rule === this.#rollingRule ? this.#leaving : [];
      const shares = [...leaving, { revision: latest, percent: rule.percent - totalPercent(leaving) }];
      return shares.map((share) => ({ ...rule, ...share, latestRevision: true }));
    });
  }

  setRules(rules: readonly TrafficRule[]): void {
    this.rules = rules;
    this.stop();
  }

  /** Moves the traffic that follows the latest Revision: at once, or from 1 % upward over Knative's `durationMs`. */
  advance(revision: Revision, durationMs: number): void {
    const previous = this.#latestReady;
    const percent = this.#rollingRule?.percent ?? 0;
    const leaving = this.#leaving;
    this.stop();
    this.#latestReady = revision;
    if (!previous || durationMs === 0 || percent <= 1) return;

    this.#leaving = [...leaving, { revision: previous, percent: percent - totalPercent(leaving) }];
    this.#shift(1);
    const steps = Math.min(percent - 1, Math.max(1, Math.round(durationMs / SHORTEST_STEP_MS)));
    this.#timer = setInterval(
      () => {
        this.#shift(Math.ceil((percent - 1) / steps));
        this.#onStep();
      },
      this.#timing.scaledMs(durationMs / steps),
    );
  }

  /** The Revision for one request, to the Service's own host or to a tag's. */
  draw(tag?: string): Revision | undefined {
    const targets = this.targets.filter((target) => tag === undefined || target.tag === tag);
    let point = Math.random() * totalPercent(targets);
    for (const { revision, percent } of targets) {
      point -= percent;
      if (point < 0) return revision;
    }
    return targets.at(-1)?.revision;
  }

  /** Ends any rollout. */
  stop(): void {
    clearInterval(this.#timer);
    this.#leaving = [];
  }

  get #rollingRule(): TrafficRule | undefined {
    return this.rules.find(({ revision, percent }) => !revision && percent > 0);
  }

  /** The newest of the older Revisions gives first. */
  #shift(percent: number): void {
    let left = percent;
    for (const share of this.#leaving.toReversed()) {
      const taken = Math.min(left, share.percent);
      share.percent -= taken;
      left -= taken;
    }
    this.#leaving = this.#leaving.filter((share) => share.percent > 0);
    if (!this.rollingOut) this.stop();
  }
}

export function totalPercent(shares: readonly { percent: number }[]): number {
  return sumOf(shares, ({ percent }) => percent);
}
