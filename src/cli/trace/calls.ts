import type { Note } from '../../simulator/input/problems.ts';
import { median } from '../../simulator/statistics.ts';
import { counted, listed } from '../../terminal/words.ts';
import type { CallLine } from '../common/call-line.ts';
import type { FunctionRow } from './functions.ts';

export interface CallRow {
  timeMs: number;
  name: string;
  home: string;
  durationMs: number;
}

/** Calls that no budget or policy would have served. Those refused for want of room are demand, and stay. */
const NO_DEMAND = new Set(['function-not-found', 'key-required', 'invalid-name', 'invalid-request', 'length-required']);
/** On the other routes, the time at the origin may hold a start. */
const MEASURED_ROUTES = new Set(['warm', 'forwarded', 'queued']);
const LEAST_DURATION_MS = 1;

/** In order of time. With `functions`, calls of any other function are left out, as the simulator would refuse them. */
export function callRows(lines: CallLine[], functions: FunctionRow[] | undefined, note: Note): CallRow[] {
  const coldStartsMs = new Map(functions?.map(({ name, coldStartMs }) => [name, coldStartMs]));
  const { kept = [], ...leftOut } = Object.groupBy(lines, (call): string => {
    if (!isDemand(call)) return call.kind ? `of the kind ${call.kind}` : `which the router refused as ${call.error}`;
    return functions && !coldStartsMs.has(call.function) ? 'of functions that the router no longer has' : 'kept';
  });
  for (const [reason, calls = []] of Object.entries(leftOut))
    note(
      `Left out ${counted(calls.length, 'call')} ${reason}: ${listed(new Set(calls.map((call) => call.function)))}.`,
    );

  const rows: CallRow[] = [];
  let byMedian = 0;
  let guessed = 0;
  const guessedNames: string[] = [];
  for (const [name, calls] of Map.groupBy(kept, (call) => call.function)) {
    const typicalMs = median(calls.filter(isMeasured).map(atOriginMs));
    const unmeasured = calls.filter((call) => !isMeasured(call)).length;
    if (typicalMs !== undefined) byMedian += unmeasured;
    else {
      guessed += unmeasured;
      guessedNames.push(name);
    }
    for (const call of calls) {
      const startMs = call.route === 'cold' ? (coldStartsMs.get(name) ?? 0) : 0;
      const durationMs = isMeasured(call) ? atOriginMs(call) : (typicalMs ?? atOriginMs(call) - startMs);
      rows.push({ timeMs: call.timeMs, name, home: call.home, durationMs: Math.max(LEAST_DURATION_MS, durationMs) });
    }
  }
  if (byMedian > 0)
    note(`Gave ${counted(byMedian, 'cold, direct or failed call')} the median duration of the function's warm calls.`);
  if (guessed > 0) {
    const basis = functions ? "less the function's cold start" : 'cold start included; --functions takes that off';
    note(
      `Gave ${counted(guessed, 'call')} the time at the origin, ${basis}. No call was warm for: ${listed(guessedNames)}.`,
    );
  }
  return rows.sort((a, b) => a.timeMs - b.timeMs);
}

export function isDemand({ kind, error }: CallLine): boolean {
  return !kind && !NO_DEMAND.has(error ?? '');
}

export function isMeasured({ route, error, originMs }: CallLine): boolean {
  return MEASURED_ROUTES.has(route ?? '') && !error && originMs !== undefined;
}

/** The simulator adds the hop of a forwarded call itself. */
export function atOriginMs({ originMs = 0, rttMs }: CallLine): number {
  return originMs - rttMs;
}
