import { setTimeout as sleep } from 'node:timers/promises';
import { quantityMib } from '../../../src/config/quantity.ts';
import { sumOf } from '../../../src/core/util/sum.ts';
import { REVISION_LABEL, SERVICE_LABEL } from '../../../src/knative/keys.ts';
import type { Condition, Metadata, Pod } from '../../../src/knative/resources.ts';
import { type Cluster, servingPath, splitName } from './cluster.ts';

// What a cluster itself says, read apart from the router's own client so that the two can be compared.

const PATIENCE_MS = 180_000;
const POLL_MS = 500;

export interface PodReading {
  name: string;
  revision: string;
  state: 'starting' | 'ready' | 'terminating';
  /** The sum of its limits. */
  memoryMib: number;
}

interface Served {
  metadata: Metadata & { generation: number };
  status?: {
    observedGeneration?: number;
    conditions?: Condition[];
    traffic?: { revisionName: string; percent: number }[];
  };
}

/** One Service's, or all in the first namespace. Pods that have ended are left out. */
export async function readPods(cluster: Cluster, fullName = ''): Promise<PodReading[]> {
  const [name, namespace] = splitName(cluster, fullName);
  const query = new URLSearchParams({ labelSelector: name ? `${SERVICE_LABEL}=${name}` : SERVICE_LABEL });
  const { items } = await read<{ items: Pod[] }>(cluster, `/api/v1/namespaces/${namespace}/pods?${query}`);
  return items
    .filter(({ status }) => status?.phase !== 'Succeeded' && status?.phase !== 'Failed')
    .map(({ metadata, spec, status }) => ({
      name: metadata.name,
      revision: metadata.labels?.[REVISION_LABEL] ?? '',
      state: metadata.deletionTimestamp ? 'terminating' : isReady(status?.conditions) ? 'ready' : 'starting',
      memoryMib: sumOf(spec?.containers ?? [], ({ resources }) => quantityMib(String(resources?.limits?.memory)) ?? 0),
    }));
}

export function readObject(cluster: Cluster, resource: 'services' | 'revisions', fullName: string): Promise<Served> {
  const [name, namespace] = splitName(cluster, fullName);
  return read(cluster, `${servingPath(namespace, resource)}/${name}`);
}

/** Resolves when Knative has carried out the Service's latest change, any rollout included. */
export async function untilRouted(cluster: Cluster, name: string): Promise<void> {
  await until(`the Service ${name} to be ready`, async () => {
    const { metadata, status } = await readObject(cluster, 'services', name);
    if (status?.observedGeneration === metadata.generation && isReady(status.conditions)) return true;
    throw new Error(JSON.stringify(status?.conditions));
  });
}

/** Asks again while `check` throws or gives nothing. */
export async function until<T>(what: string, check: () => Promise<T | undefined | false>): Promise<T> {
  const deadlineMs = performance.now() + PATIENCE_MS;
  let cause: unknown;
  while (performance.now() < deadlineMs) {
    const found = await check().catch((error: unknown) => {
      cause = error;
    });
    if (found) return found;
    await sleep(POLL_MS);
  }
  throw new Error(`Waited ${PATIENCE_MS / 1000} s for ${what}.`, { cause });
}

export function isReady(conditions: readonly Condition[] = []): boolean {
  return conditions.some(({ type, status }) => type === 'Ready' && status === 'True');
}

async function read<T>({ api, token }: Cluster, path: string): Promise<T> {
  const response = await fetch(api + path, { headers: { Authorization: `Bearer ${token}` } });
  if (!response.ok) throw new Error(`GET ${path}: ${await response.text()}`);
  return (await response.json()) as T;
}
