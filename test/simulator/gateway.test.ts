import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { readTraffic } from '../../src/simulator/advice/traffic.ts';
import { readLine } from '../../src/simulator/input/gateway/line.ts';
import { readGatewayLogs } from '../../src/simulator/input/gateway/log.ts';
import { SeenCalls } from '../../src/simulator/input/gateway/seen.ts';
import { readServices, unlistedService } from '../../src/simulator/input/gateway/services.ts';
import { ignore, scratch } from './files.ts';
import { EPOCH_MS, envoyLine, every, manifest, serviceLog } from './gateway-lines.ts';

async function read(contents: (string | Uint8Array)[], hosts = new Map<string, string>()) {
  const notes: string[] = [];
  const files = new Map([['east', contents.map((content) => scratch('gateway.log', content))]]);
  return { ...(await readGatewayLogs(files, hosts, (text) => notes.push(text))), notes };
}

describe('a line of a gateway log', () => {
  const start = '[2026-03-01T08:00:01.250Z] "GET /a HTTP/2" 200 -';
  const end = '0 9 31 30 "1.2.3.4,10.0.0.1" "a "b" c" "id" "cart.shop.example.com" "10.1.0.7:8012"';
  const istioEnd = 'outbound|80||cart-00001.shop.svc.cluster.local 10.1.0.2:4100 10.1.0.2:8080 1.2.3.4:0 - -';
  const fields = { authority: 'cart.shop.example.com', user_agent: 'a "b" c', request_id: 'id', upstream_host: 'x' };

  it.each([
    ['Kourier and Contour', `${start} ${end}`],
    ['kubectl --timestamps', `2026-03-01T08:00:09.123456789Z ${start} ${end}`],
    ['kubectl --prefix --timestamps', `[pod/gateway-1/kourier-gateway] 2026-03-01T09:00:09+01:00 ${start} ${end}`],
    ['Istio', `${start} via_upstream - "-" ${end} ${istioEnd}`],
    ['Istio before 1.8', `${start} "-" "-" ${end} ${istioEnd}`],
    ['another time zone', `${start.replace('08:00:01.250Z', '10:00:01.250+02:00')} ${end}`],
    ["Istio's JSON", JSON.stringify({ ...fields, start_time: '2026-03-01T08:00:01.250Z', duration: 31 })],
    [
      "Contour's JSON",
      `[pod/e/envoy] ${JSON.stringify({ ...fields, '@timestamp': '2026-03-01T08:00:01.250Z', duration: '31' })}`,
    ],
  ])('is read from %s', (_, line) => {
    const host = 'cart.shop.example.com';
    expect(readLine(line)).toEqual({
      timeMs: EPOCH_MS + 1250,
      durationMs: 31,
      agent: 'a "b" c',
      id: 'id',
      host,
      proxied: true,
    });
  });

  it.each([
    ['[2026-03-01 08:00:00.100][1][warning][config] [x.cc:1] stream closed {"a":1}', 'other'],
    ['2026-03-01T08:00:00.1Z\tinfo\tReadiness succeeded', 'other'],
    ['{"level":"info"}', 'other'],
    [`${start} ${end}`.slice(0, 90), 'damaged'],
    [`${start.replace('03-01', '13-01')} ${end}`, 'damaged'],
    [JSON.stringify(fields), 'damaged'],
  ])('%s is %s', (line, kind) => {
    expect(readLine(line)).toBe(kind);
  });
});

