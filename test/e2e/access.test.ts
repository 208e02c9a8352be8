import { createHash } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { MIN_SCALE } from '../../src/knative/keys.ts';
import { call, fn, until } from '../emulator/harness.ts';
import { ACCESS_COOKIE, CLUSTERS, SECRETS, startClusters } from './access-clusters.ts';
import { ADMIN_TOKEN, type FleetOptions, probe, startFleet } from './fleet.ts';
import { type BareFleet, exchangeRaw, fieldsOf, startActor, startBareFleet } from './proxy-stage.ts';

const ADMIN = { Authorization: `Bearer ${ADMIN_TOKEN}` };
const ADMIN_CALLS = [
  ['GET', '/regions'],
  ['GET', '/regions/virginia'],
  ['GET', '/regions/nowhere'],
  ['PATCH', '/regions/virginia'],
  ['POST', '/regions/virginia'],
  ['GET', '/regions/virginia/cache'],
  ['PUT', '/regions/virginia/cache/a'],
  ['DELETE', '/regions/virginia/cache/a'],
  ['GET', '/regions/virginia/explain/a'],
  ['GET', '/metrics'],
  ['HEAD', '/metrics'],
  ['GET', '/%6detrics'],
];
const KEYS = ['first-key', 'second-key'];
const PLACES = {
  virginia: { latitude: '40.7', longitude: '-74.0' },
  paris: { latitude: '52.5', longitude: '13.4' },
  tokyo: { latitude: '37.6', longitude: '127.0' },
};

let clusters: Awaited<ReturnType<typeof startClusters>>;
let fleet: BareFleet;

/** As in production: real clusters, and no PCACHE_DEV_ORIGINS. */
function production({ bindings, workerOptions }: FleetOptions = {}): FleetOptions {
  const { outboundService, serviceBindings } = clusters;
  return {
    bindings: { PCACHE_DEV_ORIGINS: undefined, ...SECRETS, ...bindings },
    workerOptions: { outboundService, serviceBindings, ...workerOptions },
  };
}

/** Miniflare makes `request.cf` of this header. */
const from = (cf: object) => ({ 'MF-CF-Blob': JSON.stringify(cf) });

async function ask(path: string, headers: Record<string, string> = {}, method = 'GET', base = fleet.bareUrl) {
  const { status, text, message } = await call(base + path, { method, headers });
  return { status, text, headers: message.headers, error: message.headers['pcache-error'] };
}

const headersSeen = (text: string) => fieldsOf(JSON.parse(text).headers.flat());

beforeAll(async () => {
  const digests = JSON.stringify(KEYS.map((key) => createHash('sha256').update(key).digest('hex')));
  clusters = await startClusters(
    probe('a', '64Mi', 'concurrency = 0') + probe('keyed', '64Mi', `key_sha256 = ${digests}`),
  );
  for (const region of Object.keys(PLACES))
    clusters.origins.get(region).deploy(fn({ name: 'private' }), { labelled: false });
  fleet = await startBareFleet(`routing = "local"\n${CLUSTERS}`, { ...production(), shared: true });
});
afterAll(async () => {
  await fleet.close();
  await clusters.close();
});

