import { describe, expect, test } from 'vitest';
import {
  AUTOSCALING,
  MAX_SCALE,
  MIN_SCALE,
  SIDECAR_LIMIT,
  VERSION_LABEL,
  VERSION_PATH,
} from '../../src/knative/keys.ts';
import { annotate, api, fn, PODS, patch, pin, read, SERVING, startOrigin, until, untilStates } from './harness.ts';

const REVISION = `${SERVING}/revisions/probe-00001`;

describe('objects', () => {
  test('a function becomes a labelled Service, whose memory adds up on the template and on the pod', async () => {
    const key = 'a'.repeat(64);
    const changes = { memoryMib: 55, coldStartMs: 5, drainSafe: true, regions: ['near', 'far'], keySha256: [key] };
    const origin = await startOrigin([fn({ ...changes, minScale: 1, timeoutMs: 1500 })]);
    const service = await read(origin, `${SERVING}/services/probe`);
    expect(service.metadata.labels).toEqual({ 'pcache/enabled': 'true' });
    expect(service.metadata.annotations).toEqual({
      'pcache/cold-start-ms': '5',
      'pcache/drain-safe': 'true',
      'pcache/regions': 'near,far',
      'pcache/key-sha256': key,
    });
    expect(service.status.traffic).toEqual([{ revisionName: 'probe-00001', percent: 100, latestRevision: true }]);

    const limit = (memory: string): object => ({ resources: { limits: { memory } } });
    const { metadata, spec } = await read(origin, REVISION);
    const scaling = Object.keys(metadata.annotations ?? {}).filter((name) => name.startsWith(AUTOSCALING));
    expect(scaling).toEqual([MIN_SCALE, `${AUTOSCALING}initial-scale`]);
    expect(metadata.annotations?.[SIDECAR_LIMIT]).toBe('16Mi');
    expect(spec).toMatchObject({ containerConcurrency: 1, timeoutSeconds: 2, containers: [limit('39Mi')] });

    await untilStates(origin, ['ready']);
    expect((await read(origin, PODS)).items).toMatchObject([
      { spec: { containers: [limit('39Mi'), limit('16Mi')] }, status: { phase: 'Running' } },
    ]);
  });

  test('the version is on the CRD', async () => {
    const origin = await startOrigin();
    expect((await read(origin, VERSION_PATH)).metadata.labels?.[VERSION_LABEL]).toBe('1.23.0');
    origin.setVersion('1.20.1');
    expect((await read(origin, VERSION_PATH)).metadata.labels?.[VERSION_LABEL]).toBe('1.20.1');
  });

  test('an owner can annotate a Service, but not with autoscaling keys', async () => {
    const origin = await startOrigin([fn({ drainSafe: true })]);
    origin.annotateService('probe', { 'pcache/drain-safe': null, 'pcache/regions': 'far' });
    expect((await read(origin, `${SERVING}/services/probe`)).metadata.annotations).toEqual({ 'pcache/regions': 'far' });
    expect(() => origin.annotateService('probe', { [MIN_SCALE]: '1' })).toThrow('denied the request');
  });
});

