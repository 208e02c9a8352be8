import { setTimeout as sleep } from 'node:timers/promises';
import type { Cluster, Component, ServiceSpec } from '../../scripts/harness/cluster/cluster.ts';
import { EMBEDDED_TOKEN } from '../../src/config/embedded.ts';
import type { Origin } from '../../src/emulator/origins.ts';
import { fn } from '../emulator/harness.ts';

/** How long a component that was killed stays away. */
const OUTAGE_MS = 1000;

/** An embedded origin, behind the interface that a real cluster has in these tests. */
export function emulatedCluster(origin: Origin, namespaces: readonly string[]): Cluster {
  const deployed = new Set<string>();
  // As a busy cluster does.
  origin.configure({ wildcardDns: false, readinessLagMs: 500, controllerLagMs: 50 });

  const outages: Record<Component, () => unknown> = {
    activator: () => origin.breakGateway({ kind: 'answer', status: 503, body: 'no healthy upstream' }),
    gateway: () => origin.breakGateway({ kind: 'refuse' }),
    webhook: () => origin.breakApi({ kind: 'answer', status: 500, method: 'PATCH' }),
    controller: () => origin.configure({ controllerLagMs: OUTAGE_MS }),
    autoscaler: () => {
      origin.configure({ controllerLagMs: OUTAGE_MS });
      origin.restartAutoscaler();
    },
  };

  return {
    ...origin.endpoints,
    token: EMBEDDED_TOKEN,
    namespaces,
    async deploy(spec: ServiceSpec) {
      const { name, env, concurrency, memoryMib, timeoutSeconds, templateAnnotations, labelled, annotations } = spec;
      const config = fn({ name, env, concurrency, memoryMib: memoryMib ?? 64, timeoutMs: timeoutSeconds * 1000 });
      const template = { templateAnnotations, unsized: memoryMib === undefined };
      if (deployed.has(name)) origin.redeploy(name, config, template);
      else origin.deploy(config, { ...template, labelled, annotations });
      deployed.add(name);
    },
    setTraffic: async (name, traffic) => origin.setTraffic(name, traffic),
    setLabelled: async (name, labelled) => origin.setLabelled(name, labelled),
    setDefaultLimit: async (defaultLimitMib) => origin.configure({ defaultLimitMib }),
    deletePod: async (podName) => origin.deletePod(podName),
    useFirstRole: async () => origin.configure({ forbidden: ['watch', 'configmaps'] }),
    async blockStarts(obstacle, names) {
      for (const name of names) origin.breakStarts(name, obstacle);
      return async () => {
        for (const name of names) origin.fixStarts(name);
      };
    },
    async kill(component) {
      await outages[component]();
      await sleep(OUTAGE_MS);
      origin.configure({ controllerLagMs: 50 });
      await Promise.all([origin.fixApi(), origin.fixGateway()]);
    },
  };
}
