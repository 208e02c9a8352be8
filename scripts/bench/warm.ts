import { request } from 'node:http';
import { Readable } from 'node:stream';
import { type Comparison, compare } from './figures.ts';
import { type Load, load, type Mix, ONE_FUNCTION } from './load.ts';
import { meteredRouter, totals } from './metered.ts';
import { regionToml, type Server, startCluster, startWorkerd, type Workerd } from './workerd.ts';

export interface WarmFigures {
  callsPerSecond: Comparison;
  latencyMs: Comparison;
  /** The same two for SPREAD. */
  spreadCallsPerSecond: Comparison;
  spreadLatencyMs: Comparison;
  downloadMibPerSecond: Comparison;
  uploadMibPerSecond: Comparison;
  /** How far the router's process grew over all the streams, after one of a tenth the size. */
  streamGrowthMib: number;
  failures: number;
}

export interface CallCosts {
  functions: number;
  objectCallsPerCall: number;
  /** For all the calls together. */
  rowsWritten: number;
  calls: number;
}

/** The router's worst case: no call can take over the last one's lease, and every answer needs a pipe. */
export const SPREAD: Mix = { functions: 200, path: '16k' };
const STREAM_MIB = 100;
const MIB = Buffer.alloc(2 ** 20);

/** The router against a pass-through Worker, before the same origin. */
export async function measureWarm(runs: number, seconds: number): Promise<WarmFigures> {
  const cluster = await startCluster(SPREAD.functions);
  const router = await startWorkerd(cluster, { toml: regionToml(cluster, 'home') });
  const baseline = await startWorkerd(cluster);
  let failures = 0;
  const run = async ({ url }: Workerd, connections: number, mix = ONE_FUNCTION, forS = seconds): Promise<Load> => {
    const result = await load(url, connections, forS, mix);
    failures += result.failures;
    return result;
  };
  // Until V8 has compiled the path.
  for (const mix of [SPREAD, ONE_FUNCTION]) for (const worker of [router, baseline]) await run(worker, 32, mix, 2);

  const rate = (mix: Mix): Promise<Comparison> =>
    compare(runs, router, baseline, async (worker) => (await run(worker, 32, mix)).perSecond);
  const latency = (mix: Mix): Promise<Comparison> =>
    compare(runs, router, baseline, async (worker) => (await run(worker, 1, mix, seconds / 2)).medianMs);
  const [callsPerSecond, latencyMs] = [await rate(ONE_FUNCTION), await latency(ONE_FUNCTION)];
  const [spreadCallsPerSecond, spreadLatencyMs] = [await rate(SPREAD), await latency(SPREAD)];
  for (const way of ['download', 'upload'] as const) await stream(router, way, STREAM_MIB / 10);
  const beforeMib = router.residentMib();
  const downloadMibPerSecond = await compare(runs, router, baseline, (worker) =>
    stream(worker, 'download', STREAM_MIB),
  );
  const uploadMibPerSecond = await compare(runs, router, baseline, (worker) => stream(worker, 'upload', STREAM_MIB));
  const streamGrowthMib = router.residentMib() - beforeMib;
  await Promise.all([router, baseline, cluster].map((server) => server.stop()));
  return {
    callsPerSecond,
    latencyMs,
    spreadCallsPerSecond,
    spreadLatencyMs,
    downloadMibPerSecond,
    uploadMibPerSecond,
    streamGrowthMib,
    failures,
  };
}

export async function measureCallCosts(): Promise<CallCosts[]> {
  const cluster = await startCluster(SPREAD.functions);
  const router = await startWorkerd(cluster, { toml: regionToml(cluster, 'home'), entry: meteredRouter() });
  await load(router.url, 1, 1);
  const costs: CallCosts[] = [];
  for (const mix of [ONE_FUNCTION, SPREAD]) {
    const before = await totals(router);
    const { calls } = await load(router.url, 32, 2, mix);
    const after = await totals(router);
    costs.push({
      functions: mix.functions,
      calls,
      objectCallsPerCall: (after.objectCalls - before.objectCalls) / calls,
      rowsWritten: after.rows - before.rows,
    });
  }
  await Promise.all([router.stop(), cluster.stop()]);
  return costs;
}

/** MiB a second. Throws unless every byte arrived. */
function stream({ url }: Server, way: 'download' | 'upload', mib: number): Promise<number> {
  const beganMs = performance.now();
  return new Promise((resolve, reject) => {
    const sent = request(`${url}/fn/f0/${way}/${mib}`, { method: way === 'upload' ? 'POST' : 'GET' }, (response) => {
      let bytes = 0;
      response.on('data', (chunk: Buffer) => (bytes += way === 'upload' ? Number(chunk) : chunk.length));
      response.on('error', reject).on('end', () => {
        if (bytes === mib * MIB.length) resolve(mib / ((performance.now() - beganMs) / 1000));
        else reject(new Error(`The ${way} carried ${bytes} bytes, with status ${response.statusCode}.`));
      });
    }).on('error', reject);
    Readable.from(new Array(way === 'upload' ? mib : 0).fill(MIB)).pipe(sent);
  });
}
