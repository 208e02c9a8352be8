import { quantityMib } from '../config/quantity.ts';
import { sumOf } from '../core/util/sum.ts';
import type { Container, PodSpec } from './resources.ts';

/** Stands for a container that has no memory limit or request. */
export const UNSIZED_MIB = 256;
export const SIDECAR_NAME = 'queue-proxy';

/** The most memory that a pod holds at any time of its life, by Kubernetes' own rule. Unrounded. */
export function podMib(spec: PodSpec, defaultSidecarMib: number): number {
  const runningMib = (container: Container): number =>
    containerMib(container) ?? (container.name === SIDECAR_NAME ? defaultSidecarMib : UNSIZED_MIB);
  // Init containers run one by one, each beside the native sidecars that began before it.
  let sidecarsMib = 0;
  let initMib = 0;
  for (const container of spec.initContainers ?? []) {
    if (isNativeSidecar(container)) sidecarsMib += runningMib(container);
    else initMib = Math.max(initMib, sidecarsMib + (containerMib(container) ?? 0));
  }
  const containersMib = Math.max(initMib, sidecarsMib + sumOf(spec.containers ?? [], runningMib));
  return (mibOf(spec.resources?.limits?.memory) ?? containersMib) + (mibOf(spec.overhead?.memory) ?? 0);
}

/** Whether UNSIZED_MIB is part of the pod's charge. */
export function isUnsized({ containers = [], initContainers = [], resources }: PodSpec): boolean {
  if (mibOf(resources?.limits?.memory) !== undefined) return false;
  return [...containers, ...initContainers.filter(isNativeSidecar)].some(
    (container) => container.name !== SIDECAR_NAME && containerMib(container) === undefined,
  );
}

function isNativeSidecar({ restartPolicy }: Container): boolean {
  return restartPolicy === 'Always';
}

function containerMib({ resources }: Container): number | undefined {
  return mibOf(resources?.limits?.memory ?? resources?.requests?.memory);
}

function mibOf(quantity: string | number | undefined): number | undefined {
  return quantityMib(String(quantity ?? ''));
}
