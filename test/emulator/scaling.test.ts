import { describe, expect, test } from 'vitest';
import type { Origin, PodView } from '../../src/emulator/origins.ts';
import { AUTOSCALING, MAX_SCALE, MIN_SCALE } from '../../src/knative/keys.ts';
import {
  annotate,
  call,
  condition,
  fn,
  gate,
  outwaitAutoscaler,
  PODS,
  pin,
  read,
  SERVING,
  startOrigin,
  until,
  untilStates,
} from './harness.ts';

const REVISION = `${SERVING}/revisions/probe-00001`;

async function userContainer(origin: Origin): Promise<object | undefined> {
  const { items } = await read(origin, PODS);
  return items[0]?.status.containerStatuses.find(({ name }) => name === 'user-container');
}

describe('pins', () => {
  test('a never-invoked Revision ignores min-scale until burst capacity is -1; then the pod stays', async () => {
    const origin = await startOrigin();
    await annotate(origin, { [MIN_SCALE]: '1', [MAX_SCALE]: '1' });
    await outwaitAutoscaler(origin);
    expect(origin.pods()).toEqual([]);

    await annotate(origin, { [`${AUTOSCALING}target-burst-capacity`]: '-1' });
    const pods = await untilStates(origin, ['ready']);
    await outwaitAutoscaler(origin);
    expect(origin.pods()).toEqual(pods);
    expect((await read(origin, REVISION)).status).toMatchObject({ actualReplicas: 1, desiredReplicas: 1 });
  });

  test('a start takes at least coldStartMs, and the request that waited on it is counted', async () => {
    const origin = await startOrigin([fn({ coldStartMs: 400 })]);
    const beganAtMs = performance.now();
    await pin(origin, 1);
    await call(origin.urlOf('probe'));
    expect(performance.now() - beganAtMs).toBeGreaterThan(400);
    await call(origin.urlOf('probe'));
    expect(origin.usage()).toMatchObject({ starts: 1, requests: 2, requestsWaitedOnStart: 1 });
  });

  test('a parked pod leaves the count at once, and holds its memory through the drain', async () => {
    const origin = await startOrigin([fn()], 500);
    await pin(origin, 1);
    await untilStates(origin, ['ready']);
    origin.resetReadouts();
    await pin(origin, 0);
    await untilStates(origin, ['terminating']);
    expect((await read(origin, PODS)).items[0]?.metadata.deletionTimestamp).toBeDefined();
    expect((await read(origin, REVISION)).status).toMatchObject({ actualReplicas: 0, desiredReplicas: 0 });
    expect(await condition(origin, 'Active')).toMatchObject({ status: 'False', reason: 'NoTraffic' });
    expect(await condition(origin, 'Ready')).toMatchObject({ status: 'True' });
    await untilStates(origin, []);
    expect(origin.usage()).toMatchObject({ memoryMib: 0, peakMemoryMib: 64, starts: 0 });
    expect(origin.usage().memoryMibSeconds).toBeGreaterThan(64 * 0.5);
  });

  test('a request in flight outlives a park', async () => {
    const origin = await startOrigin();
    const { query, release, runs } = gate();
    await pin(origin, 1);
    const held = call(origin.urlOf('probe') + query);
    await until(() => expect(runs()).toBe(1));
    await pin(origin, 0);
    await outwaitAutoscaler(origin);
    expect(origin.pods()).toMatchObject([{ state: 'ready', inFlight: 1 }]);
    release();
    expect((await held).status).toBe(200);
    await untilStates(origin, []);
  });
});

describe('without a pin', () => {
  test('load adds pods at 70 % of their concurrency, and quiet takes them to zero after the window', async () => {
    const origin = await startOrigin([fn()], 250);
    const { query, release, runs } = gate();
    const held = [call(origin.urlOf('probe') + query), call(origin.urlOf('probe') + query)];
    await until(() => expect(runs()).toBe(2));
    await untilStates(origin, ['ready', 'ready', 'ready']);
    const quietAtMs = performance.now();
    release();
    await Promise.all(held);
    await until(() => expect(origin.pods().filter((pod) => pod.state === 'ready')).toEqual([]));
    expect(performance.now() - quietAtMs).toBeGreaterThan(500);
    await untilStates(origin, []);
    expect(origin.usage().starts).toBe(3);
  });
});

describe('a busy victim', () => {
  /** Leaves one request running on the pod that was ready last, and shrinks the pool to one. */
  async function shrinkUnderLoad(origin: Origin): Promise<{ status: Promise<unknown>; release: () => void }> {
    const [first, second] = [gate(), gate()];
    await pin(origin, 1);
    const filler = call(origin.urlOf('probe') + first.query);
    await until(() => expect(first.runs()).toBe(1));
    await pin(origin, 2);
    const held = call(origin.urlOf('probe') + second.query);
    await until(() => expect(second.runs()).toBe(1));
    first.release();
    await filler;
    origin.scaleByHand('probe', 1);
    expect(await untilStates(origin, ['ready', 'terminating'])).toMatchObject([{ inFlight: 0 }, { inFlight: 1 }]);
    return { status: held.then(({ status }) => status), release: second.release };
  }

  test('is cut off if it exits on SIGTERM', async () => {
    const origin = await startOrigin([fn({ env: { PROBE_SIGTERM: 'exit' } })], 300);
    expect(await (await shrinkUnderLoad(origin)).status).toBe(502);
    expect(origin.usage().requestsCutByScaleDown).toBe(1);
  });

  test.each([
    ['its timeout is at most 30 s', { timeoutMs: 30_000, env: { PROBE_SIGTERM: 'exit' } }],
    ['it handles SIGTERM', { timeoutMs: 31_000 }],
    ['it ignores SIGTERM, and is killed afterwards', { timeoutMs: 31_000, env: { PROBE_SIGTERM: 'ignore' } }],
  ])('finishes if %s', async (_, changes) => {
    const origin = await startOrigin([fn(changes)]);
    const { status, release } = await shrinkUnderLoad(origin);
    await outwaitAutoscaler(origin);
    release();
    expect(await status).toBe(200);
    await untilStates(origin, ['ready']);
    expect(origin.usage().requestsCutByScaleDown).toBe(0);
  });
});

