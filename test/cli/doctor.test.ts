import { createServer, request as httpRequest, type IncomingMessage } from 'node:http';
import { describe, expect, it, onTestFinished } from 'vitest';
import type { RegionReport } from '../../src/cli/doctor/run.ts';
import { wranglerToml } from '../../src/cli/project/project-files.ts';
import { parseConfig } from '../../src/config/config.ts';
import { EMBEDDED_TOKEN } from '../../src/config/embedded.ts';
import { type Origin, startOrigins } from '../../src/emulator/origins.ts';
import { reconcile } from '../e2e/fault-checks.ts';
import { ADMIN_TOKEN, probe, startFleet } from '../e2e/fleet.ts';
import { api, FIXTURES, fn, SERVING } from '../emulator/harness.ts';
import { folderWith, freePorts, listen, PATIENCE, pcache } from './harness.ts';

async function clusters(...names: string[]): Promise<Origin[]> {
  const config = parseConfig(names.map((name) => `regions.${name}.memory = "1Gi"\n`).join('') + probe('a'));
  const origins = await startOrigins(config, { folder: FIXTURES });
  onTestFinished(origins.close);
  return names.map((name) => origins.get(name));
}

/** An embedded origin, written down as a real cluster. */
function table({ region, endpoints }: Origin, changes: object = {}): string {
  const keys = { memory: '1Gi', location: [39, -77], token_secret: 'TOKEN', ...endpoints, ...changes };
  return `[regions.${region}]\n${Object.entries(keys)
    .map(([key, value]) => `${key} = ${JSON.stringify(value)}\n`)
    .join('')}`;
}

/** The same URL behind a proxy, which answers with a status in place of the origin when `refuse` gives one. */
async function behind(
  url: string,
  refuse: (request: IncomingMessage) => [number, object?] | false,
  added: (request: IncomingMessage) => object = () => ({}),
): Promise<string> {
  const { port, origin } = new URL(url);
  const proxy = createServer((request, response) => {
    const refusal = refuse(request);
    if (refusal) return response.writeHead(refusal[0]).end(JSON.stringify(refusal[1]));
    const { method, url: path, headers } = request;
    return request.pipe(
      httpRequest({ host: '127.0.0.1', port, method, path, headers }, (answer) =>
        answer.pipe(response.writeHead(answer.statusCode ?? 502, { ...answer.headers, ...added(request) })),
      ),
    );
  });
  return url.replace(origin, await listen(proxy));
}

async function doctor(toml: string, words = '', files = {}) {
  const secrets = `TOKEN=${EMBEDDED_TOKEN}\nWRONG=not-the-token\nPCACHE_ACCESS_CLIENT_ID=id\nPCACHE_ACCESS_CLIENT_SECRET=hush`;
  const cwd = folderWith({ 'pcache.toml': toml, '.dev.vars': secrets, ...files });
  const { code, stdout, stderr } = await pcache(`doctor --json ${words}`.trim(), { cwd });
  expect(stderr).toBe('');
  expect(stdout).not.toMatch(/not-the-token|hush/);
  const reports: RegionReport[] = JSON.parse(stdout);
  for (const { result, fix, mend } of reports.flatMap(({ findings }) => findings)) {
    expect(!fix).toBe(result === 'ok');
    expect(mend, 'the released key').toBe(fix);
  }
  const lines = (region: string, result: string): string[] =>
    (reports.find((report) => report.region === region)?.findings ?? [])
      .filter((finding) => finding.result === result)
      .map(({ check, detail, fix = '' }) => `${check}: ${detail} -> ${fix}`);
  return { code, lines, cwd };
}

const matching = (...patterns: RegExp[]) => patterns.map((pattern) => expect.stringMatching(pattern));

