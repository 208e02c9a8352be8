import type { Tags } from './template.ts';

/** What a cluster's operator, or its load, decides for every Service. */
export interface ClusterSettings {
  knativeVersion: string;
  /** Verbs, resources or namespaces that the router's token lacks, such as `watch`, `configmaps` or `team-a`. */
  forbidden: readonly string[];
  /** The data of Knative's ConfigMap `config-autoscaler`. A Revision meets a change when it is made or patched. */
  autoscaler: Tags;
  /** If false, a request for a host that no Service has is cut off, as when the name does not resolve. */
  wildcardDns: boolean;
  /** A LimitRange's default for each container that has no memory limit. It shows only on new pods. */
  defaultLimitMib: number | undefined;
  /** How long a pod serves before the kubelet reports it Ready. In real time. */
  readinessLagMs: number;
  /** How long a Revision's new annotations take to reach its autoscaler. In real time. */
  controllerLagMs: number;
}

export const DEFAULT_CLUSTER_SETTINGS: Readonly<ClusterSettings> = {
  knativeVersion: '1.23.0',
  forbidden: [],
  autoscaler: {},
  wildcardDns: true,
  defaultLimitMib: undefined,
  readinessLagMs: 0,
  controllerLagMs: 0,
};
