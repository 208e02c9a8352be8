import type { Cluster } from '../serving/cluster.ts';
import { Pod } from '../serving/pod.ts';
import { Revision } from '../serving/revision.ts';
import type { Service } from '../serving/service.ts';
import type { Versioned } from '../serving/versions.ts';
import { revisionObject, SERVING_VERSION, serviceObject, type WireObject } from './objects.ts';
import { podObject } from './pod-object.ts';

const METADATA_ONLY = { apiVersion: 'meta.k8s.io/v1', kind: 'PartialObjectMetadata' };

/** The objects of one kind in one namespace, in the form that a client has asked for. */
export interface Collection {
  /** `NAMESPACE/RESOURCE`. */
  path: string;
  apiVersion: string;
  kind: string;
  items(): WireObject[];
  shape(object: WireObject): object;
}

export function collectionOf(cluster: Cluster, namespace: string, resource: string, accept = ''): Collection {
  const [apiVersion, kind, all]: [string, string, () => Iterable<Pod | Revision | Service>] =
    resource === 'pods'
      ? ['v1', 'Pod', () => cluster.pods]
      : resource === 'revisions'
        ? [SERVING_VERSION, 'Revision', () => cluster.revisions()]
        : [SERVING_VERSION, 'Service', () => cluster.services()];
  const metadataOnly = /^[^,]*;\s*as=PartialObjectMetadata/.test(accept);
  return {
    path: `${namespace}/${resource}`,
    ...(metadataOnly ? METADATA_ONLY : { apiVersion, kind }),
    items: () => [...all()].filter((one) => one.namespace === namespace).map((one) => snapshotOf(one).object),
    shape: (object) => (metadataOnly ? { ...METADATA_ONLY, metadata: object.metadata } : object),
  };
}

export interface Snapshot {
  /** Its collection's `path`. */
  path: string;
  object: WireObject;
}

export function snapshotOf(source: Versioned): Snapshot {
  if (source instanceof Pod) return { path: `${source.namespace}/pods`, object: podObject(source) };
  if (source instanceof Revision) return { path: `${source.namespace}/revisions`, object: revisionObject(source) };
  const service = source as Service;
  return { path: `${service.namespace}/services`, object: serviceObject(service) };
}
