import { expect, it } from 'vitest';
import { KNATIVE_DRAIN_MS } from '../../../src/core/settings.ts';
import type { Explanation } from '../../../src/edge/admin/schemas.ts';
import { failures, routed, warm } from '../calls.ts';
import { eventually, type Stage, startStage } from '../stage.ts';

async function evict({ fleet }: Stage, name: string): Promise<void> {
  expect((await fleet.admin(`/regions/east/cache/${name}`, 'DELETE')).ok).toBe(true);
}

/** Inspection and metrics say whose the memory is, and what the owner can do. */
async function expectHeld({ fleet }: Stage, name: string, cause: string, memoryMib: number): Promise<void> {
  await eventually(async () => {
    const held = [{ cause, memoryMib, fix: expect.stringMatching(/\w/) }];
    expect(await fleet.entry('east', name)).toMatchObject({ held, draining: 0 });
  });
  expect(await fleet.cache('east')).toMatchObject({ memory: { heldMib: memoryMib } });
  expect(await (await fleet.admin('/metrics')).text()).toMatch(new RegExp(`held.* ${memoryMib * 2 ** 20}$`, 'm'));
}

export function memory(): void {
  it('that a tagged Revision holds does not keep idle containers from making room', async (context) => {
    const stage = await startStage(context, { memory: '640Mi' });
    await stage.deploy(['tagged'], { autoscaling: { 'min-scale': '2' } });
    await stage.cluster.setTraffic('tagged', [
      { percent: 100 },
      { revisionName: 'tagged-00001', percent: 0, tag: 'old' },
    ]);
    await stage.deploy(['tagged', 'a', 'b', 'c', 'd']);
    await expectHeld(stage, 'tagged', 'other-revision', 256);
    await warm(stage, 'a', 'b', 'c');
    expect(failures([await routed(stage, 'd')])).toEqual([]);
    expect(await stage.states('tagged')).toEqual(['ready', 'ready']);
    const { evictions } = await stage.fleet.cache('east');
    expect(evictions, JSON.stringify(evictions)).toHaveLength(1);
  });

  it('of a program that ignores SIGTERM is held, and others make the room', async (context) => {
    const stage = await startStage(context, { memory: '256Mi' });
    await Promise.all([
      stage.deploy(['stubborn'], { env: { PROBE_SIGTERM: 'ignore' }, timeoutSeconds: 300 }),
      stage.deploy(['a', 'b'], { timeoutSeconds: 30 }),
    ]);
    await warm(stage, 'stubborn', 'a');
    await evict(stage, 'stubborn');
    await expectHeld(stage, 'stubborn', 'slow-exit', 128);
    expect(await stage.states('a')).toEqual(['ready']);
    expect(failures([await routed(stage, 'b')])).toEqual([]);
    const [pod] = await stage.pods('stubborn');
    expect(pod).toMatchObject({ state: 'terminating' });
  });

  it("that an owner's scale-down-delay keeps is taken back, and serves the next call warm", async (context) => {
    const stage = await startStage(context);
    await stage.deploy(['a'], { autoscaling: { 'scale-down-delay': '20m' }, timeoutSeconds: 30 });
    await warm(stage, 'a');
    const pods = await stage.pods('a');
    await evict(stage, 'a');
    const held = [{ cause: 'kept-by-knative', warm: true, fix: expect.stringContaining('scale-down-delay') }];
    await eventually(async () =>
      expect(await stage.fleet.entry('east', 'a')).toMatchObject({ held, idle: 1, draining: 0 }),
    );
    expect(await routed(stage, 'a')).toMatchObject({ status: 200, route: 'warm' });
    expect(await stage.pods('a')).toEqual(pods);
  });

  it('of a start that hangs is held', async (context) => {
    const stage = await startStage(context, { toml: 'start_timeout_ms = 10000' });
    await stage.deploy(['a'], { env: { PROBE_START: 'hang' }, timeoutSeconds: 10 });
    expect(await routed(stage, 'a')).toMatchObject({ status: 504 });
    await expectHeld(stage, 'a', 'hung-start', 128);
    expect(await stage.states('a')).toEqual(['starting']);
  });

  it("is charged as the pod has it, with a LimitRange's defaults", async (context) => {
    const stage = await startStage(context);
    await stage.cluster.setDefaultLimit(512);
    await stage.deploy(['a'], { memoryMib: undefined });
    await warm(stage, 'a');
    expect(await stage.pods('a')).toMatchObject([{ memoryMib: 1024 }]);
    await eventually(async () => expect(await stage.fleet.cache('east')).toMatchObject({ memory: { usedMib: 1024 } }));
  });

  it('is expected back sooner from a drain that a short timeout cuts short', async (context) => {
    const stage = await startStage(context, { memory: '128Mi', speed: 1 });
    await stage.deploy(['a', 'next'], { timeoutSeconds: 20 });
    await warm(stage, 'a');
    await evict(stage, 'a');
    const { options } = (await (await stage.fleet.admin('/regions/east/explain/next')).json()) as Explanation;
    const priceMs = options.find(({ kind }) => kind === 'start')?.priceMs;
    expect(priceMs).toBeGreaterThan(10_000);
    expect(priceMs).toBeLessThan(KNATIVE_DRAIN_MS);
  });

  it('may be passed by a first container, with when_full = "start"', async (context) => {
    const stage = await startStage(context, { memory: '128Mi', toml: 'when_full = "start"' });
    await stage.deploy(['a', 'b'], { env: { PROBE_SIGTERM: 'ignore' } });
    await warm(stage, 'a');
    expect(await routed(stage, 'b')).toMatchObject({ status: 200, route: 'cold' });
    expect(await stage.pods()).toHaveLength(2);
    await eventually(async () => expect(await stage.states('a')).toEqual(['terminating']));
  });
}
