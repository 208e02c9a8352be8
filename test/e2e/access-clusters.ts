import { request as httpRequest } from 'node:http';
import { parseConfig } from '../../src/config/config.ts';
import { EMBEDDED_TOKEN } from '../../src/config/embedded.ts';
import { startOrigins } from '../../src/emulator/origins.ts';
import { FIXTURES } from '../emulator/harness.ts';
import { probe } from './fleet.ts';
import { type Play, startActor } from './proxy-stage.ts';

export const SECRETS = {
  PCACHE_TOKEN_VIRGINIA: 'secret-of-virginia',
  PCACHE_TOKEN_PARIS: 'secret-of-paris',
  OWN_NAME: 'secret-of-tokyo',
  PCACHE_ACCESS_CLIENT_ID: 'secret-access-id',
  PCACHE_ACCESS_CLIENT_SECRET: 'secret-shared-by-regions',
  PCACHE_ACCESS_CLIENT_SECRET_VIRGINIA: 'secret-access-of-virginia',
};
export const ACCESS_COOKIE = 'CF_Authorization=secret-access-cookie';

/** Three regions, each with another way in. */
export const CLUSTERS = `
[regions.virginia]
location = [38.9, -77.4]
memory = "1Gi"
api = "http://api.virginia.test"
gateway = "http://{service}-{namespace}.virginia.test"
access = true

[regions.paris]
location = [48.9, 2.4]
memory = "1Gi"
api = "http://api.paris.test"
api_binding = "PARIS_API"
gateway_binding = "PARIS_GATEWAY"

[regions.tokyo]
location = [35.7, 139.7]
memory = "1Gi"
api = "http://api.tokyo.test"
token_secret = "OWN_NAME"
gateway = "http://gateway.tokyo.test/{service}.{namespace}.svc.cluster.local"
`;

const TOKENS: Record<string, string> = {
  virginia: SECRETS.PCACHE_TOKEN_VIRGINIA,
  paris: SECRETS.PCACHE_TOKEN_PARIS,
  tokyo: SECRETS.OWN_NAME,
};

/**
 * Embedded origins that stand for those clusters. Every fetch of the Worker's goes to one handler here, which
 * plays DNS, Access and the clusters' authentication; Paris is behind bindings, and fetch cannot reach it.
 */
export async function startClusters(functions = probe('a', '64Mi', 'concurrency = 0')) {
  const regions = Object.keys(TOKENS).map((name) => `regions.${name}.memory = "1Gi"\n`);
  const origins = await startOrigins(parseConfig(regions.join('') + functions), { folder: FIXTURES });
  const portOf = (region: string, part: 'api' | 'gateway') => new URL(origins.endpoints[region][part]).port;
  const parisApi = await startActor();
  /** Each request to a gateway over the internet, as host and path. */
  const gatewayCalls: string[] = [];

  const front: Play = (request, response) => {
    const headers = { ...request.headers };
    const [first, region] = String(headers.host).split('.');
    if (!TOKENS[region] || (region === 'paris') !== (request.socket.localPort === parisApi.port))
      return response.writeHead(530).end();
    if (region === 'virginia') {
      const { 'cf-access-client-id': id, 'cf-access-client-secret': secret } = headers;
      if (id !== SECRETS.PCACHE_ACCESS_CLIENT_ID || secret !== SECRETS.PCACHE_ACCESS_CLIENT_SECRET_VIRGINIA)
        return response.writeHead(403).end('Forbidden');
      delete headers['cf-access-client-id'];
      delete headers['cf-access-client-secret'];
    }
    const part = first === 'api' ? 'api' : 'gateway';
    if (part === 'gateway') gatewayCalls.push(`${headers.host}${request.url}`);
    if (part === 'gateway' && region === 'virginia')
      headers.host = `${first.replace(/-functions$/, '.functions')}.svc.cluster.local`;
    if (part === 'api') {
      const message = `${headers.authorization} is not known here`;
      if (headers.authorization !== `Bearer ${TOKENS[region]}`)
        return response.writeHead(401).end(JSON.stringify({ kind: 'Status', message }));
      headers.authorization = `Bearer ${EMBEDDED_TOKEN}`;
    }
    const options = {
      host: '127.0.0.1',
      port: portOf(region, part),
      method: request.method,
      path: request.url,
      headers,
    };
    const onward = httpRequest(options, (answer) => {
      const added = region === 'virginia' ? ['Set-Cookie', `${ACCESS_COOKIE}; Path=/`, 'Set-Cookie', 'kept=1'] : [];
      answer.pipe(response.writeHead(answer.statusCode ?? 502, [...answer.rawHeaders, ...added]));
    });
    return request.pipe(onward.on('error', () => response.destroy()));
  };

  parisApi.play = front;

  const external = (port: number | string) => ({ external: { address: `127.0.0.1:${port}`, http: {} } });
  return {
    origins,
    gatewayCalls,
    outboundService: { node: front },
    serviceBindings: { PARIS_API: external(parisApi.port), PARIS_GATEWAY: external(portOf('paris', 'gateway')) },
    async close() {
      parisApi.close();
      await origins.close();
    },
  };
}
