import type { Histogram } from '../../core/schemas.ts';
import { BUCKETS_MS } from '../../core/util/histogram.ts';
import { sumOf } from '../../core/util/sum.ts';
import type { ShardView } from '../../platform/rpc.ts';
import type { RegionCache } from './schemas.ts';

export interface RegionReading {
  cache: RegionCache;
  /** Those that answered. */
  shards: ShardView[];
}

type Labels = Record<string, string>;
type Sample = [labels: Labels, value: number, suffix?: string];
type Family = [
  name: string,
  type: 'counter' | 'gauge' | 'histogram',
  help: string,
  samples: (reading: RegionReading) => Sample[],
];

const MIB = 2 ** 20;

const one = (value: number | boolean): Sample[] => [[{}, Number(value)]];
const each = (label: string, values: Record<string, number>, more: Labels = {}): Sample[] =>
  Object.entries(values).map(([key, value]) => [{ ...more, [label]: key }, value]);
/** For series of one function: thousands of zeros would cost more than they tell. */
const nonZero = (samples: Sample[]): Sample[] => samples.filter(([, value]) => value > 0);

const FAMILIES: Family[] = [
  [
    'calls_total',
    'counter',
    'Calls by the region that served them, or refused them.',
    ({ cache }) => nonZero(cache.functions.flatMap(({ name, calls }) => each('route', calls, { function: name }))),
  ],
  [
    'flow_calls_total',
    'counter',
    'Calls served in the region, by their home region.',
    ({ cache }) => each('home', cache.flows),
  ],
  [
    'starts_total',
    'counter',
    'Containers started.',
    ({ cache }) => nonZero(cache.functions.map(({ name, starts }) => [{ function: name }, starts])),
  ],
  [
    'failed_starts_total',
    'counter',
    'Containers that failed to start.',
    ({ shards }) => one(sumOf(shards, ({ journal }) => journal.failedStarts)),
  ],
  [
    'evictions_total',
    'counter',
    'Containers evicted.',
    ({ shards }) =>
      (['room', 'idle', 'budget', 'operator'] as const).map((reason) => [
        { reason },
        sumOf(shards, ({ journal }) => journal.evicted[reason]),
      ]),
  ],
  [
    'expired_leases_total',
    'counter',
    'Leases whose release never came.',
    ({ shards }) => one(sumOf(shards, ({ journal }) => journal.expiredLeases)),
  ],
  [
    'estimated_saved_seconds_total',
    'counter',
    'An estimate of the cold-start time that forwards and waits avoided.',
    ({ cache }) => one(cache.estimatedSavedMs / 1000),
  ],
  [
    'cold_start_seconds',
    'histogram',
    'Time from the order to start a container until it was ready.',
    ({ shards }) => histogram(shards.map(({ journal }) => journal.coldStarts)),
  ],
  [
    'added_delay_seconds',
    'histogram',
    'Time that a call spent on its lease, the hop and a start.',
    ({ shards }) => histogram(shards.map(({ journal }) => journal.addedDelays)),
  ],
  ['memory_budget_bytes', 'gauge', 'The hard budget.', ({ cache }) => one(cache.memory.budgetMib * MIB)],
  [
    'memory_used_bytes',
    'gauge',
    'Memory held by containers, draining ones included.',
    ({ cache }) => one(cache.memory.usedMib * MIB),
  ],
  [
    'memory_draining_bytes',
    'gauge',
    'Memory held by containers that are stopping.',
    ({ cache }) => one(cache.memory.drainingMib * MIB),
  ],
  ['containers', 'gauge', 'Containers by state.', ({ cache }) => each('state', cache.containers)],
  ['calls_in_flight', 'gauge', 'Calls that hold a lease.', ({ cache }) => one(cache.inFlight)],
  ['queue_depth', 'gauge', 'Calls that wait for a lease.', ({ cache }) => one(cache.queued)],
  [
    'origin_up',
    'gauge',
    "Whether the cluster's API and gateway work.",
    ({ cache: { origin } }) =>
      each('part', { api: Number(origin.api === null), gateway: Number(origin.gateway === null) }),
  ],
];

/** Prometheus' text format. */
export function renderMetrics(readings: readonly RegionReading[]): string {
  // The sum of some of a region's shards would read as a counter that was reset.
  const whole = readings.filter(({ cache, shards }) => shards.length === cache.shards.length);
  const ledgerUp: Family = [
    'ledger_up',
    'gauge',
    "Whether all the region's objects answered. If not, its other series are left out.",
    (reading) => one(whole.includes(reading)),
  ];
  return [renderFamily(ledgerUp, readings), ...FAMILIES.map((family) => renderFamily(family, whole))].join('');
}

function renderFamily([name, type, help, samplesOf]: Family, readings: readonly RegionReading[]): string {
  const lines = readings.flatMap((reading) =>
    samplesOf(reading).map(([labels, value, suffix = '']) => {
      const pairs = Object.entries({ region: reading.cache.region, ...labels }).map(
        ([key, text]) => `${key}="${escapeLabel(text)}"`,
      );
      return `pcache_${name}${suffix}{${pairs.join(',')}} ${value}\n`;
    }),
  );
  return `# HELP pcache_${name} ${help}\n# TYPE pcache_${name} ${type}\n${lines.join('')}`;
}

function histogram(parts: Histogram[]): Sample[] {
  let total = 0;
  const buckets = [...BUCKETS_MS.map((ms) => String(ms / 1000)), '+Inf'].map((le, bucket): Sample => {
    total += sumOf(parts, ({ counts }) => counts[bucket] ?? 0);
    return [{ le }, total, '_bucket'];
  });
  return [...buckets, [{}, sumOf(parts, ({ sumMs }) => sumMs) / 1000, '_sum'], [{}, total, '_count']];
}

function escapeLabel(text: string): string {
  return text.replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n');
}
