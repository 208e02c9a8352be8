import type { Policy } from '../policies/policy.ts';
import type { Pool } from '../pool/pool.ts';
import type { Settings } from '../settings.ts';
import type { Random } from '../util/random.ts';
import { IDLE, type Tier, tiersFor } from './tiers.ts';

export interface Victim {
  pool: Pool;
  level: number;
  score: number;
}

interface Chooser {
  readonly settings: Settings;
  readonly policy: Policy;
  readonly random: Random;
}

export interface Need {
  mib: number;
  /** So much of it is taken even from containers in steady use. */
  insistedMib?: number;
  except?: Pool;
}

/** Algorithm 2's loop: picks one container after another until they meet the need, or none is left. Evicts nothing. */
export function chooseVictims(chooser: Chooser, pools: Iterable<Pool>, need: Need, nowMs: number): Victim[] {
  const { settings, policy, random } = chooser;
  const chosen: Victim[] = [];
  const taken = new Map<Pool, number>(need.except && [[need.except, Infinity]]);
  let freedMib = 0;
  const pickFrom = (tier: Tier, needMib: number): void => {
    if (freedMib >= needMib) return;
    const from = candidates(pools, tier, policy, nowMs, taken);
    while (freedMib < needMib) {
      const index = policy.selection === 'weighted' ? draw(from, random) : lowest(from);
      const victim = from[index];
      if (!victim) return;
      const { pool, level } = victim;
      chosen.push(victim);
      freedMib += pool.spec.memoryMib;
      taken.set(pool, pool.ready - level);
      from.splice(index, 1, ...candidates([pool], tier, policy, nowMs, taken));
    }
  };
  for (const tier of tiersFor(settings, policy)) pickFrom(tier, need.mib);
  pickFrom(IDLE, need.insistedMib ?? 0);
  return chosen;
}

/** Each pool's chance of being the next to lose a container. */
export function evictionProbabilities({ settings, policy }: Chooser, pools: Pool[], nowMs: number): Map<Pool, number> {
  const from =
    [...tiersFor(settings, policy), IDLE]
      .map((tier) => candidates(pools, tier, policy, nowMs))
      .find((victims) => victims.length > 0) ?? [];
  const total = totalScore(from);
  const first = lowest(from);
  return new Map(
    from.map(({ pool, score }, index) => [
      pool,
      policy.selection === 'weighted' ? score / total : Number(index === first),
    ]),
  );
}

/** The container that each pool would lose next, if the tier has more of them than are taken. */
function candidates(
  pools: Iterable<Pool>,
  tier: Tier,
  policy: Policy,
  nowMs: number,
  taken?: Map<Pool, number>,
): Victim[] {
  const found: Victim[] = [];
  for (const pool of pools) {
    const count = tier(pool, nowMs);
    const gone = (count > 0 && taken?.get(pool)) || 0;
    const level = pool.ready - 1 - gone;
    if (gone < count) found.push({ pool, level, score: policy.score(pool, level, nowMs) });
  }
  return found;
}

function totalScore(from: Victim[]): number {
  return from.reduce((sum, { score }) => sum + score, 0);
}

function draw(from: Victim[], random: Random): number {
  let left = random() * totalScore(from);
  const index = from.findIndex(({ score }) => {
    left -= score;
    return left < 0;
  });
  return index < 0 ? from.length - 1 : index;
}

function lowest(from: Victim[]): number {
  let best = 0;
  let bestScore = Infinity;
  for (let index = 0; index < from.length; index++) {
    const score = from[index]?.score ?? Infinity;
    if (score >= bestScore) continue;
    best = index;
    bestScore = score;
  }
  return best;
}