describe('lists', () => {
  test('selectors test equality, membership and existence', async () => {
    const origin = await startOrigin([fn({ name: 'a' }), fn({ name: 'b' })]);
    origin.deploy(fn({ name: 'c' }), { labels: { team: 'x' } });
    origin.deploy(fn({ name: 'd' }), { labelled: false, labels: { team: 'y' } });
    origin.setLabelled('b', false);
    const names = async (labelSelector: string): Promise<string> => {
      const { items } = await read(origin, `${SERVING}/services?${new URLSearchParams({ labelSelector })}`);
      return items.map((item) => item.metadata.name).join('');
    };
    expect(await names('')).toBe('abcd');
    expect(await names('pcache/enabled=true')).toBe('ac');
    expect(await names('team')).toBe('cd');
    expect(await names('!team')).toBe('ab');
    expect(await names('team, team!=x')).toBe('d');
    expect(await names('team in (x, z),pcache/enabled')).toBe('c');
    expect(await names('team notin (x)')).toBe('abd');
    expect(await names('constructor')).toBe('');
  });

  test('the pages of a list share one snapshot', async () => {
    const origin = await startOrigin(['a', 'b', 'c'].map((name) => fn({ name })));
    const first = await read(origin, `${SERVING}/revisions?limit=2`);
    origin.annotateRevision('c', { [MAX_SCALE]: '7' });
    origin.delete('c');
    origin.deploy(fn({ name: 'd' }));
    const token = first.metadata.continue;
    const second = await read(origin, `${SERVING}/revisions?limit=2&continue=${token}`);
    expect(second.items.map((item) => item.metadata.name)).toEqual(['c-00001']);
    expect(second.items[0]?.metadata.annotations).not.toHaveProperty([MAX_SCALE]);
    expect(second.metadata).toEqual({ resourceVersion: first.metadata.resourceVersion });

    expect((await api(origin, `${SERVING}/services?continue=${token}`)).status).toBe(400);
    const restarted = await startOrigin();
    expect(await read(restarted, `${SERVING}/revisions?continue=${token}`)).toMatchObject({ reason: 'Expired' });
  });
});

describe('refusals', () => {
  test.each<[string, string, RequestInit, number, string]>([
    ['a wrong token', REVISION, { headers: { Authorization: 'Bearer no' } }, 401, 'Unauthorized'],
    ['another namespace', '/api/v1/namespaces/default/pods', {}, 403, 'Forbidden'],
    ['a verb outside the Role', REVISION, { method: 'DELETE' }, 403, 'Forbidden'],
    ['a patch of a Service', `${SERVING}/services/probe`, { method: 'PATCH', body: '{}' }, 403, 'Forbidden'],
    ['an unknown Revision', `${SERVING}/revisions/probe-00002`, {}, 404, 'NotFound'],
    ['a bad selector', `${PODS}?labelSelector=a%3D%3D%3Db`, {}, 400, 'BadRequest'],
    ['a bad limit', `${PODS}?limit=many`, {}, 400, 'BadRequest'],
    ['a patch of another type', REVISION, { method: 'PATCH', body: '{}' }, 415, 'UnsupportedMediaType'],
  ])('%s', async (_, path, init, code, reason) => {
    const response = await api(await startOrigin(), path, init);
    expect(response.status).toBe(code);
    expect(await response.json()).toMatchObject({ kind: 'Status', status: 'Failure', code, reason });
  });

  test.each<[object, number, string]>([
    [{ [MIN_SCALE]: '2', [MAX_SCALE]: '1' }, 400, 'validation failed: max-scale=1 is less than min-scale=2'],
    [{ [`${AUTOSCALING}minScale`]: '2', [MAX_SCALE]: '1' }, 400, 'max-scale=1 is less than min-scale=2'],
    [{ [MIN_SCALE]: '1.5' }, 400, 'invalid value: 1.5'],
    [{ [`${AUTOSCALING}window`]: '5s' }, 400, 'expected 6s <= 5s'],
    [{ [`${AUTOSCALING}target-burst-capacity`]: '-2' }, 400, 'target-burst-capacity'],
    [{ [`${AUTOSCALING}activation-scale`]: '2', [MAX_SCALE]: '1' }, 400, 'activation-scale'],
    [{ [MIN_SCALE]: 1 }, 422, 'must be of type string'],
    [{ [`${AUTOSCALING}a/b`]: '1' }, 422, 'not a qualified name'],
  ])('the annotations %j', async (annotations, code, message) => {
    const origin = await startOrigin();
    const before = origin.revisionAnnotations('probe');
    const response = await annotate(origin, annotations);
    expect(await response.json()).toMatchObject({ code, message: expect.stringContaining(message) });
    expect(origin.revisionAnnotations('probe')).toEqual(before);
  });

  test('a change of spec, and a stale resourceVersion', async () => {
    const origin = await startOrigin();
    expect((await patch(origin, { spec: { timeoutSeconds: 5 } })).status).toBe(400);
    const { resourceVersion } = (await read(origin, REVISION)).metadata;
    const conditional = { metadata: { resourceVersion, annotations: { [MAX_SCALE]: '3' } } };
    expect((await patch(origin, conditional)).status).toBe(200);
    expect(await (await patch(origin, conditional)).json()).toMatchObject({ code: 409, reason: 'Conflict' });
  });
});

