import { type TestContext, vi } from 'vitest';
import { type Cluster, regionKeys, type ServiceSpec } from '../../scripts/harness/cluster/cluster.ts';
import { type Connection, connect } from '../../scripts/harness/cluster/connection.ts';
import { readObject, readPods, untilRouted } from '../../scripts/harness/cluster/readings.ts';
import { RealCluster } from '../../scripts/harness/cluster/real-cluster.ts';
import { startFleet } from '../../scripts/harness/fleet.ts';
import { KNATIVE_DRAIN_MS } from '../../src/core/settings.ts';
import { AUTOSCALING } from '../../src/knative/keys.ts';
import { emulatedCluster } from './emulated-cluster.ts';

/** Undefined on the emulator. */
export const connection: Connection | undefined =
  process.env.PCACHE_TEST_CLUSTER === 'real' ? await connect() : undefined;

export interface StageOptions {
  /** Each region's budget. */
  memory?: string;
  /** Top-level keys of pcache.toml. */
  toml?: string;
  regions?: string[];
  namespaces?: number;
  /** How many times faster the emulator runs Knative's own waits. Calls and starts take real time. */
  speed?: number;
}

/** `autoscaling` has the template's annotations, without their prefix. */
export type Changes = Partial<Omit<ServiceSpec, 'name' | 'templateAnnotations'>> & {
  autoscaling?: Record<string, string>;
};

export function eventually<T>(check: () => T | Promise<T>): Promise<T> {
  return vi.waitFor(check, connection ? { timeout: 180_000, interval: 1000 } : { timeout: 60_000, interval: 100 });
}

/** The router's production bundle before clusters of its own, real or emulated. It is closed with the test. */
export async function startStage(context: TestContext, options: StageOptions = {}) {
  const { fleet, clusters } = await (connection ? onRealCluster(context, options, connection) : onEmulator(options));
  context.onTestFinished(fleet.close);
  const [cluster] = clusters;

  const deployTo = async (target: Cluster, name: string, { autoscaling, ...changes }: Changes): Promise<void> => {
    const settings = Object.entries({ 'initial-scale': '0', ...autoscaling });
    const templateAnnotations = Object.fromEntries(settings.map(([key, value]) => [AUTOSCALING + key, value]));
    const defaults = { labelled: true, memoryMib: 128, concurrency: 0, timeoutSeconds: 120, env: {}, annotations: {} };
    await target.deploy({ name, ...defaults, templateAnnotations, ...changes });
    await untilRouted(target, name);
  };

  return {
    fleet,
    /** The first region's. */
    cluster,
    clusters,

    /** Creates or redeploys Services in every region, and waits until Knative routes them. */
    async deploy(names: string[], changes: Changes = {}) {
      await Promise.all(clusters.flatMap((each) => names.map((name) => deployTo(each, name, changes))));
    },

    /** The same for a Service and for its twin, which Knative has to itself. */
    async deployTwins(name: string, changes: Changes = {}) {
      await Promise.all([
        this.deploy([name], changes),
        deployTo(cluster, twinOf(name), { ...changes, labelled: false }),
      ]);
    },

    pods: (name?: string) => readPods(cluster, name),
    states: async (name?: string) => (await readPods(cluster, name)).map(({ state }) => state),
    annotationsOf: async (revision: string) => (await readObject(cluster, 'revisions', revision)).metadata.annotations,
  };
}

export type Stage = Awaited<ReturnType<typeof startStage>>;

export function twinOf(name: string): string {
  return `alone-${name}`;
}

async function onRealCluster(context: TestContext, options: StageOptions, real: Connection) {
  const regions = options.regions ?? ['east'];
  const clusters = await Promise.all(regions.map(() => RealCluster.create(real, options.namespaces)));
  for (const cluster of clusters) context.onTestFinished(() => cluster.remove());
  const bindings = Object.fromEntries(clusters.map(({ token }, index) => [`TOKEN_${index}`, token]));
  const toml = tomlOf(options, (index) => regionKeys(clusters[index], `TOKEN_${index}`));
  return { fleet: await startFleet(toml, { bindings }), clusters: clusters as Cluster[] };
}

async function onEmulator(options: StageOptions) {
  const namespaces = ['functions', 'team-a'].slice(0, options.namespaces ?? 1);
  const { speed = 10 } = options;
  const times = `dev.drain_ms = ${KNATIVE_DRAIN_MS / speed}\nreconcile_ms = ${10_000 / speed}\n`;
  const fleet = await startFleet(times + tomlOf(options, () => `namespace = ${JSON.stringify(namespaces)}\n`));
  const clusters = (options.regions ?? ['east']).map((name) => emulatedCluster(fleet.origins.get(name), namespaces));
  return { fleet, clusters };
}

function tomlOf({ toml = '', memory = '2Gi', regions = ['east'] }: StageOptions, keys: (index: number) => string) {
  const tables = regions.map((name, index) => {
    const rttMs = regions.slice(0, index).map((other) => `rtt_ms.${other} = 2\n`);
    return `[regions.${name}]\nmemory = "${memory}"\nreserve = 0\n${rttMs.join('')}${keys(index)}`;
  });
  return [`log_calls = false\n${toml}`, ...tables].join('\n');
}
