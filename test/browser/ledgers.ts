import { newHistogram, recordTime } from '../../src/core/util/histogram.ts';
import { sumOf } from '../../src/core/util/sum.ts';
import type { FunctionView, RegionCache } from '../../src/edge/admin/schemas.ts';
import { percentilesOf, sumUsage } from '../../src/edge/admin/usage.ts';

// Made-up answers of the admin API.

export const NOW_MS = Date.UTC(2026, 0, 15, 12);
export const NO_CALLS = { warm: 0, forwarded: 0, queued: 0, cold: 0, refused: 0 };

export function timed(...times: [ms: number, calls: number][]) {
  const histogram = newHistogram();
  for (const [ms, calls] of times) for (let left = calls; left > 0; left--) recordTime(histogram, ms);
  return histogram;
}

export function entry(name: string, fields: Partial<FunctionView> = {}): FunctionView {
  return {
    name,
    memoryMib: 128,
    concurrency: 1,
    starting: 0,
    idle: 0,
    busy: 0,
    draining: 0,
    heldMib: 0,
    held: [],
    passThrough: null,
    inFlight: 0,
    queued: 0,
    evictionProbability: 0,
    frequency: 1,
    recency: 1,
    lastCallMs: null,
    coldStartMs: 1400,
    calls: NO_CALLS,
    responses: timed(),
    serverErrors: 0,
    starts: 0,
    evictions: 0,
    problem: null,
    ...fields,
  };
}

/** Its totals follow from its functions. */
export function ledger(
  region: string,
  functions: FunctionView[] = [],
  fields: Partial<RegionCache> = {},
  budgetMib = 1024,
): RegionCache {
  const total = (figure: (entry: FunctionView) => number): number => sumOf(functions, figure);
  const usedMib = total((f) => (f.starting + f.idle + f.busy + f.draining) * f.memoryMib + f.heldMib);
  const usage = sumUsage(functions);
  return {
    region,
    status: 'ok',
    problem: null,
    policy: 'pcache',
    routing: 'adaptive',
    drain: false,
    released: false,
    overridden: [],
    memory: {
      budgetMib,
      usedMib,
      drainingMib: total((f) => f.draining * f.memoryMib),
      heldMib: total((f) => f.heldMib),
      reserve: 0.25,
    },
    containers: {
      starting: total((f) => f.starting),
      idle: total((f) => f.idle),
      busy: total((f) => f.busy),
      draining: total((f) => f.draining),
    },
    functionCount: functions.length,
    inFlight: total((f) => f.busy),
    queued: 0,
    oversizedCount: 0,
    passedThroughCount: 0,
    ...usage,
    ...percentilesOf(usage),
    flows: {},
    estimatedSavedMs: 0,
    origin: { api: null, gateway: null, knativeVersion: '1.20.0', reconciledMs: NOW_MS, pinnedRevisions: 0 },
    shards: [{ shard: 0, answered: true, shareMib: budgetMib, usedMib, functionCount: functions.length, calls: 0 }],
    functions,
    evictions: [],
    decisions: [],
    ...fields,
  };
}

/** As the Worker reports a region whose ledger does not answer. */
export function silent(region: string): RegionCache {
  const shards = [{ shard: 0, answered: false, shareMib: 0, usedMib: 0, functionCount: 0, calls: 0 }];
  return ledger(region, [], { status: 'down', problem: 'its ledger does not answer', shards });
}

/** 125 regions of 500 functions, with a flow between every pair. site-90 is down and site-40 degraded. */
export function largeFleet(): RegionCache[] {
  const names = Array.from({ length: 125 }, (_, index) => `site-${index + 1}`);
  const jobs = ['checkout', 'thumbnail', 'search-index', 'invoice-pdf', 'webhook'];
  return names.map((region, r) => {
    if (region === 'site-90') return silent(region);
    const functions = Array.from({ length: 500 }, (_, f) => {
      const rank = (f + 7 * r) % 500;
      const resident = 20 + ((r * 37) % 100);
      const containers = rank < resident ? Math.ceil(24 / (rank + 1)) : 0;
      return entry(`${jobs[f % jobs.length]}-${f}`, {
        memoryMib: 128 * (1 + (f % 3)),
        busy: Math.floor(containers / 2),
        idle: Math.ceil(containers / 2),
        starting: Number(rank === 1),
        draining: Number(rank === 2),
        evictionProbability: rank < resident ? (2 * (rank + 1)) / (resident * (resident + 1)) : 0,
        calls: { ...NO_CALLS, warm: Math.floor(90_000 / (rank + 1)), forwarded: 40, cold: 1 + (r % 9) },
      });
    });
    const fields: Partial<RegionCache> = {
      flows: Object.fromEntries(names.map((home, h) => [home, h === r ? 500_000 : Math.ceil(9e5 / (h + r + 90))])),
      estimatedSavedMs: 26_000_000,
      decisions: Array.from({ length: 50 }, (_, index) => ({
        atMs: NOW_MS - 900 * index - r,
        function: `checkout-${5 * index}`,
        home: names[(r + 1) % names.length] as string,
        route: 'forwarded',
        priceMs: 32,
        coldStartMs: 1400,
      })),
      evictions: [
        { atMs: NOW_MS - 1000 * r, function: 'webhook-4', memoryMib: 256, reason: 'room', for: 'checkout-0' },
      ],
      ...(region === 'site-40' && { status: 'degraded', problem: 'The Kubernetes API answered 503.' }),
    };
    return ledger(region, functions, fields, 65_536);
  });
}
