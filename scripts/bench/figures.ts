import { quantile as rank } from '../../src/simulator/statistics.ts';

/** The median of some runs, and the least and the greatest of them. */
export interface Spread {
  median: number;
  min: number;
  max: number;
}

/** NaN for no values, so that a run with no answer shows as such. */
export function quantile(values: readonly number[], share: number): number {
  return rank(values, share) ?? Number.NaN;
}

export function spread(values: readonly number[]): Spread {
  return { median: quantile(values, 0.5), min: Math.min(...values), max: Math.max(...values) };
}

export function show(figure: number | Spread): string {
  if (typeof figure === 'number') return String(figure >= 100 ? Math.round(figure) : Number(figure.toPrecision(3)));
  if (figure.min === figure.max) return show(figure.median);
  return `${show(figure.median)} (${show(figure.min)} to ${show(figure.max)})`;
}

export interface Comparison {
  subject: Spread;
  baseline: Spread;
  /** Of each run to the baseline's run beside it. */
  ratio: Spread;
}

/** Measures two things in turn, changing which goes first, so that the machine's moods fall on both. */
export async function inTurn<T, Result>(
  runs: number,
  subject: T,
  baseline: T,
  measure: (which: T) => Result | Promise<Result>,
): Promise<(figure: (result: Result) => number) => Comparison> {
  const [subjects, baselines]: [Result[], Result[]] = [[], []];
  for (let run = 0; run < runs; run++) {
    if (run % 2 === 0) baselines.push(await measure(baseline));
    subjects.push(await measure(subject));
    if (run % 2 === 1) baselines.push(await measure(baseline));
  }
  return (figure) => ({
    subject: spread(subjects.map(figure)),
    baseline: spread(baselines.map(figure)),
    ratio: spread(subjects.map((result, run) => figure(result) / figure(baselines[run] as Result))),
  });
}

/** `inTurn`, for a measurement that gives one figure. */
export async function compare<T>(
  runs: number,
  subject: T,
  baseline: T,
  measure: (which: T) => number | Promise<number>,
): Promise<Comparison> {
  return (await inTurn(runs, subject, baseline, measure))((figure) => figure);
}
