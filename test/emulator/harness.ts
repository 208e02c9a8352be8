import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { FIXTURES } from '../../scripts/harness/functions.ts';
import { call } from '../../scripts/harness/http.ts';
import { type FunctionConfig, parseConfig } from '../../src/config/config.ts';
import { EMBEDDED_TOKEN } from '../../src/config/embedded.ts';
import { type Origin, type PodView, startOrigins } from '../../src/emulator/origins.ts';
import type { Condition } from '../../src/emulator/serving/conditions.ts';
import { AUTOSCALING, MAX_SCALE, MIN_SCALE } from '../../src/knative/keys.ts';

export { type Answer, call, open } from '../../scripts/harness/http.ts';
export { FIXTURES };

export const SERVING = '/apis/serving.knative.dev/v1/namespaces/functions';
export const PODS = '/api/v1/namespaces/functions/pods';

export function fn(changes: Partial<FunctionConfig> = {}): FunctionConfig {
  return {
    name: 'probe',
    command: ['node', 'probe.js'],
    env: {},
    memoryMib: 64,
    concurrency: 1,
    coldStartMs: undefined,
    timeoutMs: 300_000,
    minScale: 0,
    maxScale: 0,
    drainSafe: false,
    regions: undefined,
    keySha256: undefined,
    ...changes,
  };
}

/** Starts an origin that is closed with the test. A second region, `far`, is 200 ms away. */
export async function startOrigin(functions: FunctionConfig[] = [fn()], drainMs = 100): Promise<Origin> {
  const config = parseConfig(`
    regions.near = { memory = "1Gi", rtt_ms = { far = 200 }, namespace = ["functions", "team-a"] }
    regions.far = { memory = "1Gi" }
    dev.drain_ms = ${drainMs}`);
  const origins = await startOrigins(config, { folder: FIXTURES });
  onTestFinished(() => origins.close());
  const origin = origins.get('near');
  for (const one of functions) origin.deploy(one);
  return origin;
}

export function until<T>(check: () => T | Promise<T>): Promise<T> {
  return vi.waitFor(check, { timeout: 15_000, interval: 5 });
}

export function untilStates(origin: Origin, states: PodView['state'][], service?: string): Promise<PodView[]> {
  return until(() => {
    const pods = origin.pods(service);
    const seen = pods.map((pod) => pod.state).join();
    if (seen !== states.join()) throw new Error(`the pods are [${seen}], not [${states}]`);
    return pods;
  });
}

/** Lets a whole default window and a drain pass, by watching another function wake and go. */
export async function outwaitAutoscaler(origin: Origin): Promise<void> {
  origin.deploy(fn({ name: 'clock', maxScale: 1 }));
  await call(origin.urlOf('clock'));
  await untilStates(origin, [], 'clock');
}

interface ContainerStatus {
  name: string;
  restartCount: number;
  state: object;
  lastState: object;
}

/** The fields that the tests read, of any object, list or Status. */
export interface Wire {
  kind: string;
  message: string;
  metadata: {
    name: string;
    resourceVersion: string;
    continue?: string;
    deletionTimestamp?: string;
    labels?: Record<string, string>;
    annotations?: Record<string, string>;
  };
  spec: object;
  status: { conditions: Condition[]; containerStatuses: ContainerStatus[]; [field: string]: unknown };
  items: Wire[];
}

export function api(origin: Origin, path: string, init: RequestInit = {}): Promise<Response> {
  return fetch(origin.endpoints.api + path, {
    ...init,
    headers: { Authorization: `Bearer ${EMBEDDED_TOKEN}`, ...(init.headers as Record<string, string>) },
  });
}

export async function read(origin: Origin, path: string): Promise<Wire> {
  return (await api(origin, path)).json() as Promise<Wire>;
}

export async function condition(origin: Origin, type: string): Promise<Condition | undefined> {
  const { status } = await read(origin, `${SERVING}/revisions/probe-00001`);
  return status.conditions.find((one) => one.type === type);
}

export function patch(origin: Origin, body: unknown, revision = 'probe-00001'): Promise<Response> {
  const headers = { 'Content-Type': 'application/merge-patch+json' };
  return api(origin, `${SERVING}/revisions/${revision}`, { method: 'PATCH', headers, body: JSON.stringify(body) });
}

export function annotate(origin: Origin, annotations: object, revision?: string): Promise<Response> {
  return patch(origin, { metadata: { annotations } }, revision);
}

/** Sets the number of pods as the router does. */
export function pin(origin: Origin, pods: number, revision?: string): Promise<Response> {
  const annotations = {
    [MIN_SCALE]: String(pods),
    [MAX_SCALE]: String(Math.max(1, pods)),
    [`${AUTOSCALING}target-burst-capacity`]: '-1',
    [`${AUTOSCALING}window`]: '6s',
  };
  return annotate(origin, annotations, revision);
}

export function temporaryFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'pcache-origin-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** A query that makes the probe hold its requests until `release`, and a count of those that it has begun. */
export function gate(): { query: string; release: () => void; runs: () => number } {
  const folder = temporaryFolder();
  const [holdFile, logFile] = [join(folder, 'released'), join(folder, 'log')];
  writeFileSync(logFile, '');
  return {
    query: `?${new URLSearchParams({ holdFile, logFile })}`,
    release: () => writeFileSync(holdFile, ''),
    runs: () => readFileSync(logFile, 'utf8').split('\n').length - 1,
  };
}