describe('the ways into a cluster', () => {
  it.each(Object.entries(PLACES))(
    'lead to %s, and give the function and the client no secret',
    async (region, place) => {
      const headers = { ...from(place), ...ADMIN, Cookie: 'mine=1' };
      const answer = await fleet.invoke('a/x?y', { method: 'POST', headers, body: 'abc' });
      expect(answer).toMatchObject({ status: 200, region });
      expect(answer.json()).toMatchObject({ region, url: '/x?y', bodyBytes: 3 });
      expect(JSON.stringify([answer.text, answer.headers])).not.toMatch(new RegExp(`secret-|${ADMIN_TOKEN}`));
      await until(() => expect(clusters.origins.get(region).revisionAnnotations('a')).toHaveProperty([MIN_SCALE], '1'));
    },
  );

  it("keep Access's cookie from both sides, and no other", async () => {
    const answer = await ask('/fn/a', { Cookie: `one=1; ${ACCESS_COOKIE}; two=2`, Authorization: 'Bearer mine' });
    expect(headersSeen(answer.text)).toMatchObject({ cookie: 'one=1; two=2', authorization: 'Bearer mine' });
    expect(answer.headers['set-cookie']).toEqual(['kept=1']);
  });

  it('are named when they fail, and their secrets are not', async () => {
    const bindings = {
      PCACHE_ACCESS_CLIENT_SECRET_VIRGINIA: undefined,
      PCACHE_TOKEN_PARIS: 'secret-stale',
      OWN_NAME: 'secret-with\nbreak',
    };
    const broken = await startFleet(CLUSTERS, production({ bindings }));
    const [virginia, paris, tokyo] = await Promise.all(Object.keys(PLACES).map((region) => broken.cache(region)));
    expect(virginia.origin.api).toContain('Cloudflare Access');
    expect(paris.origin.api).toContain('401: Bearer [secret] is not known');
    expect(tokyo.origin.api).toContain('the secret OWN_NAME has');

    const answers = await Promise.all(
      ['/fn/a', '/healthz', '/regions', '/metrics'].map((path) => ask(path, ADMIN, 'GET', broken.url)),
    );
    expect(answers.map(({ status }) => status)).toEqual([503, 503, 200, 200]);
    expect(JSON.stringify([answers, broken.logs])).not.toMatch(new RegExp(`secret-|${ADMIN_TOKEN}`));
  });

  it("end at the router, with the headers of the gateway's own hop", async () => {
    const gateway = await startActor();
    onTestFinished(gateway.close);
    const headers = {
      Connection: 'X-Hop',
      'X-Hop': '1',
      'Keep-Alive': 'timeout=9',
      Trailer: 'X-Sum',
      'X-Own': '1',
      'Service-Worker-Allowed': '/',
    };
    const seen = gateway.record((_, response) => response.writeHead(200, headers).end());
    const PARIS_GATEWAY = { external: { address: `127.0.0.1:${gateway.port}`, http: {} } };
    const workerOptions = { serviceBindings: { ...clusters.serviceBindings, PARIS_GATEWAY } };
    const bound = await startFleet(`routing = "local"\n${CLUSTERS}`, production({ workerOptions }));

    const answer = await bound.invoke('a', { headers: from(PLACES.paris) });
    expect(seen[0].headers.host).toBe('a.functions.svc.cluster.local');
    expect(Object.keys(answer.headers).filter((name) => /^(x-|keep-alive|trailer|service-worker)/.test(name))).toEqual([
      'x-own',
    ]);
  });

  it('include the next region, when a binding is missing', async () => {
    const workerOptions = { serviceBindings: { PARIS_API: clusters.serviceBindings.PARIS_API } };
    const broken = await startFleet(`routing = "local"\n${CLUSTERS}`, production({ workerOptions }));
    const answer = await broken.invoke('a', { method: 'POST', headers: from(PLACES.paris), body: 'abc' });
    expect(answer).toMatchObject({ status: 200, region: 'virginia' });
    expect((await broken.cache('paris')).origin.gateway).toContain('PARIS_GATEWAY is missing');
  });
});

describe('the home region', () => {
  it.each([
    [{ latitude: '0', longitude: '0', continent: 'AS' }, 'paris'],
    [{ latitude: '21.3', longitude: '-179.9' }, 'tokyo'],
    [{ latitude: null, longitude: null, continent: 'EU' }, 'paris'],
    [{ latitude: '', longitude: '2', continent: 'OC' }, 'tokyo'],
    [{ continent: 'T1' }, 'virginia'],
    [{ continent: 'constructor' }, 'virginia'],
    [{}, 'virginia'],
  ])('of %j is %s', async (cf, home) => {
    expect((await fleet.invoke('nobody', { headers: from(cf) })).headers['pcache-home']).toBe(home);
  });

  it.each(['tokyo', 'nowhere'])("is not the client's to pick (%s)", async (home) => {
    const answer = await ask('/fn/a', { 'PCache-Home': home });
    expect(answer.headers).toMatchObject({ 'pcache-home': 'virginia', 'pcache-region': 'virginia' });
    expect(headersSeen(answer.text)['pcache-home']).toBe('virginia');
  });
});

