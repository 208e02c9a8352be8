import type { Traffic } from '../../../src/emulator/origins.ts';

type Strings = Record<string, string>;

/** A Knative Service that runs scripts/harness/functions/probe.js. */
export interface ServiceSpec {
  /** Followed by `.NAMESPACE` outside the first namespace. */
  name: string;
  labelled: boolean;
  /** With the sidecar. Undefined sets no limits. */
  memoryMib: number | undefined;
  concurrency: number;
  timeoutSeconds: number;
  env: Strings;
  annotations: Strings;
  templateAnnotations: Strings;
}

/** How a client reaches a cluster, over loopback. `gateway` has `{service}` and `{namespace}` in it. */
export interface Reach {
  api: string;
  gateway: string;
  /** It has the Role that `pcache init` writes. */
  token: string;
}

export type Component = 'activator' | 'autoscaler' | 'controller' | 'webhook' | 'gateway';
export type Obstacle = 'unschedulable' | 'quota';

/** One region's namespaces, real or emulated, and what an owner or an operator does to them. */
export interface Cluster extends Reach {
  namespaces: readonly string[];
  /** Creates the Service, or gives it a new Revision. Does not wait for Knative. */
  deploy(spec: ServiceSpec): Promise<void>;
  setTraffic(name: string, traffic: readonly Traffic[]): Promise<void>;
  setLabelled(name: string, labelled: boolean): Promise<void>;
  /** Gives each container without a memory limit this one, by a LimitRange. */
  setDefaultLimit(mib: number): Promise<void>;
  /** Keeps these Services from getting new pods, until the function that it returns is called. */
  blockStarts(obstacle: Obstacle, names: readonly string[]): Promise<() => Promise<void>>;
  deletePod(podName: string): Promise<void>;
  /** Kills the component with no grace, and resolves when it is back. */
  kill(component: Component): Promise<void>;
  /** Leaves the token only the rights that the first release asked for. */
  useFirstRole(): Promise<void>;
}

export function splitName(
  { namespaces }: Pick<Cluster, 'namespaces'>,
  fullName: string,
): [name: string, namespace: string] {
  const [name = '', namespace = namespaces[0] ?? ''] = fullName.split('.');
  return [name, namespace];
}

export function servingPath(namespace: string, resource: string): string {
  return `/apis/serving.knative.dev/v1/namespaces/${namespace}/${resource}`;
}

/** Where the gateway serves a Service, without a final slash. */
export function urlOf(cluster: Cluster, fullName: string): string {
  const [name, namespace] = splitName(cluster, fullName);
  return cluster.gateway.replace('{service}', name).replace('{namespace}', namespace);
}

/** The keys of a region's table in pcache.toml. The secret `tokenSecret` must hold the cluster's token. */
export function regionKeys({ api, gateway, namespaces }: Cluster, tokenSecret: string): string {
  return `api = "${api}"\ngateway = "${gateway}"\ntoken_secret = "${tokenSecret}"\nnamespace = ${JSON.stringify(namespaces)}\n`;
}