describe('gateway logs', () => {
  it("give each call once, in order, under its Service's name, and count the rest", async () => {
    const [first, second] = [envoyLine(0, 'cart.shop.svc.cluster.local', 5), envoyLine(9, 'Cart.shop:8080', 6)];
    const one = [
      '[2026-03-01 08:00:00.100][1][info][main] starting',
      second,
      first,
      envoyLine(1, 'cart.shop', 1, { agent: 'Knative-Ingress-Probe' }),
      envoyLine(2, 'internalkourier', 1, { agent: 'kube-probe/1.36' }),
      envoyLine(3, 'scanner.example.org', 0, { upstream: '-' }),
      second.slice(0, 70),
    ];
    const other = gzipSync([second, envoyLine(4, 'www.example.com', 7)].join('\r\n'));
    const log = await read([one.join('\n'), other], new Map([['www.example.com', 'blog.shop']]));
    expect(log.names).toEqual(['blog.shop', 'cart.shop']);
    expect([[...log.fn], [...log.durationMs]]).toEqual([
      [1, 0, 1],
      [5, 7, 6],
    ]);
    expect(log.notes).toEqual([
      'Passed over 2 probes, 1 unrouted request, 1 repeated line, 1 damaged line, 1 other line.',
      expect.stringMatching(/gateway.log:7\.$/),
    ]);
  });

  it('are refused if they hold no call', async () => {
    await expect(read(['{"event":"call"}\n'])).rejects.toThrow('there is no call of a Service in it');
  });

  it('tell apart calls that share an id or a time', () => {
    const seen = new SeenCalls();
    const added = (): number[] =>
      Array.from({ length: 200_000 }, (_, at) =>
        Number(seen.add(`id-${at % 100}`, Math.floor(at / 200), Math.floor(at / 100) % 2)),
      );
    expect(new Set(added())).toEqual(new Set([1]));
    expect(new Set(added())).toEqual(new Set([0]));
  });
});

describe('the list of Services', () => {
  const readList = (...items: unknown[]) => readServices(scratch('ksvc.json', JSON.stringify({ items })), 64);

  it('gives sizes, annotations, hosts, and what the router cannot scale', async () => {
    const annotations = { 'autoscaling.knative.dev/window': '1m30s', 'autoscaling.knative.dev/maxScale': '3' };
    const traffic = [90, 10].map((percent) => ({ revisionName: `b-${percent}`, percent }));
    expect(
      await readList(
        manifest('a', { memory: '1Gi', concurrency: 4, annotations, status: { url: 'https://a-shop.example.com' } }),
        manifest('b', { status: { traffic } }),
        manifest('c', { annotations: { 'autoscaling.knative.dev/class': 'hpa.autoscaling.knative.dev' } }),
      ),
    ).toMatchObject([
      {
        name: 'a.shop',
        memoryMib: 1088,
        concurrency: 4,
        scaling: { windowMs: 90_000, maxScale: 3 },
        hosts: ['a-shop.example.com'],
      },
      { unscalable: expect.stringContaining('split') },
      { unscalable: expect.stringContaining('HPA'), scaling: { minScale: 1 } },
    ]);
  });

  it('is refused if it lists something else, or is YAML', async () => {
    await expect(readList({ metadata: { name: 'a' }, spec: { ports: [] } })).rejects.toThrow(
      'item 1 is not a Knative Service',
    );
    await expect(readServices(scratch('ksvc.yaml', 'items: []'), 64)).rejects.toThrow('kubectl get ksvc -A -o json');
  });
});

describe('cold starts in a log', () => {
  async function traffic(...logs: string[][]) {
    const log = await read([logs.flat().join('\n')]);
    return readTraffic(
      log,
      log.names.map((name) => unlistedService(name, 64)),
      ignore,
    );
  }

  it('are measured, and taken out of the calls that waited for them', async () => {
    const { trace, services } = await traffic(serviceLog('a.shop', every(600, 0, [0.5, 10])));
    expect(trace.functions[0]?.coldStartMs).toBe(1500);
    expect(new Set(trace.durationMs)).toEqual(new Set([20]));
    expect(services[0]).toMatchObject({ calls: 36, cold: 24, avoidableMs: 12 * (1500 + 1000) - 1500 });
  });

  it("are taken from the other Services where a Service's every call was cold", async () => {
    const { trace } = await traffic(
      serviceLog('a.shop', every(600, 0, [10])),
      serviceLog('b.shop', every(600, 1), { workMs: 4000 }),
    );
    expect(trace.functions[1]?.coldStartMs).toBe(1500);
    expect(new Set(trace.durationMs)).toEqual(new Set([20, 4000]));
  });

  it('are not seen in calls that are slow by themselves', async () => {
    const lines = every(10).map((timeMs, at) => envoyLine(timeMs, 'a.shop', at % 7 === 3 ? 5000 : 20));
    expect((await traffic(lines)).services[0]?.cold).toBe(0);
  });

  it('show how long an unlisted setting keeps a pod', async () => {
    const { trace } = await traffic(serviceLog('a.shop', every(1800, 0, [10, 290]), { keepMs: 300_000 }));
    expect(trace.functions[0]).toMatchObject({ coldStartMs: 1500, scaling: { retentionMs: 280_000 - 20 - 60_000 } });
  });
});