describe('pcache doctor', () => {
  it('passes a sound cluster behind Access, and changes and wakes nothing', async () => {
    const [east] = await clusters('east');
    const access = ({ headers }: IncomingMessage): [number] | false =>
      headers['cf-access-client-secret'] !== 'hush' && [403];
    const guarded = {
      api: await behind(east.endpoints.api, access),
      gateway: await behind(east.endpoints.gateway, access),
    };
    const revisions = async () => (await api(east, `${SERVING}/revisions`)).text();
    const before = await revisions();

    const { code, lines, cwd } = await doctor(table(east, { ...guarded, access: true }));
    expect(code).toBe(0);
    expect(lines('east', 'ok')).toEqual(
      matching(/^api/, /^knative.*1\.23/, /^rights/, /^services/, /^budget/, /^gateway/),
    );
    expect(lines('east', 'warn')).toEqual(matching(/api is an IP address/, /gateway is an IP address/));
    expect((await pcache('doctor', { cwd })).stdout).toMatch(
      /ok +gateway +it routes a\n\n0 failures, 2 warnings, 0 unchecked/,
    );

    const writes = east.apiCalls().filter(({ method }) => method !== 'GET');
    expect(new Set(writes.map(({ path, status }) => `${status} ${path}`))).toEqual(
      new Set([`200 ${SERVING}/revisions/a-00001?dryRun=All`]),
    );
    const dryRun = await api(east, `${SERVING}/revisions/a-00001?dryRun=All`, {
      method: 'PATCH',
      headers: { 'content-type': 'application/merge-patch+json' },
      body: JSON.stringify({ metadata: { annotations: { 'autoscaling.knative.dev/min-scale': '1' } } }),
    });
    expect(dryRun.status).toBe(200);
    expect(await revisions()).toBe(before);
    expect(east.usage()).toMatchObject({ starts: 0, requests: 0 });
  });

  it('names the fix for each broken way in', async () => {
    const names = [
      'unset',
      'wrong',
      'down',
      'old',
      'reader',
      'webhook',
      'guarded',
      'open',
      'host',
      'tunnel',
      'elsewhere',
    ];
    const [unset, wrong, down, old, reader, webhook, guarded, open, host, tunnel, elsewhere] = await clusters(...names);
    await down.breakApi({ kind: 'down' });
    old.setVersion('1.20.1');
    await webhook.breakApi({ kind: 'answer', status: 500, method: 'PATCH' });
    await tunnel.breakGateway({ kind: 'answer', status: 530 });
    const forbidden: [number, object] = [403, { kind: 'Status', message: 'forbidden' }];
    const { code, lines } = await doctor(
      [
        table(unset, { token_secret: 'ABSENT' }),
        table(wrong, { token_secret: 'WRONG' }),
        table(down),
        table(old),
        table(reader, { api: await behind(reader.endpoints.api, ({ method }) => method === 'PATCH' && forbidden) }),
        table(webhook),
        table(guarded, { api: await behind(guarded.endpoints.api, () => [302]) }),
        table(open, { access: true }),
        table(host, { gateway: host.endpoints.gateway.replace('svc.cluster.local', 'other') }),
        table(tunnel),
        table(elsewhere, { namespace: 'other' }),
      ].join('\n'),
    );
    expect(code).toBe(1);
    expect(Object.fromEntries(names.map((name) => [name, lines(name, 'fail')]))).toEqual({
      unset: matching(/ABSENT is not set.*\.dev\.vars/),
      wrong: matching(/401.*Set WRONG to/),
      down: matching(/ECONNREFUSED.*cloudflared/),
      old: matching(/Knative 1\.20\.1.*-> Upgrade to 1\.21/),
      reader: matching(/may not patch revisions -> .*rbac\.yaml/),
      webhook: matching(/patch revisions fails.*knative-serving/),
      guarded: matching(/302.*access = true/),
      open: matching(/no credentials.*Access application/),
      host: matching(/answers 404.*kubectl get ksvc/),
      tunnel: matching(/answers 530.*Tunnel/),
      elsewhere: matching(/namespace other, the token may not list services, list revisions, list pods, get/),
    });
  });

  it('finds the faults of Services', async () => {
    const [east] = await clusters('east');
    east.deploy(fn({ name: 'huge', memoryMib: 900 }));
    east.deploy(fn({ name: 'split' }));
    east.splitTraffic('split', { 'split-00001': 50, [east.redeploy('split')]: 50 });
    east.deploy(fn({ name: 'misplaced' }), { templateAnnotations: { 'pcache/key-sha256': 'a'.repeat(64) } });
    east.annotateService('a', {
      'pcache/cold-start-ms': '2s',
      'pcache/drain-safe': 'yes',
      'pcache/regions': 'east, mars',
      'pcache/key-sha256': 'hush',
      'pcache/coldstart': '1',
    });
    const { code, lines } = await doctor(table(east));
    expect(code).toBe(1);
    expect(lines('east', 'fail')).toEqual(
      matching(/a has a pcache\/key-sha256/, /misplaced has .* on its template/, /huge needs 900 MiB.*1059Mi/),
    );
    expect(lines('east', 'warn').filter((line) => line.startsWith('services'))).toEqual(
      matching(
        /coldstart, which the router does not read/,
        /"2s"/,
        /"yes"/,
        /"east, mars"/,
        /split is passed through.*is split/,
      ),
    );
  });

  it('names what is wrong before the gateway, and asks for no host but those of Services', async () => {
    const names = ['strict', 'caching', 'redirecting', 'inner'];
    const [strict, caching, redirecting, inner] = await clusters(...names);
    const hosts = new Set<string | undefined>();
    inner.deploy(fn({ name: 'local' }), { labels: { 'networking.knative.dev/visibility': 'cluster-local' } });
    const byExtension = ({ url }: IncomingMessage) => ({
      'cf-cache-status': url?.endsWith('.css') ? 'MISS' : 'DYNAMIC',
    });
    const through = async (origin: Origin, refuse: Parameters<typeof behind>[1], added?: typeof byExtension) =>
      table(origin, { gateway: await behind(origin.endpoints.gateway, refuse, added) });
    const { lines } = await doctor(
      [
        await through(strict, ({ url }) => !hosts.add(url?.split('/')[1])),
        await through(caching, () => false, byExtension),
        await through(redirecting, () => [301]),
        await through(inner, ({ url = '' }) => url.startsWith('/local.') && [404]),
      ].join('\n'),
    );
    expect(Object.fromEntries(names.map((name) => [name, lines(name, 'fail')]))).toEqual({
      strict: [],
      caching: matching(/caches it \(MISS\).*Bypass cache/),
      redirecting: matching(/answers 301.*http-protocol/),
      inner: matching(/local is cluster-local.*internal ingress/),
    });
    expect(lines('inner', 'ok')).toContainEqual(expect.stringContaining('it routes a'));
    expect([...hosts]).toEqual(['a.functions.svc.cluster.local']);
  });

  it('checks each namespace by itself', async () => {
    const namespace = ['functions', 'team', 'shut'];
    const config = parseConfig(`regions.east = { memory = "1Gi", namespace = ${JSON.stringify(namespace)} }`);
    const origins = await startOrigins(config, { folder: FIXTURES });
    onTestFinished(origins.close);
    const east = origins.get('east');
    east.deploy(fn({ name: 'a.team', coldStartMs: 55_000 }));
    east.configure({ forbidden: ['shut', 'configmaps'] });
    const { lines } = await doctor(table(east, { namespace }));
    expect(lines('east', 'fail')).toEqual(matching(/namespace shut, the token may not list/));
    expect(lines('east', 'ok')).toContainEqual(expect.stringContaining('it routes a.team'));
    expect(lines('east', 'warn').filter((line) => /^(knative|services)/.test(line))).toEqual(
      matching(/cannot read config-autoscaler/, /a\.team takes about 55000 ms.*start_timeout_ms = 68750/),
    );
  });

  it('names what would go wrong only on Cloudflare', async () => {
    const bound = (name: string, more: string) =>
      `[regions.${name}]\nmemory = "1Gi"\napi = "https://k8s.test"\napi_binding = "A"\ngateway_binding = "G"\n${more}\n`;
    const toml = bound('nowhere', '') + bound('brazil', 'location = [-23.5, -46.6]');
    const { lines } = await doctor(toml, '', { 'wrangler.toml': '[observability]\nenabled = true' });
    expect(lines('nowhere', 'warn')).toEqual(
      matching(/no location.*whoever calls it first/, /global_fetch_strictly_public/, /invocation_logs = false/),
    );
    expect(lines('brazil', 'warn')).toEqual(matching(/no objects in sam/));
    const sound = await doctor(bound('paris', 'location = [48.9, 2.4]'), '', {
      'wrangler.toml': wranglerToml('a', 'b'),
    });
    expect(sound.lines('paris', 'warn')).toEqual([]);
  });

  it('finds a host that leads nowhere, and an asynchronous Service with no Workflow', async () => {
    const [east] = await clusters('east');
    east.annotateService('a', { 'pcache/async': 'true' });
    const toml = `hosts = { "a.test" = "a", "b.test" = "b", "*.fn.test" = "*" }\n${table(east)}`;
    const warnings = async (wrangler: string) =>
      (await doctor(toml, '', { 'wrangler.toml': wrangler }))
        .lines('east', 'warn')
        .filter((line) => /async|hosts/.test(line));
    expect(await warnings('')).toEqual(
      matching(/pcache\/async does nothing for a/, /b\.test to b, which no region has/),
    );
    expect(await warnings(wranglerToml('a', 'b'))).toEqual(matching(/b\.test/));
  });

  it('refuses a UTF-16 configuration, which the other commands read, as they do such secrets', async () => {
    const [east] = await clusters('east');
    const utf16 = (text: string): Buffer => Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, 'utf16le');
    const cwd = folderWith({ 'pcache.toml': utf16(table(east)), '.dev.vars': utf16(`TOKEN=${EMBEDDED_TOKEN}\n`) });
    expect(await pcache('doctor', { cwd })).toMatchObject({ code: 1, stderr: expect.stringContaining('as UTF-8') });
    expect(await pcache('release --direct', { cwd })).toMatchObject({ code: 0, stderr: '' });
  });

  it('says what only a Worker can check, and asks the router when it is given one', async () => {
    const bound = `[regions.east]\nmemory = "1Gi"\napi = "http://127.0.0.1:${await freePorts()}"\napi_binding = "API"\ngateway_binding = "GATEWAY"`;
    const alone = await doctor(bound);
    expect(alone.code).toBe(2);
    expect(alone.lines('east', 'unchecked')).toEqual(matching(/binding API.*--url/, /binding GATEWAY.*--url/));

    const fleet = await startFleet(`regions.east.memory = "1Gi"${probe('a')}`);
    const ask = () => doctor(bound, `--url ${fleet.url} --token ${ADMIN_TOKEN}`);
    expect((await ask()).lines('east', 'unchecked')).toContainEqual(expect.stringContaining('sent it no call yet'));
    await fleet.invoke('a');
    const east = fleet.origins.get('east');
    east.splitTraffic('a', { 'a-00001': 50, [east.redeploy('a', { minScale: 1 })]: 50 });
    await reconcile(fleet, 'east');
    await expect.poll(async () => (await fleet.entry('east', 'a'))?.heldMib, PATIENCE).toBeGreaterThan(0);
    const { code, lines } = await ask();
    expect(code).toBe(0);
    expect(lines('east', 'warn')).toEqual(
      expect.arrayContaining(
        matching(/a is passed through.*split/, /^held: a holds 64 MiB .*\(a-0000\d\) -> Send all/),
      ),
    );
    await east.breakApi({ kind: 'answer', status: 401 });
    expect((await ask()).lines('east', 'fail')[0]).toMatch(/^api: the router says.*401/);
  });
});
