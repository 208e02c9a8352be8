import type { RegionConfig } from '../config/config.ts';

export type Namespaces = Pick<RegionConfig, 'namespace' | 'namespaces'>;

export interface Address {
  service: string;
  namespace: string;
}

export function functionName(region: Namespaces, { service, namespace }: Address): string {
  return namespace === region.namespace ? service : `${service}.${namespace}`;
}

/** Undefined for a name outside the region's namespaces, and for the first namespace spelled out: each has one name. */
export function addressOf(region: Namespaces, name: string): Address | undefined {
  const dot = name.indexOf('.');
  if (dot < 0) return { service: name, namespace: region.namespace };
  const namespace = name.slice(dot + 1);
  return region.namespaces.indexOf(namespace) > 0 ? { service: name.slice(0, dot), namespace } : undefined;
}

export function pathOf(namespace: string, kind: 'services' | 'revisions' | 'pods', name?: string): string {
  const list = `${kind === 'pods' ? '/api' : '/apis/serving.knative.dev'}/v1/namespaces/${namespace}/${kind}`;
  return name === undefined ? list : `${list}/${encodeURIComponent(name)}`;
}
