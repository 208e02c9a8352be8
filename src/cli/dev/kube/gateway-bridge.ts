import { Agent, type IncomingMessage, type ServerResponse, request as send } from 'node:http';
import { connect } from 'node:net';
import { type Duplex, pipeline } from 'node:stream';
import { ApiError } from '../../../knative/api.ts';
import { UserError } from '../../../terminal/user-error.ts';
import type { KubeCluster } from './cluster.ts';

/** Cloudflare's status for an origin that could not be reached, which tells the router that nothing was sent. */
const NEVER_SENT = 523;

interface Ingress {
  status?: { privateLoadBalancer?: { ingress?: { domainInternal?: string }[] } };
}

/**
 * The cluster's own gateway, through `kubectl port-forward`. Knative routes by Host, which a Worker cannot set,
 * so the first segment of the path stands for it.
 */
export class GatewayBridge {
  /** The host of a function, as pcache.toml writes it. */
  readonly host: string;
  readonly #tunnel: () => Promise<string>;
  readonly #agent = new Agent({ keepAlive: true });

  /** Each Service's Ingress names the gateway, whether that is Kourier, Istio or Contour. */
  static async open(cluster: KubeCluster, namespace: string): Promise<GatewayBridge> {
    const path = `/apis/networking.internal.knative.dev/v1alpha1/namespaces/${namespace}/ingresses?limit=50`;
    const { items } = await cluster.api.get<{ items?: Ingress[] }>(path).catch((error: unknown) => {
      throw error instanceof ApiError ? new UserError(`its gateway cannot be found: ${error.message}.`) : error;
    });
    const addresses = items?.flatMap(({ status }) => status?.privateLoadBalancer?.ingress ?? []);
    const address = addresses?.find(({ domainInternal }) => domainInternal)?.domainInternal;
    if (!address)
      throw new UserError(`no Service in ${namespace} has a route yet. See kubectl get ksvc -n ${namespace}`);
    const bridge = new GatewayBridge(cluster, address);
    await bridge.#tunnel();
    return bridge;
  }

  private constructor(cluster: KubeCluster, address: string) {
    const [service = '', namespace = '', ...domain] = address.split('.');
    this.host = ['{service}', '{namespace}', ...domain].join('.');
    this.#tunnel = cluster.kubectl.forward(namespace, service);
  }

  async serve(target: string, request: IncomingMessage, response: ServerResponse): Promise<void> {
    const port = await this.#tunnel().catch(() => undefined);
    if (!port || response.destroyed) return void response.writeHead(NEVER_SENT).end();
    const { path, headers } = addressed(target, request);
    const onward = send({
      host: '127.0.0.1',
      port,
      agent: this.#agent,
      method: request.method,
      path,
      headers: headers.flat(),
    });
    onward.on('response', (answer) => {
      response.writeHead(answer.statusCode ?? 502, answer.rawHeaders).flushHeaders();
      pipeline(answer, response, () => {});
    });
    onward.on('error', () => (response.headersSent ? response.destroy() : response.writeHead(502).end()));
    response.on('close', () => response.writableFinished || onward.destroy());
    request.pipe(onward);
  }

  async upgrade(target: string, request: IncomingMessage, socket: Duplex, head: Buffer): Promise<void> {
    const port = await this.#tunnel().catch(() => undefined);
    if (!port) return void socket.end(`HTTP/1.1 ${NEVER_SENT} Unreachable\r\nContent-Length: 0\r\n\r\n`);
    const { path, headers } = addressed(target, request);
    const lines = [`${request.method} ${path} HTTP/1.1`, ...headers.map((header) => header.join(': '))];
    const onward = connect(Number(port), '127.0.0.1');
    onward.write(`${lines.join('\r\n')}\r\n\r\n`, 'latin1');
    onward.write(head);
    pipeline(socket, onward, socket, () => {});
  }

  close(): void {
    this.#agent.destroy();
  }
}

function addressed(target: string, { headersDistinct }: IncomingMessage): { path: string; headers: string[][] } {
  const [, host = '', rest = ''] = /^\/([^/?]*)\/?(.*)$/s.exec(target) ?? [];
  const headers = Object.entries({ ...headersDistinct, host: [host] });
  return { path: `/${rest}`, headers: headers.flatMap(([name, values]) => values.map((value) => [name, value])) };
}
