import { sumOf } from '../../core/util/sum.ts';
import { liveLimitMib } from './budget.ts';
import type { FleetFunction, FunctionInRegion, FunctionView, RegionCache } from './schemas.ts';
import { percentilesOf, sumUsage } from './usage.ts';

// Joins the regions' ledgers into one view of each function.

/** Each function's entry in each region that answered. */
export function placesOf(ledgers: readonly RegionCache[]): FunctionInRegion[] {
  return ledgers.flatMap((ledger) =>
    ledger.functions.map((entry) => ({ ...entry, region: ledger.region, obstacle: obstacleTo(entry, ledger) })),
  );
}

export function fleetFunctions(places: readonly FunctionInRegion[]): FleetFunction[] {
  return [...Map.groupBy(places, ({ name }) => name)]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([name, entries]) => joined(name, entries));
}

function joined(name: string, entries: FunctionInRegion[]): FleetFunction {
  const total = (figure: (entry: FunctionInRegion) => number): number => sumOf(entries, figure);
  const regionsOf = (some: FunctionInRegion[]): string[] => some.map(({ region }) => region);
  const able = entries.filter(({ obstacle }) => !obstacle);
  const [first] = entries;
  const usage = sumUsage(entries);
  return {
    name,
    memoryMib: Math.max(...entries.map(({ memoryMib }) => memoryMib)),
    regions: regionsOf(entries),
    servedIn: regionsOf(able),
    warmIn: regionsOf(entries.filter(({ idle, busy }) => idle + busy > 0)),
    starting: total(({ starting }) => starting),
    idle: total(({ idle }) => idle),
    busy: total(({ busy }) => busy),
    draining: total(({ draining }) => draining),
    heldMib: total(({ heldMib }) => heldMib),
    passedThroughIn: regionsOf(entries.filter(({ passThrough }) => passThrough)),
    ...usage,
    ...percentilesOf(usage),
    problem: first && able.length === 0 ? `No region can serve it. In ${first.region}: ${first.obstacle}` : null,
  };
}

function obstacleTo(entry: FunctionView, { status, problem, memory, released }: RegionCache): string | null {
  if (status === 'drained') return 'The region is out of service.';
  if (released) return null;
  const limitMib = liveLimitMib(memory);
  if (entry.memoryMib > limitMib) return `It needs ${entry.memoryMib} MiB, and the budget leaves ${limitMib} MiB.`;
  if (status === 'down') return problem;
  return entry.idle + entry.busy > 0 ? null : entry.problem;
}
