import { seededRandom } from '../../core/util/random.ts';
import { sum } from '../../core/util/sum.ts';
import { seedOfRun } from '../draws.ts';
import { deviation, mean } from '../statistics.ts';
import {
  ALPHAS,
  CAPACITY_MB,
  type Instance,
  type Load,
  PAPER_POLICIES,
  type PaperPolicy,
  SIZES_MB,
} from './instance.ts';
import { PUBLISHED_SAVINGS_PCT, publishedColdPct } from './published.ts';
import { runSlots, type SlotRun, type SlotTotals, totalCost } from './slots.ts';

export interface Repeats {
  seed: number;
  runs: number;
}

/** Means over the runs. */
export interface PaperRow extends SlotTotals {
  beta: number;
  policy: PaperPolicy;
  runs: number;
  /** These two are shares of the served requests, since the authors' averages leave refused ones out. */
  coldPct: number;
  forwardedPct: number;
  /** The standard deviation of `coldPct`. */
  coldSpreadPct: number;
  publishedColdPct: number | null;
  refusedPct: number;
  costs: { alpha: number; total: number; perServed: number }[];
}

/** The range, over every beta and alpha, of how far pCache's cost for each served request is below a baseline's. */
export interface Saving {
  baseline: keyof typeof PUBLISHED_SAVINGS_PCT;
  leastPct: number;
  mostPct: number;
  publishedMostPct: number;
}

/** `progress` hears the share of all the work that is done. */
export function runExperiment(
  loads: readonly Load[],
  distancesKm: Instance['distancesKm'],
  repeats: Repeats,
  progress?: (share: number) => void,
): PaperRow[] {
  const sizes = loads.map(({ requests }) => sum(requests.flat(2)));
  // Only pCache draws, so each baseline plays once.
  const total = sum(sizes) * (repeats.runs + 2);
  let done = 0;
  return loads.flatMap(({ beta, requests }, index) => {
    const instance = { sizesMb: SIZES_MB, capacityMb: CAPACITY_MB, distancesKm, requests };
    const onPlayed = (): void => {
      done += sizes[index] as number;
      progress?.(done / Math.max(1, total));
    };
    return PAPER_POLICIES.map((policy) => {
      const runs = repeat(instance, policy, repeats, onPlayed).map(({ totals }) => totals);
      return summarise(beta, policy, runs);
    });
  });
}

/** The load is the same in every run, so a run that drew no random number stands for all of them. */
export function repeat(instance: Instance, policy: PaperPolicy, repeats: Repeats, onPlayed?: () => void): SlotRun[] {
  const runs: SlotRun[] = [];
  while (runs.length < repeats.runs) {
    const random = seededRandom(seedOfRun(repeats.seed, runs.length));
    let drew = false;
    const run = runSlots(instance, policy, () => {
      drew = true;
      return random();
    });
    onPlayed?.();
    if (!drew) return new Array(repeats.runs).fill(run);
    runs.push(run);
  }
  return runs;
}

export function savings(rows: readonly PaperRow[]): Saving[] {
  return (['lru', 'fixed'] as const).map((baseline) => {
    const savedPct = rows
      .filter(({ policy }) => policy === 'pcache')
      .flatMap(({ beta, costs }) => {
        const theirs = rows.find((row) => row.beta === beta && row.policy === baseline)?.costs ?? [];
        return theirs.map(({ perServed }, at) => percent(perServed - (costs[at]?.perServed ?? 0), perServed));
      });
    const publishedMostPct = PUBLISHED_SAVINGS_PCT[baseline];
    return { baseline, leastPct: Math.min(...savedPct), mostPct: Math.max(...savedPct), publishedMostPct };
  });
}

export function percent(part: number, whole: number): number {
  return whole > 0 ? (100 * part) / whole : 0;
}

function summarise(beta: number, policy: PaperPolicy, runs: SlotTotals[]): PaperRow {
  const meanOf = (figure: (run: SlotTotals) => number): number => mean(runs.map(figure));
  const coldPct = runs.map((run) => percent(run.starts, run.served));
  return {
    beta,
    policy,
    runs: runs.length,
    requests: meanOf((run) => run.requests),
    served: meanOf((run) => run.served),
    forwarded: meanOf((run) => run.forwarded),
    starts: meanOf((run) => run.starts),
    coldPct: mean(coldPct),
    coldSpreadPct: deviation(coldPct),
    publishedColdPct: publishedColdPct(beta, policy),
    forwardedPct: meanOf((run) => percent(run.forwarded, run.served)),
    refusedPct: meanOf((run) => percent(run.requests - run.served, run.requests)),
    startCost: meanOf((run) => run.startCost),
    forwardCost: meanOf((run) => run.forwardCost),
    runningCost: meanOf((run) => run.runningCost),
    idleMbSlots: meanOf((run) => run.idleMbSlots),
    costs: ALPHAS.map((alpha) => ({
      alpha,
      total: meanOf((run) => totalCost(run, alpha)),
      perServed: meanOf((run) => totalCost(run, alpha) / Math.max(1, run.served)),
    })),
  };
}