describe('a client', () => {
  it('cannot reach an unlabelled Service', async () => {
    for (const place of Object.values(PLACES))
      expect(await fleet.invoke('private', { headers: from(place) })).toMatchObject({
        status: 404,
        error: 'function-not-found',
      });
    for (const region of Object.keys(PLACES)) expect(clusters.origins.get(region).pods('private')).toEqual([]);
  });

  it('cannot leave a function by its path', async () => {
    const before = clusters.gatewayCalls.length;
    const climbs = ['..', '%2e%2E', '.%2e', 'x/../..', 'x\\..\\..', '..;', '..;x=1'].map((climb) => `a/${climb}/keyed`);
    const hidden = [
      'a/..%2fprivate',
      'a/x%2F..%2F..%2Fprivate',
      'a/%2e%2e%5Cprivate',
      'a\\..\\keyed',
      'a/../../regions',
      'a/..',
    ];
    const names = ['a%2F..%2Fprivate', 'private.functions.svc.cluster.local', 'a@private', 'a:80', './a', 'a%00'];
    for (const path of [...climbs, ...hidden, ...names])
      expect(await ask(`/fn/${path}`), path).toMatchObject({ status: 400, error: expect.stringMatching(/^invalid-/) });
    expect(clusters.gatewayCalls.slice(before)).toEqual([]);
  });

  it('cannot choose the host that is called', async () => {
    const before = clusters.gatewayCalls.length;
    const host = 'private-functions.virginia.test';
    const sent = [
      ['/fn/a/', host],
      ['/fn/a/', `x@${host}`],
      [`/fn/a//${host}/`, 'x'],
      [`/fn/a/@${host}`, 'x'],
      [`/fn/a?@${host}/..%2f`, 'x'],
      [`http://${host}/fn/a/`, 'x'],
    ];
    for (const [target, name] of sent) {
      const answer = await exchangeRaw(
        fleet.bareUrl,
        `GET ${target} HTTP/1.1\r\nHost: ${name}\r\nConnection: close\r\n\r\n`,
      );
      expect(answer, target).toContain('"service":"a"');
    }
    expect(clusters.gatewayCalls.slice(before).map((url) => url.split('/')[0])).toEqual(
      sent.map(() => 'a-functions.virginia.test'),
    );
  });

  it.each(['a b', 'a:99999', '[', 'x\\y', 'x#'])('gets 400 for the Host %j', async (host) => {
    const answer = await exchangeRaw(fleet.bareUrl, `GET /fn/a HTTP/1.1\r\nHost: ${host}\r\nConnection: close\r\n\r\n`);
    expect(answer).toMatch(/^HTTP\/1.1 400 /);
  });

  it('cannot send the headers that Knative, Envoy, Access or the router trust, in any spelling', async () => {
    const names = [
      ...[
        'K-Network-Probe',
        'K-Network-Hash',
        'K-Kubelet-Probe',
        'K-Original-Host',
        'K-Proxy-Request',
        'K-Passthrough-Lb',
      ],
      ...[
        'Knative-Serving-Revision',
        'Knative-Serving-Tag',
        'X-Envoy-Retry-On',
        'X-Envoy-Original-Dst-Host',
        'Forwarded',
      ],
      ...[
        'CF-Access-Client-Id',
        'CF-Access-Client-Secret',
        'CF-Access-Jwt-Assertion',
        'CF-Access-Authenticated-User-Email',
      ],
      ...[
        'PCache-Home',
        'PCache-Request-Id',
        'PCache-Route',
        'PCache-Key',
        'X-Forwarded-For',
        'X-Forwarded-Host',
        'X-Forwarded-Prefix',
      ],
    ];
    const spellings = names.flatMap((name) => [
      name,
      name.replaceAll('-', '_'),
      name.replace('-', '_'),
      name.replaceAll('-', '.'),
    ]);
    const headers = Object.fromEntries([...spellings, 'CF_Connecting_IP'].map((name) => [name, 'forged']));
    for (const place of Object.values(PLACES)) {
      const answer = await fleet.invoke('a', { headers: { ...headers, ...from(place), Key: 'kept', X_Own: 'kept' } });
      expect(answer.text).not.toContain('forged');
      expect(headersSeen(answer.text)).toMatchObject({ key: 'kept', x_own: 'kept' });
    }
  });

  it("cannot have the router's headers dropped by naming them in Connection", async () => {
    const answer = await ask('/fn/a', {
      Connection: 'CF-Access-Client-Id, PCache-Home, X-Forwarded-Host, Cookie',
      Cookie: 'a=1',
    });
    expect(headersSeen(answer.text)).toMatchObject({
      'pcache-home': 'virginia',
      'x-forwarded-host': new URL(fleet.bareUrl).host,
    });
    expect(headersSeen(answer.text).cookie).toBeUndefined();
  });

  it.each(['kube-probe/1.33', 'Knative-Activator-Probe'])('cannot pass for the health check %s', async (agent) => {
    expect(headersSeen((await ask('/fn/a', { 'User-Agent': agent })).text)['user-agent']).toBe(
      `pcache-router ${agent}`,
    );
  });
});

