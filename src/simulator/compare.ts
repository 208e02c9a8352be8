import { seedOfRun } from './draws.ts';
import { simulate } from './engine/simulate.ts';
import type { Workload } from './input/workloads/workload.ts';
import { simulateKnative } from './knative/simulate.ts';
import type { Method } from './method.ts';
import type { Run } from './outcome.ts';
import { DELAY_QUANTILES, type Outcome, type ScenarioRegion } from './scenario.ts';
import { deviation, mean } from './statistics.ts';

/** Every combination of these is run. An absent list leaves each region as it is. */
export interface Grid {
  methods: readonly Method[];
  memoriesMib?: readonly number[] | undefined;
  reserves?: readonly number[] | undefined;
  shards?: readonly number[] | undefined;
  drainMs: number;
  /** From a client's PoP to its home region's ledger and back; 0 if absent. */
  ledgerRttMs?: number | undefined;
  permitMs?: number | undefined;
  seed: number;
  runs: number;
}

export type Figure = { [Key in keyof Outcome]-?: Outcome[Key] extends number ? Key : never }[keyof Outcome];

/**
 * One combination, with the mean of its runs. Where regions differ, the settings are their means.
 * Knative alone has no such settings, and its row repeats those of the rows that it is compared with.
 */
export interface ResultRow extends Outcome {
  routing: Method['routing'];
  policy: Method['policy'];
  memoryMib: number;
  reserve: number;
  shards: number;
  drainMs: number;
  ledgerRttMs: number;
  permitMs: number;
  runs: number;
  /** Each figure's standard deviation, when there are several runs. */
  spread?: Record<Figure, number>;
}

export interface Combination {
  method: Method;
  regions: ScenarioRegion[];
  outcomes: Outcome[];
}

/** `progress` hears the share of all the work that is done. */
export function compare(
  workload: Workload,
  regions: readonly ScenarioRegion[],
  grid: Grid,
  progress?: (share: number) => void,
): ResultRow[] {
  const combinations = combine(regions, grid);
  const total = grid.runs * combinations.length;
  let done = 0;
  // One trace is held at a time, and every combination of a run sees the same one.
  for (let run = 0; run < grid.runs; run++) {
    const seed = seedOfRun(grid.seed, run);
    const trace = workload.trace(seed);
    const heard = (calls: number): void => progress?.((done + calls / trace.fn.length) / total);
    let alone: Run | undefined;
    for (const { method, regions, outcomes } of combinations) {
      if (method.routing === 'knative') alone ??= simulateKnative(trace, grid.drainMs, heard);
      const { detail: _, ...outcome } =
        (method.routing === 'knative' && alone) ||
        simulate({ trace, regions, seed, ledgerRttMs: grid.ledgerRttMs }, heard);
      outcomes.push(outcome);
      done++;
    }
  }
  return combinations.map((combination) => summarise(combination, grid));
}

function combine(regions: readonly ScenarioRegion[], grid: Grid): Combination[] {
  const combinations: Combination[] = [];
  for (const budgetMib of grid.memoriesMib ?? [undefined]) {
    for (const method of grid.methods) {
      const routed = method.routing === 'knative' ? undefined : method;
      for (const reserve of (routed && grid.reserves) ?? [grid.reserves?.[0]]) {
        for (const shards of (routed && grid.shards) ?? [grid.shards?.[0]]) {
          const adjust = (region: ScenarioRegion): ScenarioRegion => ({
            ...region,
            shards: shards ?? region.shards,
            settings: {
              ...region.settings,
              ...routed,
              budgetMib: budgetMib ?? region.settings.budgetMib,
              reserve: reserve ?? region.settings.reserve,
              plansRoom: reserve === undefined && region.settings.plansRoom,
              drainMs: grid.drainMs,
              permitMs: grid.permitMs ?? region.settings.permitMs,
            },
          });
          combinations.push({ method, regions: regions.map(adjust), outcomes: [] });
        }
      }
    }
  }
  return combinations;
}

export function summarise(
  { method, regions, outcomes }: Combination,
  { drainMs, ledgerRttMs = 0, runs }: Pick<Grid, 'drainMs' | 'ledgerRttMs' | 'runs'>,
): ResultRow {
  const figures = Object.entries(outcomes[0] ?? {}).flatMap(([key, value]) =>
    typeof value === 'number' ? [key as Figure] : [],
  );
  const acrossRuns = (statistic: (values: number[]) => number): Record<Figure, number> => {
    const entries = figures.map((figure) => [figure, statistic(outcomes.map((outcome) => outcome[figure]))]);
    return Object.fromEntries(entries);
  };
  return {
    policy: method.policy,
    routing: method.routing,
    memoryMib: mean(regions.map(({ settings }) => settings.budgetMib)),
    reserve: mean(regions.map(({ settings }) => settings.reserve)),
    shards: mean(regions.map(({ shards }) => shards)),
    drainMs,
    ledgerRttMs,
    permitMs: mean(regions.map(({ settings }) => settings.permitMs)),
    runs,
    ...acrossRuns(mean),
    delayQuantilesMs: DELAY_QUANTILES.map((_, at) =>
      mean(outcomes.map((outcome) => outcome.delayQuantilesMs[at] ?? 0)),
    ),
    ...(runs > 1 && { spread: acrossRuns(deviation) }),
  };
}
