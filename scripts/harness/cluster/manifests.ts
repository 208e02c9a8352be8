import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { SERVICE_LABEL, SIDECAR_LIMIT, SIDECAR_REQUEST } from '../../../src/knative/keys.ts';
import { FIXTURES } from '../functions.ts';
import type { ServiceSpec } from './cluster.ts';

const SIDECAR_MIB = 32;
/** Given on the command line, so that no image need be built. */
const PROGRAM = readFileSync(join(FIXTURES, 'probe.js'), 'utf8').replaceAll(/^ *\/\/.*\n/gm, '');

export function revisionTemplate(spec: ServiceSpec, image: string, generation: number): object {
  const sidecar = spec.memoryMib && { [SIDECAR_LIMIT]: `${SIDECAR_MIB}Mi`, [SIDECAR_REQUEST]: `${SIDECAR_MIB}Mi` };
  // A template that has not changed would make no Revision.
  const env = { ...spec.env, GENERATION: String(generation) };
  const container = {
    image,
    imagePullPolicy: 'IfNotPresent',
    command: ['node', '--input-type=module', '-e', PROGRAM],
    env: Object.entries(env).map(([name, value]) => ({ name, value })),
    resources: spec.memoryMib ? { limits: { memory: `${spec.memoryMib - SIDECAR_MIB}Mi` } } : {},
  };
  return {
    metadata: { annotations: { ...sidecar, ...spec.templateAnnotations } },
    spec: { containerConcurrency: spec.concurrency, timeoutSeconds: spec.timeoutSeconds, containers: [container] },
  };
}

/** A pod that only waits. */
export function idlePod(name: string, image: string, affinity?: object): object {
  const command = ['node', '-e', 'setInterval(() => {}, 1e6)'];
  const containers = [{ name: 'idle', image, imagePullPolicy: 'IfNotPresent', command }];
  return { metadata: { name }, spec: { affinity, terminationGracePeriodSeconds: 0, containers } };
}

/** While a pod with this affinity runs, no node of the cluster takes a pod of these Services, and nothing else is in the way. */
export function repelling(services: readonly string[]): object {
  const labelSelector = { matchExpressions: [{ key: SERVICE_LABEL, operator: 'In', values: services }] };
  const term = { labelSelector, topologyKey: 'kubernetes.io/os' };
  return { podAntiAffinity: { requiredDuringSchedulingIgnoredDuringExecution: [term] } };
}
