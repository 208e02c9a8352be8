import { sumOf } from '../core/util/sum.ts';
import type { RegionSummary } from '../edge/admin/schemas.ts';

export type Calls = RegionSummary['calls'];
export type Outcome = keyof Calls;

export const OUTCOMES: readonly Outcome[] = ['warm', 'forwarded', 'queued', 'cold', 'refused'];

export function callsOf(count: (outcome: Outcome) => number): Calls {
  return Object.fromEntries(OUTCOMES.map((outcome) => [outcome, count(outcome)])) as Calls;
}

export function sumCalls(items: readonly { calls: Calls }[]): Calls {
  return callsOf((outcome) => sumOf(items, ({ calls }) => calls[outcome]));
}

export function totalOf(calls: Calls): number {
  return sumOf(OUTCOMES, (outcome) => calls[outcome]);
}

export function coldShare(calls: Calls): number {
  return calls.cold / Math.max(1, totalOf(calls));
}
