import { execFileSync, spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { AUTOSCALING } from '../../src/knative/keys.ts';
import { type PlannedCall, SERVICES, type TestService } from './load.ts';

export interface RecordedCall extends PlannedCall {
  tookMs: number;
  /** Which process answered. */
  container: string;
}

/** What a real cluster did. Times count from the start of the load. */
export interface Recording {
  lengthMs: number;
  calls: RecordedCall[];
  pods: { service: string; fromMs: number; toMs: number }[];
}

/** New Services take this long to get their names in the cluster's DNS. */
const SETTLE_MS = 15_000;

/** Makes the Services in a new namespace, sends them the calls straight through the gateway, and deletes it. */
export async function record(
  planned: PlannedCall[],
  lengthMs: number,
  namespace: string,
  image: string,
): Promise<Recording> {
  const kubectl = (words: string, input?: string): unknown =>
    execFileSync('kubectl', ['-n', namespace, ...words.split(' ')], { input, stdio: ['pipe', 'ignore', 'inherit'] });
  kubectl(`create namespace ${namespace}`);
  const columns = String.raw`{.type} {.object.metadata.name} {.object.metadata.labels.serving\.knative\.dev/service}{"\n"}`;
  const watch = spawn('kubectl', [
    '-n',
    namespace,
    'get',
    'pods',
    '-w',
    '--output-watch-events',
    `-ojsonpath=${columns}`,
  ]);
  try {
    const items = SERVICES.map((service) => manifest(service, image));
    kubectl('apply -f -', JSON.stringify({ apiVersion: 'v1', kind: 'List', items }));
    kubectl('wait --for=condition=Ready ksvc --all --timeout=300s');

    const beganMs = performance.now() + SETTLE_MS;
    const nowMs = (): number => performance.now() - beganMs;
    const pods = new Map<string, Recording['pods'][number]>();
    createInterface(watch.stdout).on('line', (line) => {
      const [event, name = '', service = ''] = line.split(' ');
      const pod = pods.get(name) ?? { service, fromMs: nowMs(), toMs: lengthMs };
      pods.set(name, event === 'DELETED' ? { ...pod, toMs: nowMs() } : pod);
    });
    // A call that failed is left out of the comparison, and told of.
    const send = async (call: PlannedCall): Promise<RecordedCall[]> => {
      await sleep(call.timeMs - nowMs());
      const timeMs = nowMs();
      try {
        const response = await fetch(`http://${call.service}.${namespace}.svc.cluster.local/?sleep=${call.durationMs}`);
        await response.arrayBuffer();
        if (!response.ok) throw new Error(`status ${response.status}`);
        return [{ ...call, timeMs, tookMs: nowMs() - timeMs, container: response.headers.get('x-container-id') ?? '' }];
      } catch (error) {
        console.error(
          `A call of ${call.service} failed at ${Math.round(timeMs / 1000)} s: ${Object(error).cause ?? error}`,
        );
        return [];
      }
    };
    const [calls] = await Promise.all([Promise.all(planned.map(send)), sleep(lengthMs - nowMs())]);
    if (watch.exitCode !== null) throw new Error('The watch of the pods ended early.');
    return { lengthMs, calls: calls.flat(), pods: [...pods.values()] };
  } finally {
    watch.kill();
    kubectl(`delete namespace ${namespace} --wait=false`);
  }
}

function manifest({ name, concurrency, annotations }: TestService, image: string): object {
  const all = Object.entries({ 'initial-scale': '0', ...annotations }).map(([key, value]) => [
    AUTOSCALING + key,
    value,
  ]);
  const containers = [{ image, resources: { requests: { cpu: '1m' }, limits: { memory: '128Mi' } } }];
  return {
    apiVersion: 'serving.knative.dev/v1',
    kind: 'Service',
    metadata: { name },
    spec: {
      template: {
        metadata: { annotations: Object.fromEntries(all) },
        spec: { containerConcurrency: concurrency, containers },
      },
    },
  };
}
