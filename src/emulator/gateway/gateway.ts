import { type IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Cluster } from '../serving/cluster.ts';
import type { Revision } from '../serving/revision.ts';
import { FaultSwitch, type GatewayFault } from '../setup/faults.ts';
import { Exchange } from './exchange.ts';
import { Reply } from './reply.ts';

/** Names the region that a call comes from, so that it can be delayed by the distance. */
const HOME_HEADER = 'pcache-home';

export function isWebSocketUpgrade(request: IncomingMessage): boolean {
  return request.headers.upgrade?.toLowerCase() === 'websocket';
}

/** Kourier and the front of the activator: finds a request's Revision, or answers in its place. */
export class Gateway {
  readonly fault = new FaultSwitch<GatewayFault>();
  readonly #cluster: Cluster;
  readonly #rttMs: ReadonlyMap<string, number>;

  constructor(cluster: Cluster, rttMs: ReadonlyMap<string, number>) {
    this.#cluster = cluster;
    this.#rttMs = rttMs;
  }

  handle(request: IncomingMessage, response: ServerResponse, upgrade = false): void {
    const oneWayMs = Math.round((this.#rttMs.get(String(request.headers[HOME_HEADER])) ?? 0) / 2);
    const reply = new Reply(response, oneWayMs);
    if (oneWayMs > 0) setTimeout(() => this.#arrive(request, reply, upgrade), oneWayMs);
    else this.#arrive(request, reply, upgrade);
  }

  /** Node hands over a bare socket, but until the function agrees to upgrade, any answer is plain HTTP. */
  handleUpgrade(request: IncomingMessage, socket: Socket, head: Buffer): void {
    const response = new ServerResponse(request);
    response.shouldKeepAlive = false;
    response.assignSocket(socket);
    response.once('finish', () => socket.destroySoon());
    socket.on('error', () => socket.destroy());
    socket.once('end', () => socket.destroySoon());
    socket.unshift(head);
    this.handle(request, response, true);
  }

  #arrive(request: IncomingMessage, reply: Reply, upgrade: boolean): void {
    if (request.socket.destroyed) return;
    const fault = this.fault.meet(request.method);
    const route = this.#route(request);
    if (fault?.kind === 'reset' || !(route || this.#cluster.site.settings.wildcardDns)) reply.reset();
    else if (fault?.kind === 'answer') reply.fromEdge(fault.status, fault.body ?? `error code: ${fault.status}`);
    else if (!route) reply.fromEdge(404, '');
    else if (!answerProbe(request, reply)) {
      const { revision, host, path } = route;
      const call = { request, reply, host, path, upgrade, loseResponse: fault?.kind === 'lose-response' };
      new Exchange(call, revision, this.#cluster.site.meter);
    }
  }

  #route({
    url = '',
    headers: { host = '' },
  }: IncomingMessage): { revision: Revision; host: string; path: string } | null {
    const byHost = this.#cluster.revisionAt(host);
    if (byHost) return { revision: byHost, host, path: url };
    const segment = /^\/([^/?]*)/.exec(url)?.[1] ?? '';
    const revision = this.#cluster.revisionAt(segment);
    if (!revision) return null;
    const rest = url.slice(segment.length + 1);
    return { revision, host: segment, path: rest.startsWith('/') ? rest : `/${rest}` };
  }
}

/** Knative answers its own probes, whoever sends them, and the function never runs. */
function answerProbe({ headers }: IncomingMessage, reply: Reply): boolean {
  const { 'k-network-probe': probe, 'k-network-hash': hash, 'user-agent': agent = '' } = headers;
  if (probe === 'activator') reply.fromKnative(200, 'activator');
  else if (probe === 'probe' && hash) reply.fromKnative(200, '', ['K-Network-Hash', String(hash)]);
  else if (probe) reply.fromKnative(400, `unexpected probe header value: "${probe}"\n`);
  else if (headers['k-kubelet-probe'] || agent.startsWith('kube-probe/')) reply.fromKnative(200, '');
  else if (/^Knative-(Activator|Autoscaling)-Probe/.test(agent))
    reply.fromKnative(400, 'unexpected probe header value\n');
  else return false;
  return true;
}
