import { seededRandom } from '../../core/util/random.ts';
import { loadRandom, seedOfRun } from '../draws.ts';
import { mean } from '../statistics.ts';
import { percent, type Repeats } from './experiment.ts';
import { generateRequests, generateSites } from './generate.ts';
import { ALPHAS, BETAS, distancesKm, PAPER_POLICIES, type PaperPolicy, SIZES_MB } from './instance.ts';
import { loadSolver, type Optimum, type Solver } from './optimum.ts';
import { runSlots, type SlotTotals, totalCost } from './slots.ts';

/** Small enough to solve in a moment, tight enough to evict, and longer than the fixed keep-alive. */
export const SMALL = { sites: 4, slots: 12, peak: 1, swing: 1, capacityMb: 1200 };

/** Means over the instances. */
export interface GapRow {
  beta: number;
  policy: PaperPolicy;
  refusedPct: number;
  /** Starts x p + forwards x d: all that a policy can change. */
  cost: number;
  optimalCost: number;
  proven: boolean;
  /** How far the total cost is above the optimum's: the mean, and the worst instance. */
  gaps: { alpha: number; gapPct: number; worstPct: number }[];
}

interface Trial {
  policy: PaperPolicy;
  totals: SlotTotals;
  optimum: Optimum;
}

/** Each run has an instance of its own, since small ones differ far more than the policies do. */
export async function measureGaps({ seed, runs }: Repeats, progress?: (share: number) => void): Promise<GapRow[]> {
  const solve = await loadSolver();
  return BETAS.flatMap((beta, index) => {
    const trials = Array.from({ length: runs }, (_, run) => {
      progress?.((index + run / runs) / BETAS.length);
      return tryPolicies(beta, seedOfRun(seed, run), solve);
    }).flat();
    return [...Map.groupBy(trials, ({ policy }) => policy)].map(([policy, own]) => summarise(beta, policy, own));
  });
}

/** Refusing is free in the paper's cost, so a policy is held against the optimum for the requests that it served. */
function tryPolicies(beta: number, seed: number, solve: Solver): Trial[] {
  const random = loadRandom(seed);
  const instance = {
    sizesMb: SIZES_MB,
    capacityMb: SMALL.capacityMb,
    distancesKm: distancesKm(generateSites(SMALL.sites, random)),
    requests: generateRequests({ ...SMALL, beta }, random),
  };
  const solved = new Map<string, Optimum>();
  return PAPER_POLICIES.map((policy) => {
    const { totals, served } = runSlots(instance, policy, seededRandom(seed));
    const optimum = solved.get(String(served)) ?? solve({ ...instance, requests: served });
    if (!optimum) throw new Error('The integer program cannot place requests that a policy served.');
    solved.set(String(served), optimum);
    return { policy, totals, optimum };
  });
}

function summarise(beta: number, policy: PaperPolicy, trials: Trial[]): GapRow {
  return {
    beta,
    policy,
    refusedPct: mean(trials.map(({ totals }) => percent(totals.requests - totals.served, totals.requests))),
    cost: mean(trials.map(({ totals }) => totalCost(totals, 0))),
    optimalCost: mean(trials.map(({ optimum }) => optimum.cost)),
    proven: trials.every(({ optimum }) => optimum.proven),
    gaps: ALPHAS.map((alpha) => {
      const gapsPct = trials.map(({ totals, optimum }) => {
        const least = optimum.cost + alpha * totals.runningCost;
        return percent(totalCost(totals, alpha) - least, least);
      });
      return { alpha, gapPct: mean(gapsPct), worstPct: Math.max(...gapsPct) };
    }),
  };
}
