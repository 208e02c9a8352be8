import { setTimeout as sleep } from 'node:timers/promises';
import { sumOf } from '../../src/core/util/sum.ts';
import { AUTOSCALING } from '../../src/knative/keys.ts';
import { zipfWorkload } from '../../src/simulator/input/workloads/zipf.ts';
import type { Trace } from '../../src/simulator/scenario.ts';
import { type Cluster, regionKeys, urlOf } from '../harness/cluster/cluster.ts';
import { type Connection, connect } from '../harness/cluster/connection.ts';
import { type PodReading, readPods, untilRouted } from '../harness/cluster/readings.ts';
import { RealCluster } from '../harness/cluster/real-cluster.ts';
import { startFleet } from '../harness/fleet.ts';
import { type FleetRow, fleetRow } from './fleet-row.ts';
import { type Replayed, replay } from './replay.ts';

const REGIONS = ['east', 'west'];
const FUNCTIONS = 16;
const CALLS_A_MINUTE = 20;
const POD_MIB = 128;
const BUDGET_MIB = 8 * POD_MIB;
/** Both ways begin with no pod, so this share of the trace is left out of the figures. */
const WARM_UP = 0.25;
const SAMPLE_MS = 2000;

/** One trace on the cluster that KUBECONFIG names, both ways at once, so that the machine's moods fall on both. */
export async function measureRealFleet(minutes: number): Promise<{ versions: string; rows: FleetRow[] }> {
  const options = { functions: FUNCTIONS, calls: Math.round(minutes * CALLS_A_MINUTE), beta: 1.1, minutes };
  const trace = zipfWorkload(options, REGIONS, () => {}).trace(1);
  const warmUpMs = WARM_UP * minutes * 60_000;
  const connection = await connect();
  let closeRouter = async (): Promise<void> => {};
  try {
    const alone = await deployRegions(connection, trace, false);
    const routed = await deployRegions(connection, trace, true);
    const tables = routed.map(
      (cluster, at) => `[regions.${REGIONS[at]}]\nmemory = "${BUDGET_MIB}Mi"\n${regionKeys(cluster, `TOKEN_${at}`)}`,
    );
    const bindings = Object.fromEntries(routed.map(({ token }, at) => [`TOKEN_${at}`, token]));
    const router = await startFleet(`${tables.join('\n')}rtt_ms.${REGIONS[0]} = 1\n`, { bindings });
    closeRouter = router.close;

    const straight = replay(trace, (name, home) => ({
      url: `${urlOf(alone[REGIONS.indexOf(home)] as Cluster, name)}/`,
    }));
    const through = replay(trace, (name, home) => ({
      url: `${router.url}/fn/${name}/`,
      headers: { 'PCache-Home': home },
    }));
    const rows = await Promise.all([
      watchRun('Knative alone', alone, straight, warmUpMs),
      watchRun('through the router', routed, through, warmUpMs),
    ]);
    return { versions: connection.versions, rows };
  } finally {
    await closeRouter();
    await connection.close();
  }
}

/** A namespace for each region, with every function at Knative's defaults. */
async function deployRegions(connection: Connection, { functions }: Trace, labelled: boolean): Promise<Cluster[]> {
  const templateAnnotations = { [`${AUTOSCALING}initial-scale`]: '0' };
  const spec = {
    memoryMib: POD_MIB,
    concurrency: 0,
    timeoutSeconds: 300,
    env: {},
    annotations: {},
    templateAnnotations,
  };
  const clusters = await Promise.all(REGIONS.map(() => RealCluster.create(connection)));
  await clusters[0]?.tryImage();
  for (const cluster of clusters) {
    for (const { name } of functions) await cluster.deploy({ ...spec, name, labelled });
    for (const { name } of functions) await untilRouted(cluster, name);
  }
  return clusters;
}

async function watchRun(
  way: string,
  clusters: Cluster[],
  run: Promise<Replayed[]>,
  warmUpMs: number,
): Promise<FleetRow> {
  const samples: PodReading[][][] = clusters.map(() => []);
  await sleep(warmUpMs);
  let all: Replayed[] | undefined;
  while (!all) {
    for (const [at, cluster] of clusters.entries()) samples[at]?.push(await readPods(cluster));
    all = await Promise.race([run, sleep(SAMPLE_MS, undefined)]);
  }
  const answers = all.filter(({ timeMs }) => timeMs >= warmUpMs);
  const heldMib = (pods: PodReading[]): number => sumOf(pods, ({ memoryMib }) => memoryMib);
  return fleetRow(way, answers, {
    coldCalls: answers.filter(({ cold }) => cold).length,
    starts: sumOf(samples, (region) => new Set(region.flat().map(({ name }) => name)).size - (region[0]?.length ?? 0)),
    meanMemoryMib: sumOf(samples, (region) => sumOf(region, heldMib) / region.length),
    peakMemoryMib: sumOf(samples, (region) => Math.max(...region.map(heldMib))),
  });
}