describe('failures', () => {
  test('an OOM-killed container restarts in its pod, however slow its start is beside the scaled waits', async () => {
    const origin = await startOrigin([fn({ minScale: 1, coldStartMs: 400 })]);
    const [before] = await untilStates(origin, ['ready']);
    await origin.oomKill('probe');
    const [after] = await untilStates(origin, ['ready']);
    expect(after?.uid).toBe(before?.uid);
    expect(after?.pid).not.toBe(before?.pid);
    expect(await userContainer(origin)).toMatchObject({
      restartCount: 1,
      lastState: { terminated: { reason: 'OOMKilled', exitCode: 137 } },
    });
    expect(await condition(origin, 'Ready')).toMatchObject({ status: 'True' });
  });

  test.each([
    [['node', '-e', 'console.error("no database"); process.exit(3)'], 3, 'Error', 'no database'],
    [['./no-such-program'], 128, 'StartError', 'ENOENT'],
  ])('%j shows as a crash loop, and its pod goes once parked', async (command, exitCode, reason, message) => {
    const origin = await startOrigin([fn({ command })], 200);
    await pin(origin, 1);
    await until(async () =>
      expect(await userContainer(origin)).toMatchObject({
        restartCount: expect.toSatisfy((count: number) => count > 0),
        state: { waiting: { reason: 'CrashLoopBackOff' } },
        lastState: { terminated: { exitCode, reason } },
      }),
    );
    expect(await condition(origin, 'ContainerHealthy')).toMatchObject({
      status: 'False',
      reason: `ExitCode${exitCode}`,
      message: expect.stringContaining(message),
    });
    await pin(origin, 0);
    await untilStates(origin, []);
    expect(await condition(origin, 'Active')).toMatchObject({ reason: 'TimedOut' });
  });

  test.each([
    ['hang', 'Active', 'Queued'],
    ['exit', 'Ready', 'ExitCode1'],
    ['unschedulable', 'Ready', 'Unschedulable'],
    ['image-pull', 'Ready', 'ImagePullBackOff'],
    ['quota', 'Ready', 'FailedCreate'],
  ] as const)('the start fault %s holds requests until it is fixed', async (fault, type, reason) => {
    const origin = await startOrigin();
    origin.breakStarts('probe', fault);
    await pin(origin, 1);
    const waiting = call(origin.urlOf('probe'));
    await until(async () => expect(await condition(origin, type)).toMatchObject({ reason }));
    origin.fixStarts('probe');
    expect((await waiting).status).toBe(200);
    expect(await condition(origin, 'Ready')).toMatchObject({ status: 'True' });
  });

  test('a deleted pod is replaced while it drains', async () => {
    const origin = await startOrigin([fn({ minScale: 1 })]);
    await untilStates(origin, ['ready']);
    origin.deletePod('probe');
    await untilStates(origin, ['ready']);
    expect(origin.usage()).toMatchObject({ starts: 2, peakMemoryMib: 128 });
  });
});

describe("the owner's changes", () => {
  const revisionsOf = (pods: PodView[]): string[] => pods.map((pod) => pod.revision);

  test('a redeploy drains the old Revision despite its pin, and a rollback revives it', async () => {
    const origin = await startOrigin();
    await pin(origin, 1);
    await untilStates(origin, ['ready']);
    expect(origin.redeploy('probe', { memoryMib: 100 })).toBe('probe-00002');
    await untilStates(origin, []);
    expect((await read(origin, REVISION)).metadata.labels).toMatchObject({
      'serving.knative.dev/routingState': 'reserve',
    });
    expect(origin.revisionAnnotations('probe')).not.toHaveProperty([MIN_SCALE]);

    origin.splitTraffic('probe', { 'probe-00001': 100 });
    expect(revisionsOf(await untilStates(origin, ['ready']))).toEqual(['probe-00001']);
  });

  test('a split sends requests to both Revisions', async () => {
    const origin = await startOrigin([fn({ minScale: 1, maxScale: 1 })]);
    origin.splitTraffic('probe', { 'probe-00001': 50, [origin.redeploy('probe')]: 50 });
    const answers = await Promise.all(Array.from({ length: 40 }, () => call(origin.urlOf('probe'))));
    expect(new Set(answers.map(({ text }) => JSON.parse(text).revision)).size).toBe(2);
    expect((await read(origin, `${SERVING}/services/probe`)).status.traffic).toHaveLength(2);
  });

  test('a deleted Service is gone at once, and its pod after the drain', async () => {
    const origin = await startOrigin([fn({ minScale: 1 })]);
    await untilStates(origin, ['ready']);
    origin.delete('probe');
    expect(origin.pods()).toMatchObject([{ state: 'terminating' }]);
    expect((await call(origin.urlOf('probe'))).status).toBe(404);
    expect(await read(origin, REVISION)).toMatchObject({ code: 404 });
    await untilStates(origin, []);
  });
});
