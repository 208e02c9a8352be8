// As many calls as the machine can make, to an origin that does no work.
import { readFileSync } from 'node:fs';
import { type Comparison, inTurn, show } from '../figures.ts';
import { load, type Mix, ONE_FUNCTION } from '../load.ts';
import { meteredRouter, paced, totals } from '../metered.ts';
import { type BenchOptions, compared, type Report, row } from '../report.ts';
import { regionToml, startCluster, startWorkerd, type Workerd } from '../workerd.ts';

interface Case {
  mix: Mix;
  /** 0: the Worker shares the isolate of the object. */
  isolates: number;
  /** A Worker to measure in place of the router. */
  entry?: string;
}

interface Rates {
  callsPerSecond: Comparison;
  cpuUsPerCall: Comparison;
  failures: number;
}

interface ObjectCalls {
  perCall: number;
  failures: number;
}

const CONNECTIONS = 32;
const MANY: Mix = { functions: 24, path: '8k' };
const SCATTERED: Case = { mix: ONE_FUNCTION, isolates: 32 };
/** Too few for a call to follow another at once in one isolate. */
const THIN_PER_SECOND = 300;
/** Cloudflare's soft limit for one object. */
const OBJECT_CALLS_PER_SECOND = 1000;

export async function mixReport(options: BenchOptions): Promise<Report> {
  const mix = await measureRates({ mix: MANY, isolates: 0 }, options);
  return {
    json: { mix },
    lines: rateLines(`${MANY.functions} functions, 8 KiB answers`, mix),
    failures: mix.failures,
  };
}

export async function ceilingReport(options: BenchOptions): Promise<Report> {
  const entry = readFileSync(new URL('../ceiling.js', import.meta.url), 'utf8');
  const ceiling = await measureRates({ mix: MANY, isolates: 0, entry }, options);
  return {
    json: { ceiling },
    lines: rateLines(`${MANY.functions} functions, 8 KiB answers`, ceiling, 'headers and log alone'),
    failures: ceiling.failures,
  };
}

export async function objectCallsReport(options: BenchOptions): Promise<Report> {
  const one = await countObjectCalls({ mix: MANY, isolates: 0 }, options, flatOut(MANY));
  const eight = await countObjectCalls({ mix: MANY, isolates: 8 }, options, flatOut(MANY));
  return {
    json: { objectCalls: { oneIsolate: one.perCall, eightIsolates: eight.perCall } },
    lines: [
      [`${MANY.functions} functions, ${CONNECTIONS} connections`, '1 isolate', '8 isolates'],
      row('object calls for a warm call', [one, eight], ({ perCall }) => perCall),
    ],
    failures: one.failures + eight.failures,
  };
}

/** Local workerd has no limit on an object's calls, so the bound that Cloudflare's would set is worked out. */
export async function isolatesReport(options: BenchOptions): Promise<Report> {
  const rates = await measureRates(SCATTERED, options);
  const busy = await countObjectCalls(SCATTERED, options, flatOut(ONE_FUNCTION));
  const thin = await countObjectCalls(SCATTERED, options, async (worker, seconds) => {
    const calls = await paced(worker, { perSecond: THIN_PER_SECOND, seconds, functions: 1, runMs: 0 });
    return { calls: calls.length, failures: calls.filter(({ ok }) => !ok).length };
  });
  const lines = (when: string, { perCall }: ObjectCalls): string[][] => [
    [`object calls for a call, ${when}`, show(perCall)],
    [`  calls a second that make ${OBJECT_CALLS_PER_SECOND} of them`, show(OBJECT_CALLS_PER_SECOND / perCall)],
  ];
  return {
    json: { isolates: { ...rates, objectCallsPerCall: busy.perCall, thinObjectCallsPerCall: thin.perCall } },
    lines: [
      ...rateLines(`One function over ${SCATTERED.isolates} isolates`, rates),
      ...lines('flat out', busy),
      ...lines(`at ${THIN_PER_SECOND} calls a second`, thin),
    ],
    failures: rates.failures + busy.failures + thin.failures,
  };
}

function rateLines(title: string, { callsPerSecond, cpuUsPerCall }: Rates, subject = 'router'): string[][] {
  return [
    [title, subject, 'pass-through Worker', 'ratio'],
    compared(`calls a second, ${CONNECTIONS} connections`, callsPerSecond),
    compared("workerd's CPU for a call, µs", cpuUsPerCall),
  ];
}

/** The production entry, or the case's own, with no meter. */
async function measureRates({ mix, isolates, entry }: Case, { quick, settings }: BenchOptions): Promise<Rates> {
  const cluster = await startCluster(mix.functions);
  const toml = entry ? undefined : settings + regionToml(cluster, 'home');
  const router = await startWorkerd(cluster, { toml, entry, isolates });
  const baseline = await startWorkerd(cluster, { isolates });
  // Until V8 has compiled the path.
  for (const worker of [router, baseline]) await load(worker.urls, CONNECTIONS, quick ? 3 : 15, mix);
  let failures = 0;
  const comparison = await inTurn(quick ? 5 : 41, router, baseline, async (worker) => {
    const beforeMs = worker.cpuMs();
    const result = await load(worker.urls, CONNECTIONS, quick ? 1 : 0.6, mix);
    failures += result.failures;
    return { ...result, cpuUs: (1000 * (worker.cpuMs() - beforeMs)) / result.calls };
  });
  await Promise.all([router, baseline, cluster].map((server) => server.stop()));
  return {
    callsPerSecond: comparison(({ perSecond }) => perSecond),
    cpuUsPerCall: comparison(({ cpuUs }) => cpuUs),
    failures,
  };
}

type Drive = (worker: Workerd, seconds: number) => Promise<{ calls: number; failures: number }>;

function flatOut(mix: Mix): Drive {
  return ({ urls }, seconds) => load(urls, CONNECTIONS, seconds, mix);
}

async function countObjectCalls(
  { mix, isolates }: Case,
  { quick, settings }: BenchOptions,
  drive: Drive,
): Promise<ObjectCalls> {
  const cluster = await startCluster(mix.functions);
  const toml = settings + regionToml(cluster, 'home');
  const router = await startWorkerd(cluster, { toml, isolates, entry: meteredRouter() });
  await drive(router, 2);
  const before = await totals(router);
  const { calls, failures } = await drive(router, quick ? 4 : 10);
  const after = await totals(router);
  await Promise.all([router.stop(), cluster.stop()]);
  return { perCall: (after.objectCalls - before.objectCalls) / calls, failures };
}
