import type { PolicyName } from '../../core/settings.ts';
import type { Counts } from '../outcome.ts';
import type { Outcome } from '../scenario.ts';
import type { Trial, Trials } from './trials.ts';

export interface Today {
  /** Of the candidates, together and by name. */
  outcome: Outcome;
  counts: ReadonlyMap<string, Counts>;
}

export interface Found {
  /** The best that holds no more memory than today. It may be worse than today. */
  equal?: Trial | undefined;
  /** The one with the least memory that beats today. */
  least?: Trial | undefined;
  /** Those that were worse off in a trial and were then left out, with their figures there. */
  left: Map<string, Counts>;
}

/** A smaller gain is within the simulator's error, and not worth a new part in the system. */
const MOST_DELAY_SHARE = 0.9;
/** A Service is worse off once its mean delay grows by more than both of these. */
const WORSE_SHARE = 0.05;
const WORSE_MS = 1;

/** A budget is never all in use: the reserve is kept free. */
const FIRST_SCALE = 1.1;
const FITS = 3;
const ROUNDS = 3;
const DOUBLINGS = 5;
const HALVINGS = 3;

export function beats({ outcome }: Trial, { outcome: today }: Today): boolean {
  return (
    outcome.refusedPct === 0 &&
    outcome.coldPct <= today.coldPct &&
    outcome.meanDelayMs < MOST_DELAY_SHARE * today.meanDelayMs
  );
}

export function isWorseOff(routed: Counts, today: Counts): boolean {
  const lossMs = routed.delayMs - today.delayMs;
  return routed.refused > 0 || lossMs > Math.max(WORSE_SHARE * today.delayMs, WORSE_MS * today.calls);
}

/** `without` gives the trials in which those candidates stay with Knative. */
export function search(
  today: Today,
  policies: readonly PolicyName[],
  without: (names: ReadonlySet<string>) => Trials,
): Found {
  const everyone = without(new Set());
  const first = best(policies.map((policy) => everyone.run(policy, FIRST_SCALE))) as Trial;
  const atEqual = (trials: Trials, from: Trial): Trial | undefined => fit(trials, from, today);
  const withMore = (trials: Trials, from: Trial): Trial | undefined => grow(trials, from, today);

  const equal = narrow(everyone, first, atEqual, today, without);
  const chosen = equal && beats(equal.trial, today) ? equal : narrow(everyone, first, withMore, today, without);
  if (!chosen || !beats(chosen.trial, today)) return { equal: equal?.trial, left: new Map() };
  const least = shrink(chosen.trials, chosen.trial, today);
  const fits = least.outcome.meanMemoryMib <= today.outcome.meanMemoryMib;
  return { equal: chosen !== equal && fits ? least : equal?.trial, least, left: chosen.left };
}

interface Choice {
  trials: Trials;
  trial: Trial;
  left: Map<string, Counts>;
}

/** Sizes the budgets, leaves out the Services that are then worse off, and sizes them again. */
function narrow(
  everyone: Trials,
  first: Trial,
  size: (trials: Trials, from: Trial) => Trial | undefined,
  today: Today,
  without: (names: ReadonlySet<string>) => Trials,
): Choice | undefined {
  let chosen: Choice | undefined;
  let [trials, from, left] = [everyone, first, new Map<string, Counts>()];
  for (let round = 1; ; round++) {
    const trial = size(trials, from);
    if (!trial) return chosen;
    if (!chosen || beats(trial, today)) chosen = { trials, trial, left };
    const worse = [...trial.joined].filter(([name, counts]) => isWorseOff(counts, today.counts.get(name) as Counts));
    if (round === ROUNDS || worse.length === 0 || worse.length === trial.joined.size) return chosen;
    left = new Map([...left, ...worse]);
    [trials, from] = [without(new Set(left.keys())), trial];
  }
}

/** The best trial that holds no more than today's memory. */
function fit(trials: Trials, { policy, scale: firstScale }: Trial, today: Today): Trial | undefined {
  const allowedMib = today.outcome.meanMemoryMib - trials.stayingMib;
  for (let [step, scale] = [0, firstScale]; step < FITS; step++) {
    const { outcome, overloaded } = trials.run(policy, scale);
    const used = (outcome.meanMemoryMib - trials.stayingMib) / allowedMib;
    if (overloaded || (used <= 1 && used > 0.9)) break;
    scale *= Math.min(2, 0.96 / used);
  }
  return best(
    trials.all.filter(({ outcome, overloaded }) => !overloaded && outcome.meanMemoryMib <= today.outcome.meanMemoryMib),
  );
}

/** Doubles the budgets until they beat today. */
function grow(trials: Trials, { policy, scale: firstScale }: Trial, today: Today): Trial {
  let trial = trials.run(policy, Math.max(firstScale, trials.leastScale));
  for (let step = 0; step < DOUBLINGS && !beats(trial, today); step++) trial = trials.run(policy, 2 * trial.scale);
  return trial;
}

/** Halves the gap between a budget that beats today and one that does not. */
function shrink(trials: Trials, from: Trial, today: Today): Trial {
  const failed = trials.all.filter((trial) => trial.scale < from.scale && !beats(trial, today));
  let low = Math.max(0, ...failed.map(({ scale }) => scale));
  let least = from;
  for (let step = 0; step < HALVINGS; step++) {
    const trial = trials.run(from.policy, (low + least.scale) / 2);
    if (beats(trial, today)) least = trial;
    else low = trial.scale;
  }
  return least.outcome.meanMemoryMib <= from.outcome.meanMemoryMib ? least : from;
}

function best(trials: readonly Trial[]): Trial | undefined {
  return trials.toSorted(
    ({ outcome: a }, { outcome: b }) => a.refusedPct - b.refusedPct || a.meanDelayMs - b.meanDelayMs,
  )[0];
}
