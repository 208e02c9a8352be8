import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { Agent, request as httpRequest } from 'node:http';
import { Agent as HttpsAgent, request as httpsRequest } from 'node:https';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { KubeCluster } from '../../../src/cli/dev/kube/cluster.ts';
import { Kubectl } from '../../../src/cli/dev/kube/kubectl.ts';
import { kubectl } from './kubectl.ts';
import { checkNeeds, type Installation, RUN_LABEL } from './needs.ts';
import { startRelay } from './relay.ts';

/** The way from this machine into the cluster that KUBECONFIG names. It needs neither the cluster's DNS nor its network. */
export interface Connection extends Installation {
  /** The value of RUN_LABEL on all that this connection creates. */
  run: string;
  /** The API, with no credentials but those that a request carries. */
  api: string;
  gateway: string;
  /** The hosts that `gateway` knows. Like cluster DNS, it has no wildcard. */
  hosts: Set<string>;
  /** Calls the API as the user of KUBECONFIG. */
  admin<T>(method: string, path: string, body?: object): Promise<T>;
  /** For when the gateway's pod has gone: a port-forward to it may neither work nor end. */
  reopenGateway(): Promise<void>;
  /** Also removes all that has the run's label. */
  close(): Promise<void>;
}

/** Throws an error that says what the cluster lacks. */
export async function connect(): Promise<Connection> {
  const installation = await checkNeeds();
  const run = randomBytes(3).toString('hex');
  const hosts = new Set<string>();
  const kubeconfig = JSON.parse(await kubectl('config view --minify --flatten -o json'));
  const folder = mkdtempSync(join(tmpdir(), 'pcache-kube-'));
  const asUser = new KubeCluster(kubeconfig['current-context'], 'test', folder);
  const openTunnel = () => {
    const forwarder = new Kubectl(kubeconfig['current-context']);
    return {
      port: forwarder.forward(installation.gatewayNamespace, 'kourier-internal'),
      close: () => forwarder.close(),
    };
  };
  let tunnel = openTunnel();

  const config = kubeconfig.clusters[0].cluster;
  const ca = config['certificate-authority-data'] && Buffer.from(config['certificate-authority-data'], 'base64');
  const apiAgent = new HttpsAgent({ keepAlive: true, ca, servername: config['tls-server-name'] });
  const api = await startRelay(async ({ method, url, headers: { host: _host, ...headers } }) =>
    httpsRequest(config.server + url, { method, headers, agent: apiAgent }),
  );

  // A Worker cannot set Host, so the first path segment stands for it.
  const gatewayAgent = new Agent({ keepAlive: true });
  const gateway = await startRelay(async ({ method, url = '', headers }) => {
    const [, host = '', path = ''] = /^\/([^/?]*)\/?(.*)$/.exec(url) ?? [];
    if (!hosts.has(host)) throw new Error(`no such host: ${host}`);
    const options = { method, path: `/${path}`, headers: { ...headers, host }, agent: gatewayAgent };
    return httpRequest(`http://127.0.0.1:${await tunnel.port()}`, options);
  });

  return {
    ...installation,
    run,
    hosts,
    api: api.url,
    gateway: `${gateway.url}/{service}.{namespace}.svc.cluster.local`,
    async admin<T>(method: string, path: string, body?: object): Promise<T> {
      const patchType = Array.isArray(body) ? 'json-patch+json' : 'merge-patch+json';
      const headers = { 'Content-Type': `application/${method === 'PATCH' ? patchType : 'json'}` };
      const response = await asUser.fetch(path, { method, headers, body: body && JSON.stringify(body) });
      if (!response.ok) throw new Error(`${method} ${path}: ${await response.text()}`);
      return (await response.json()) as T;
    },
    reopenGateway() {
      const old = tunnel;
      tunnel = openTunnel();
      return old.close();
    },
    async close() {
      for (const relay of [api, gateway]) relay.close();
      for (const agent of [apiAgent, gatewayAgent]) agent.destroy();
      await Promise.all([tunnel.close(), asUser.kubectl.close()]);
      rmSync(folder, { recursive: true, force: true });
      await kubectl(`delete namespaces,clusterroles,clusterrolebindings -l ${RUN_LABEL}=${run} --ignore-not-found`);
    },
  };
}
