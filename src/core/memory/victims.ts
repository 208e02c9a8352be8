import type { Policy } from '../policies/policy.ts';
import type { Pool } from '../pool/pool.ts';
import type { Random } from '../util/random.ts';

export interface Victim {
  pool: Pool;
  level: number;
  score: number;
}

/** The container that each pool would lose next. Only a pool with one to spare is a candidate. */
export function candidates(pools: Iterable<Pool>, policy: Policy, nowMs: number, except?: Pool): Victim[] {
  const found: Victim[] = [];
  for (const pool of pools) {
    if (pool === except || pool.evictable(nowMs) === 0) continue;
    found.push({ pool, level: pool.ready - 1, score: policy.score(pool, pool.ready - 1, nowMs) });
  }
  return found;
}

/** Algorithm 2's loop: picks one container after another until they free `needMib`, or none is left. Evicts nothing. */
export function chooseVictims(
  from: Victim[],
  needMib: number,
  policy: Policy,
  random: Random,
  nowMs: number,
): Victim[] {
  const chosen: Victim[] = [];
  for (let freedMib = 0; freedMib < needMib; ) {
    const index = policy.selection === 'weighted' ? draw(from, random) : lowest(from);
    const victim = from[index];
    if (!victim) break;
    const { pool, level } = victim;
    chosen.push(victim);
    freedMib += pool.spec.memoryMib;
    if (pool.ready - level < pool.evictable(nowMs)) {
      from[index] = { pool, level: level - 1, score: policy.score(pool, level - 1, nowMs) };
    } else {
      from.splice(index, 1);
    }
  }
  return chosen;
}

/** Each candidate's chance of being the next to lose a container. */
export function evictionProbabilities(from: Victim[], policy: Policy): Map<Pool, number> {
  const total = totalScore(from);
  const first = lowest(from);
  return new Map(
    from.map(({ pool, score }, index) => [
      pool,
      policy.selection === 'weighted' ? score / total : Number(index === first),
    ]),
  );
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
