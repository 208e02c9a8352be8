import { evictionReason, type Histogram } from '../../core/schemas.ts';
import { BUCKETS_MS } from '../../core/util/histogram.ts';
import { sum, sumOf } from '../../core/util/sum.ts';
import type { ShardView } from '../../platform/rpc.ts';
import { type RegionCache, regionSummary } from './schemas.ts';
import { failuresOf, type Usage } from './usage.ts';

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
/** A histogram is 18 series, so only this many of a region's functions have one of their own. */
const TIMED_FUNCTIONS = 50;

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
      evictionReason.options.map((reason) => [
        { reason },
        sumOf(shards, ({ journal }) => journal.evicted[reason] ?? 0),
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
  [
    'response_seconds',
    'histogram',
    "Time from a call's arrival to its response's headers.",
    ({ cache }) => histogram([cache.responses]),
  ],
  [
    'responses_total',
    'counter',
    "Responses by status, the router's refusals included.",
    ({ cache }) => byStatus(cache),
  ],
  [
    'function_response_seconds',
    'histogram',
    `As pcache_response_seconds, for each of the region's ${TIMED_FUNCTIONS} most called functions.`,
    ({ cache }) =>
      cache.functions
        .filter((entry) => sum(entry.responses.counts) > 0)
        .sort((a, b) => sum(b.responses.counts) - sum(a.responses.counts))
        .slice(0, TIMED_FUNCTIONS)
        .flatMap(({ name, responses }) => histogram([responses], { function: name })),
  ],
  [
    'function_responses_total',
    'counter',
    'As pcache_responses_total, for each function that has had a call.',
    ({ cache }) =>
      cache.functions
        .filter((entry) => failuresOf(entry)[1] > 0)
        .flatMap((entry) => byStatus(entry, { function: entry.name })),
  ],
  ['memory_budget_bytes', 'gauge', 'The hard budget.', ({ cache }) => one(cache.memory.budgetMib * MIB)],
  [
    'memory_used_bytes',
    'gauge',
    'Memory of all containers: live, draining and held.',
    ({ cache }) => one(cache.memory.usedMib * MIB),
  ],
  [
    'memory_draining_bytes',
    'gauge',
    'Memory of containers that are stopping.',
    ({ cache }) => one(cache.memory.drainingMib * MIB),
  ],
  [
    'memory_held_bytes',
    'gauge',
    'Memory of pods that the router cannot stop.',
    ({ cache }) => one(cache.memory.heldMib * MIB),
  ],
  [
    'function_held_bytes',
    'gauge',
    'Held memory, by whose it is and why.',
    ({ cache }) =>
      cache.functions.flatMap(({ name, held }) =>
        [
          ...Map.groupBy(
            held.filter(({ warm }) => !warm),
            ({ cause }) => cause,
          ),
        ].map(
          ([cause, parts]): Sample => [{ function: name, cause }, sumOf(parts, ({ memoryMib }) => memoryMib) * MIB],
        ),
      ),
  ],
  [
    'function_passed_through',
    'gauge',
    'Present for each function that Knative scales, and not the router.',
    ({ cache }) => nonZero(cache.functions.map(({ name, passThrough }) => [{ function: name }, Number(!!passThrough)])),
  ],
  [
    'oversized_functions',
    'gauge',
    'Functions that are larger than the budget less the reserve.',
    ({ cache }) => one(cache.oversizedCount),
  ],
  [
    'region_status',
    'gauge',
    "1 for the region's status, and 0 for each other.",
    ({ cache }) => regionSummary.shape.status.options.map((status) => [{ status }, Number(status === cache.status)]),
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

/** With its zeros, or a rate would miss the first errors. */
function byStatus(usage: Usage, labels: Labels = {}): Sample[] {
  const [failed, answered] = failuresOf(usage);
  return each('status', { '5xx': failed, other: answered - failed }, labels);
}

function histogram(parts: Histogram[], labels: Labels = {}): Sample[] {
  let total = 0;
  const buckets = [...BUCKETS_MS.map((ms) => String(ms / 1000)), '+Inf'].map((le, bucket): Sample => {
    total += sumOf(parts, ({ counts }) => counts[bucket] ?? 0);
    return [{ ...labels, le }, total, '_bucket'];
  });
  return [...buckets, [labels, sumOf(parts, ({ sumMs }) => sumMs) / 1000, '_sum'], [labels, total, '_count']];
}

function escapeLabel(text: string): string {
  return text.replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n');
}