describe('a function that asks for a key', () => {
  it('starts for nobody without one', async () => {
    const digest = createHash('sha256').update(KEYS[0]).digest('hex');
    const tries = [{}, ADMIN, ...['', 'wrong', digest, KEYS[0].toUpperCase()].map((key) => ({ 'PCache-Key': key }))];
    for (const headers of tries)
      expect(await fleet.invoke('keyed', { headers })).toMatchObject({
        status: 401,
        error: 'key-required',
        headers: { 'www-authenticate': 'PCache-Key' },
      });
    for (const region of Object.keys(PLACES)) expect(clusters.origins.get(region).pods('keyed')).toEqual([]);
  });

  it('takes any of its keys, sees none, and still asks when it is warm', async () => {
    for (const key of KEYS) {
      const answer = await ask('/fn/keyed', { 'PCache-Key': key });
      expect(answer.status).toBe(200);
      expect(answer.text).not.toContain(key);
    }
    expect((await ask('/fn/keyed')).status).toBe(401);
    await until(() => expect(fleet.logs.join()).toMatch(/"function":"keyed"[^}]*"status":200/));
    expect(fleet.logs.join()).not.toMatch(new RegExp(`${KEYS.join('|')}|secret-|${ADMIN_TOKEN}`));
  });
});

describe('the admin routes', () => {
  it('take the token, and nothing like it', async () => {
    const wrong = [
      '',
      'Bearer',
      ADMIN_TOKEN,
      `Basic ${ADMIN_TOKEN}`,
      `Bearer ${ADMIN_TOKEN}x`,
      `Bearer ${ADMIN_TOKEN.slice(0, -1)}`,
      `Bearer ${ADMIN_TOKEN.toUpperCase()}`,
    ];
    for (const [method, path] of ADMIN_CALLS)
      for (const headers of [{}, ...wrong.map((Authorization) => ({ Authorization }))])
        expect(await ask(path, headers, method), `${method} ${path}`).toMatchObject({
          status: 401,
          error: 'unauthorized',
        });
    expect((await ask('/regions', { Authorization: `bearer  ${ADMIN_TOKEN}` })).status).toBe(200);
  });

  it.each([undefined, ' ', 7])('are shut when the secret is %j', async (token) => {
    const shut = await startFleet(CLUSTERS, production({ bindings: { PCACHE_ADMIN_TOKEN: token } }));
    for (const [method, path] of ADMIN_CALLS)
      expect(await ask(path, { Authorization: `Bearer ${token}` }, method, shut.url)).toMatchObject({
        status: 403,
        error: 'admin-disabled',
      });
    expect((await ask('/fn/a', { Authorization: 'Bearer mine' }, 'GET', shut.url)).status).toBe(200);
  });

  it('share no host with the functions, if admin_host is set', async () => {
    const split = await startBareFleet(`admin_host = "admin.test"\n${CLUSTERS}`, production());
    const statuses = async (Host: string) => {
      const paths = ['/regions', '/metrics', '/openapi.json', '/fn/a', '/healthz'];
      const answers = await Promise.all(
        paths.map((path) => ask(path, { ...ADMIN, Host, 'X-Forwarded-Host': 'admin.test' }, 'GET', split.bareUrl)),
      );
      return answers.map(({ status }) => status);
    };
    expect(await statuses('ADMIN.test:8443')).toEqual([200, 200, 200, 404, 200]);
    expect(await statuses('fn.test')).toEqual([404, 404, 404, 200, 200]);
    expect((await ask('/regions', { Host: 'admin.test' }, 'GET', split.bareUrl)).status).toBe(401);
  });
});