describe('patches', () => {
  test('the reply has the new annotations and the old status, and null deletes', async () => {
    const origin = await startOrigin();
    const reply = await (await pin(origin, 1)).json();
    expect(reply).toMatchObject({ metadata: { annotations: { [MIN_SCALE]: '1' } }, status: { actualReplicas: 0 } });
    expect(reply).not.toHaveProperty('status.desiredReplicas');
    await annotate(origin, { [MIN_SCALE]: null });
    expect(origin.revisionAnnotations('probe')).not.toHaveProperty([MIN_SCALE]);
  });

  test('an unknown autoscaling key restarts nothing; any other annotation or label replaces the pods', async () => {
    const origin = await startOrigin([fn({ minScale: 1 })]);
    const pods = await untilStates(origin, ['ready']);
    await annotate(origin, { [`${AUTOSCALING}kept-for-the-owner`]: '{"a":1}' });
    await read(origin, REVISION);
    expect(origin.pods()).toEqual(pods);

    for (const metadata of [{ annotations: { note: 'x' } }, { labels: { note: 'x' } }]) {
      const [old] = origin.pods();
      await patch(origin, { metadata });
      await until(() => expect(origin.pods().map((pod) => pod.uid)).not.toContain(old?.uid));
      await untilStates(origin, ['ready']);
    }
    expect(origin.usage()).toMatchObject({ starts: 3, peakMemoryMib: 128 });
  });

  test('before 1.21 a scaling patch replaces the pods and scales nothing', async () => {
    const origin = await startOrigin([fn({ minScale: 1 })]);
    origin.setVersion('1.20.0');
    const [old] = await untilStates(origin, ['ready']);
    expect((await pin(origin, 3)).status).toBe(200);
    await until(() => expect(origin.pods().map((pod) => pod.uid)).not.toContain(old?.uid));
    expect(origin.pods()).toHaveLength(1);
  });
});

describe('faults', () => {
  test('an answer lasts for its calls, meets only its method, and is logged', async () => {
    const origin = await startOrigin();
    await origin.breakApi({ kind: 'answer', status: 409, calls: 1, method: 'PATCH' });
    await api(origin, REVISION);
    await annotate(origin, {});
    await annotate(origin, {});
    expect(origin.apiCalls()).toMatchObject([
      { method: 'GET', path: REVISION, status: 200 },
      { method: 'PATCH', status: 409 },
      { method: 'PATCH', status: 200, body: '{"metadata":{"annotations":{}}}' },
    ]);
  });

  test('429 is plain text with Retry-After, until fixed', async () => {
    const origin = await startOrigin();
    await origin.breakApi({ kind: 'answer', status: 429 });
    await api(origin, PODS);
    const response = await api(origin, PODS);
    expect([response.status, response.headers.get('retry-after')]).toEqual([429, '1']);
    expect(await response.text()).toMatch(/^Too many requests/);
    await origin.fixApi();
    expect((await api(origin, PODS)).status).toBe(200);
  });

  test('a slow write lands late', async () => {
    const origin = await startOrigin();
    await origin.breakApi({ kind: 'slow', delayMs: 150, calls: 1 });
    const beganAtMs = performance.now();
    await annotate(origin, { [MAX_SCALE]: '3' });
    expect(performance.now() - beganAtMs).toBeGreaterThan(145);
    expect(origin.revisionAnnotations('probe')[MAX_SCALE]).toBe('3');
  });

  test('an API that is down comes back on its port', async () => {
    const origin = await startOrigin();
    const { endpoints } = origin;
    await origin.breakApi({ kind: 'down' });
    await expect(api(origin, PODS)).rejects.toMatchObject({ cause: { code: 'ECONNREFUSED' } });
    await origin.fixApi();
    expect(origin.endpoints).toEqual(endpoints);
    expect((await api(origin, PODS)).status).toBe(200);
  });
});
