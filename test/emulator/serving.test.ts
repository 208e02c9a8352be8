import { describe, expect, test } from 'vitest';
import type { Origin } from '../../src/emulator/origins.ts';
import { AUTOSCALING } from '../../src/knative/keys.ts';
import {
  api,
  call,
  condition,
  fn,
  outwaitAutoscaler,
  PODS,
  pin,
  read,
  SERVING,
  startOrigin,
  until,
  untilStates,
} from './harness.ts';

const servedBy = async (origin: Origin, name: string) => JSON.parse((await call(origin.urlOf(name))).text).revision;
const statusOf = async (origin: Origin) => (await read(origin, `${SERVING}/services/probe`)).status;

describe('routes', () => {
  test('a new Revision with an initial scale takes the traffic only once it is ready', async () => {
    const origin = await startOrigin([fn({ minScale: 1, maxScale: 1 })]);
    await untilStates(origin, ['ready']);
    origin.breakStarts('probe', 'hang');
    origin.redeploy('probe', {}, { templateAnnotations: { [`${AUTOSCALING}initial-scale`]: '1' } });
    await untilStates(origin, ['ready', 'starting']);
    expect(await servedBy(origin, 'probe')).toBe('probe-00001');
    origin.fixStarts('probe');
    await until(async () => expect(await servedBy(origin, 'probe')).toBe('probe-00002'));
  });

  test('a gradual rollout begins at 1 %, and ends by itself', async () => {
    const origin = await startOrigin();
    origin.annotateService('probe', { 'serving.knative.dev/rollout-duration': '5m' });
    origin.redeploy('probe');
    const { traffic, conditions } = await statusOf(origin);
    expect(traffic).toMatchObject([{ revisionName: 'probe-00001' }, { revisionName: 'probe-00002' }]);
    expect(conditions.at(-1)).toMatchObject({ status: 'Unknown', reason: 'RolloutInProgress' });
    await until(async () =>
      expect((await statusOf(origin)).traffic).toMatchObject([{ revisionName: 'probe-00002', percent: 100 }]),
    );
  });

  test('a tag at 0 % keeps its min-scale, and is served only at its own host', async () => {
    const origin = await startOrigin([fn({ minScale: 1, maxScale: 1 })]);
    origin.setTraffic('probe', [{ percent: 100 }, { revisionName: 'probe-00001', percent: 0, tag: 'last-good' }]);
    origin.redeploy('probe');
    await outwaitAutoscaler(origin);
    await untilStates(origin, ['ready', 'ready']);
    expect([await servedBy(origin, 'probe'), await servedBy(origin, 'last-good-probe')]).toEqual([
      'probe-00002',
      'probe-00001',
    ]);
    expect((await call(origin.urlOf('other-probe'))).status).toBe(404);
  });

  test('one name in two namespaces is two Services, and a token may lack one of them', async () => {
    const origin = await startOrigin([fn(), fn({ name: 'probe.team-a', maxScale: 1 })]);
    expect(JSON.parse((await call(origin.urlOf('probe.team-a'))).text).service).toBe('probe');
    expect(origin.pods()).toMatchObject([{ service: 'probe.team-a' }]);
    const theirs = PODS.replace('functions', 'team-a');
    expect([(await read(origin, PODS)).items.length, (await read(origin, theirs)).items.length]).toEqual([0, 1]);
    origin.configure({ forbidden: ['team-a'] });
    expect([(await api(origin, PODS)).status, (await api(origin, theirs)).status]).toEqual([200, 403]);
  });
});

describe('a last pod stays, though it is parked,', () => {
  test.each([
    [{ 'enable-scale-to-zero': 'false' }, {}],
    [{ 'pod-autoscaler-class': 'hpa.autoscaling.knative.dev' }, {}],
    [{}, { [`${AUTOSCALING}class`]: 'hpa.autoscaling.knative.dev' }],
  ])('under %j and %j', async (autoscaler, templateAnnotations) => {
    const origin = await startOrigin([]);
    origin.configure({ autoscaler });
    origin.deploy(fn({ maxScale: 1 }), { templateAnnotations });
    expect(await read(origin, '/api/v1/namespaces/knative-serving/configmaps/config-autoscaler')).toMatchObject({
      data: autoscaler,
    });
    await call(origin.urlOf('probe'));
    await pin(origin, 0);
    origin.configure({ autoscaler: {} });
    await outwaitAutoscaler(origin);
    expect(origin.pods()).toMatchObject([{ state: 'ready' }]);
  });

  test('for the scale-down-delay that it was made with, until the autoscaler restarts', async () => {
    const origin = await startOrigin([]);
    const delay = `${AUTOSCALING}scale-down-delay`;
    origin.deploy(fn({ maxScale: 1 }), { templateAnnotations: { [delay]: '1h' } });
    await call(origin.urlOf('probe'));
    origin.annotateRevision('probe', { [delay]: '0s' });
    await outwaitAutoscaler(origin);
    expect(origin.pods()).toMatchObject([{ state: 'ready' }]);
    origin.restartAutoscaler();
    await outwaitAutoscaler(origin);
    expect(origin.pods()).toEqual([]);
  });
});

describe('pods', () => {
  test("a LimitRange's default shows on the pod alone", async () => {
    const origin = await startOrigin([]);
    origin.configure({ defaultLimitMib: 512 });
    origin.deploy(fn({ minScale: 1 }), { unsized: true });
    expect(await untilStates(origin, ['ready'])).toMatchObject([{ memoryMib: 1024 }]);
    const limited = { resources: { limits: { memory: '512Mi' } } };
    expect((await read(origin, PODS)).items).toMatchObject([{ spec: { containers: [limited, limited] } }]);
    expect(JSON.stringify(await read(origin, `${SERVING}/revisions/probe-00001`))).not.toContain('memory');
  });

  test('a pod serves before the kubelet reports it', async () => {
    const origin = await startOrigin([fn({ maxScale: 1 })]);
    origin.configure({ readinessLagMs: 2000 });
    await pin(origin, 1);
    const ready = async () => (await read(origin, PODS)).items[0]?.status.conditions[0]?.status;
    expect([(await call(origin.urlOf('probe'))).status, await ready()]).toEqual([200, 'False']);
    await until(async () => expect(await ready()).toBe('True'));
  });

  test('a program that listens elsewhere is told of its port, and is left running', async () => {
    const origin = await startOrigin([fn({ minScale: 1, command: ['node', '-e', 'setInterval(() => {}, 1000)'] })]);
    await until(async () =>
      expect(await condition(origin, 'ContainerHealthy')).toMatchObject({ reason: 'NotListening' }),
    );
    const [pod] = await untilStates(origin, ['starting']);
    expect((await condition(origin, 'Ready'))?.message).toMatch(new RegExp(`port ${pod?.port}.*\\$PORT`));
  });
});
