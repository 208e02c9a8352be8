import { KNATIVE_DRAIN_MS, type PolicyName } from '../../core/settings.ts';
import { spanText } from '../../terminal/words.ts';
import { type ResultRow, summarise } from '../compare.ts';
import type { Note } from '../input/problems.ts';
import { KNATIVE_ALONE, type Method } from '../method.ts';
import { type Detail, outcomeOf } from '../outcome.ts';
import type { ScenarioRegion } from '../scenario.ts';
import { beats, type Found, search, type Today } from './search.ts';
import { countsByName, isCandidate, type ServiceAdvice, serviceAdvice } from './services.ts';
import { Stretch } from './stretch.ts';
import type { Traffic } from './traffic.ts';
import { type Deployed, type Trial, Trials, underKnative } from './trials.ts';

/** A row of the simulator's for all Services, whether they join or not, and each region's budget in it. */
export interface AdviceRow extends ResultRow {
  budgetsMib: Record<string, number>;
}

export interface Advice {
  verdict: 'helps' | 'needs-memory' | 'no-help';
  /** In the logs. */
  calls: number;
  functions: number;
  regions: string[];
  spanMs: number;
  /** What the rows cover, and the share of its calls that the logs themselves show as cold. */
  replayed: { from: string; to: string; loggedColdPct: number };
  knative: AdviceRow;
  /** What to run: Knative's row again if the router would not help. */
  recommended: AdviceRow;
  /** The router with no more memory than today, and with the least that beats today. Null where there is none. */
  equalMemory: AdviceRow | null;
  leastMemory: AdviceRow | null;
  /** Those that gain most come first. */
  services: ServiceAdvice[];
}

/** For the estimate of progress only. */
const USUAL_TRIALS = 12;

/** The regions' budgets and policy are chosen here. */
export function advise(traffic: Traffic, deployed: Deployed, note: Note, progress?: (share: number) => void): Advice {
  const { regions, ledgerRttMs } = deployed;
  const { functions, timeMs } = traffic.trace;
  const indexes = [...functions.keys()];
  const candidates = new Set(indexes.filter((fn) => isCandidate(traffic.services[fn], ledgerRttMs)));
  const stretch = new Stretch(traffic, candidates);
  const { fromMs, toMs } = stretch.period;
  if (!stretch.whole) {
    const when = `the ${spanText(toMs - fromMs)} from ${new Date(fromMs).toISOString()}`;
    note(`Replayed only ${when}, in the middle of the logs. Check the budgets on a log of your busiest hours.`);
  }

  const others = underKnative(stretch, new Set(indexes.filter((fn) => !candidates.has(fn))), regions.length);
  const details = underKnative(stretch, candidates, regions.length);
  const today: Today = { outcome: outcomeOf(details), counts: countsByName(details) };
  let trials = 0;
  const without = (names: ReadonlySet<string>): Trials => {
    const staying = new Set([...candidates].filter((fn) => names.has(functions[fn]?.name ?? '')));
    const joining = new Set([...candidates].filter((fn) => !staying.has(fn)));
    return new Trials(stretch, deployed, { joining, staying }, () => progress?.(++trials / USUAL_TRIALS));
  };
  const policies = new Set<PolicyName>(['value', ...regions.slice(0, 1).map(({ settings }) => settings.policy)]);
  const { equal, least, left }: Found =
    today.outcome.meanDelayMs > 0 ? search(today, [...policies], without) : { left: new Map() };

  const rowOf = (method: Method, regions: ScenarioRegion[], details: Detail[]): ResultRow =>
    summarise({ method, regions, outcomes: [outcomeOf(details)] }, { drainMs: KNATIVE_DRAIN_MS, ledgerRttMs, runs: 1 });
  const routed = (trial: Trial): AdviceRow => {
    const method = { routing: trial.regions[0]?.settings.routing ?? 'adaptive', policy: trial.policy };
    const budgets = trial.regions.map(({ name, settings }) => [name, settings.budgetMib]);
    return { ...rowOf(method, trial.regions, [...trial.details, ...others]), budgetsMib: Object.fromEntries(budgets) };
  };
  const knative = { ...rowOf(KNATIVE_ALONE, [], [...details, ...others]), budgetsMib: {} };
  const helps = equal !== undefined && beats(equal, today);
  const [equalMemory = null, leastMemory = null] = [equal, least].map((trial) => trial && routed(trial));
  return {
    verdict: helps ? 'helps' : least ? 'needs-memory' : 'no-help',
    calls: timeMs.length,
    functions: functions.length,
    regions: regions.map(({ name }) => name),
    spanMs: (timeMs.at(-1) ?? 0) - (timeMs[0] ?? 0),
    replayed: {
      from: new Date(fromMs).toISOString(),
      to: new Date(toMs).toISOString(),
      loggedColdPct: stretch.loggedColdPct,
    },
    knative,
    recommended: (helps ? equalMemory : leastMemory) ?? knative,
    equalMemory,
    leastMemory,
    services: serviceAdvice(
      traffic,
      candidates,
      countsByName([...details, ...others]),
      (helps ? equal : least)?.joined,
      left,
    ),
  };
}
