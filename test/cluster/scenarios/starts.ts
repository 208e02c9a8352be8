import { expect, it } from 'vitest';
import { failures, routed, straight, warm } from '../calls.ts';
import { connection, eventually, type Stage, startStage, twinOf } from '../stage.ts';

async function untilStalled({ fleet }: Stage, name: string): Promise<void> {
  await eventually(async () =>
    expect((await fleet.entry('east', name))?.problem).toMatch(/Unschedulable|FailedCreate/),
  );
}

export function starts(): void {
  it.for(['unschedulable', 'quota'] as const)(
    'that is held up (%s) is waited for, as by Knative',
    async (obstacle, context) => {
      const stage = await startStage(context);
      await stage.deployTwins('a');
      const unblock = await stage.cluster.blockStarts(obstacle, ['a', twinOf('a')]);
      const calls = Promise.all([routed(stage, 'a'), routed(stage, 'a'), straight(stage, twinOf('a'))]);
      await untilStalled(stage, 'a');
      await unblock();
      expect(failures(await calls)).toEqual([]);
    },
  );

  it('that is unschedulable at home is made in another region', async (context) => {
    const stage = await startStage(context, { regions: ['east', 'west'] });
    await stage.deploy(['a']);
    const unblock = await stage.cluster.blockStarts('unschedulable', ['a']);
    // A POST that is with the activator cannot be taken back, so it waits there.
    const sent = routed(stage, 'a');
    await untilStalled(stage, 'a');
    expect(await routed(stage, 'a')).toMatchObject({ status: 200, region: 'west' });
    expect(await stage.fleet.invoke('a', { home: 'east' })).toMatchObject({ status: 200, region: 'west' });
    await unblock();
    expect(await sent).toMatchObject({ status: 200, region: 'east' });
  });

  it('is over at the first answer, though the kubelet reports it later', async (context) => {
    const stage = await startStage(context);
    await stage.deploy(['a'], { concurrency: 1, env: { PROBE_START: '3000' } });
    const first = await routed(stage, 'a');
    expect([first, await routed(stage, 'a')]).toMatchObject([{ route: 'cold' }, { status: 200, route: 'warm' }]);
    await warm(stage, 'a');
    const { starts, coldStartMs } = (await stage.fleet.entry('east', 'a')) ?? {};
    expect(starts).toBe(1);
    expect(coldStartMs).toBeLessThanOrEqual(first.endedMs - first.sentMs);
  });

  it('of 13 s, at max-scale 1, serves all four calls that wait for it', async (context) => {
    const stage = await startStage(context);
    await stage.deployTwins('a', { concurrency: 1, env: { PROBE_START: '13000' }, autoscaling: { 'max-scale': '1' } });
    const calls = Array.from({ length: 4 }, () => [routed(stage, 'a'), straight(stage, twinOf('a'))]);
    expect(failures(await Promise.all(calls.flat()))).toEqual([]);
  });

  it('is the only one for a burst of quick calls, and evicts no neighbour', async (context) => {
    const stage = await startStage(context, { memory: '896Mi' });
    await stage.deploy(['a', 'b', 'c', 'd', 'e']);
    // The start is slow enough that the calls are quick beside it on a busy machine too.
    await stage.deploy(['quick'], { concurrency: 1, timeoutSeconds: 60, env: { PROBE_START: '8000' } });
    await warm(stage, 'quick');
    for (let calls = 0; calls < 10; calls++) await routed(stage, 'quick', '?sleep=10');
    await stage.fleet.admin('/regions/east/cache/quick', 'DELETE');
    await warm(stage, 'a', 'b', 'c', 'd', 'e');
    await eventually(async () => expect(await stage.fleet.cache('east')).toMatchObject({ memory: { usedMib: 640 } }));

    const burst = await Promise.all(Array.from({ length: 8 }, () => routed(stage, 'quick', '?sleep=10')));
    expect(failures(burst)).toEqual([]);
    const { evictions, functions } = await stage.fleet.cache('east');
    expect(evictions.filter(({ reason }) => reason === 'room')).toEqual([]);
    expect(functions.find(({ name }) => name === 'quick')).toMatchObject({ starts: 2 });
  });

  it('that crashes again and again is refused with its reason, where Knative alone times out', async (context) => {
    const stage = await startStage(context);
    await stage.deployTwins('a', {
      env: { PROBE_START: 'exit' },
      timeoutSeconds: connection ? 60 : 15,
    });
    const [ours, theirs] = await Promise.all([routed(stage, 'a'), straight(stage, twinOf('a'))]);
    expect(ours).toMatchObject({ status: 502, error: 'start-failed', text: expect.stringContaining('ExitCode1') });
    expect(theirs).toMatchObject({ status: 504 });
  });
}
