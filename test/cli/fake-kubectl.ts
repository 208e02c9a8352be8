import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { type AddressInfo, connect, createServer as createTcpServer } from 'node:net';
import { pipeline } from 'node:stream';
import { EMBEDDED_TOKEN } from '../../src/config/embedded.ts';

// The three kubectl commands that `pcache dev --kube` runs, before the emulators that FAKE_CONTEXTS names.

const [verb, ...args] = process.argv.slice(2);
const flag = (name: string) => args.find((arg) => arg.startsWith(`--${name}=`))?.slice(name.length + 3);
const context = JSON.parse(process.env.FAKE_CONTEXTS ?? '{}')[flag('context') ?? ''];
const INGRESS = { status: { privateLoadBalancer: { ingress: [{ domainInternal: 'door.edge.svc.cluster.local' }] } } };

if (!context) {
  console.error(`error: cannot locate context ${flag('context')}`);
  process.exit(1);
} else if (verb === 'config') {
  process.stdout.write('functions');
} else if (verb === 'proxy') {
  const server = createServer((incoming, response) => {
    if (incoming.url?.includes('/ingresses')) return void response.end(JSON.stringify({ items: [INGRESS] }));
    const headers = { ...incoming.headers, authorization: `Bearer ${EMBEDDED_TOKEN}` };
    const onward = request(context.api + incoming.url, { method: incoming.method, headers }, (answer) => {
      response.writeHead(answer.statusCode ?? 502, answer.headers).flushHeaders();
      pipeline(answer, response, () => {});
    });
    incoming.pipe(onward.on('error', () => response.destroy()));
  });
  await once(server.listen(flag('unix-socket')), 'listening');
  console.log(`Starting to serve on ${server.address()}`);
} else if (verb === 'port-forward' && flag('namespace') === 'edge' && args.includes('service/door')) {
  const { port } = new URL(context.gateway);
  const server = createTcpServer((socket) => pipeline(socket, connect(Number(port), '127.0.0.1'), socket, () => {}));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  process.title = 'port-forward';
  console.log(`Forwarding from 127.0.0.1:${(server.address() as AddressInfo).port} -> 8081`);
} else {
  throw new Error(`unexpected: kubectl ${verb} ${args.join(' ')}`);
}
