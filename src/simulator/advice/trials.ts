import { KNATIVE_DRAIN_MS, type PolicyName } from '../../core/settings.ts';
import { sumOf } from '../../core/util/sum.ts';
import { simulate } from '../engine/simulate.ts';
import { simulateKnative } from '../knative/simulate.ts';
import { type Counts, type Detail, outcomeOf } from '../outcome.ts';
import type { Outcome, ScenarioRegion, Trace } from '../scenario.ts';
import type { Stretch } from './stretch.ts';

/** The trace's regions, in its order, and how far their ledgers are from clients. */
export interface Deployed {
  regions: readonly ScenarioRegion[];
  ledgerRttMs: number;
}

/** One way to run the candidates: some join the router, and the others stay with Knative. */
export interface Trial {
  policy: PolicyName;
  /** The budgets, as a multiple of what those that join hold today. */
  scale: number;
  regions: ScenarioRegion[];
  /** The figures of those that join, by name. */
  joined: Map<string, Counts>;
  /** These two are of all candidates. */
  details: Detail[];
  outcome: Outcome;
  /** It was given up, as calls piled up. It then counts as having refused them all. */
  overloaded: boolean;
}

const BUDGET_STEP_MIB = 64;
/** The calls that each call found waiting, summed. A ledger's work grows with this, and past it there is no hope. */
const MAX_BACKLOG = 10_000_000;

class Overload extends Error {}

/** Knative alone, region by region, since a Service is taken to be only where it was called. */
export function underKnative(stretch: Stretch, functions: ReadonlySet<number>, regions: number): Detail[] {
  return Array.from(
    { length: regions },
    (_, region) => simulateKnative(stretch.trace(functions, region), KNATIVE_DRAIN_MS).detail,
  );
}

/** Tries the router on one choice of Services, and remembers each trial. */
export class Trials {
  readonly all: Trial[] = [];
  readonly #regions: readonly ScenarioRegion[];
  readonly #ledgerRttMs: number;
  readonly #trace: Trace;
  readonly #staying: Detail[];
  /** What those that join hold today, on average, in each region. */
  readonly #todayMib: number[];
  readonly #ran: () => void;

  constructor(
    stretch: Stretch,
    { regions, ledgerRttMs }: Deployed,
    { joining, staying }: Record<'joining' | 'staying', ReadonlySet<number>>,
    ran: () => void,
  ) {
    this.#regions = regions;
    this.#ledgerRttMs = ledgerRttMs;
    this.#trace = stretch.trace(joining);
    this.#staying = underKnative(stretch, staying, regions.length);
    this.#todayMib = underKnative(stretch, joining, regions.length).map((each) => each.heldMibMs / each.lengthMs);
    this.#ran = ran;
  }

  /** What those that stay hold on average. */
  get stayingMib(): number {
    return sumOf(this.#staying, (each) => each.heldMibMs / each.lengthMs);
  }

  /** The scale below which no budget shrinks, since each must hold the largest function. */
  get leastScale(): number {
    const scales = this.#regions.map((region, at) => this.#leastMib(region) / (this.#todayMib[at] as number));
    return Math.min(...scales);
  }

  run(policy: PolicyName, scale: number): Trial {
    const regions = this.#regions.map((region, at): ScenarioRegion => {
      const wantedMib = Math.max(this.#leastMib(region), scale * (this.#todayMib[at] as number));
      const budgetMib = Math.ceil(wantedMib / BUDGET_STEP_MIB) * BUDGET_STEP_MIB;
      return { ...region, settings: { ...region.settings, policy, budgetMib, drainMs: KNATIVE_DRAIN_MS } };
    });
    const isSame = (trial: Trial): boolean =>
      trial.policy === policy &&
      trial.regions.every(({ settings }, at) => settings.budgetMib === regions[at]?.settings.budgetMib);
    const known = this.all.find(isSame);
    if (known) return { ...known, scale };

    const detail = this.#replay(regions);
    const details = detail ? [detail, ...this.#staying] : [];
    const joined = new Map(detail?.functions.map((counts) => [counts.name, counts]));
    const outcome = { ...outcomeOf(details), ...(!detail && { refusedPct: 100 }) };
    const trial = { policy, scale, regions, joined, details, outcome, overloaded: !detail };
    this.all.push(trial);
    this.#ran();
    return trial;
  }

  #replay(regions: ScenarioRegion[]): Detail | undefined {
    const trace = this.#trace;
    let backlog = 0;
    let heard = 0;
    try {
      return simulate({ trace, regions, seed: 1, ledgerRttMs: this.#ledgerRttMs }, (calls, waiting: number = 0) => {
        backlog += (calls - heard) * waiting;
        heard = calls;
        if (backlog > MAX_BACKLOG) throw new Overload();
      }).detail;
    } catch (error) {
      if (error instanceof Overload) return undefined;
      throw error;
    }
  }

  #leastMib({ settings }: ScenarioRegion): number {
    const largestMib = this.#trace.functions.reduce((most, { memoryMib }) => Math.max(most, memoryMib), 1);
    return (largestMib + 1) / (1 - settings.reserve);
  }
}
