import { expect, it } from 'vitest';
import { untilRouted } from '../../../scripts/harness/cluster/readings.ts';
import type { Traffic } from '../../../src/emulator/origins.ts';
import { OWNER_VALUES } from '../../../src/knative/annotations.ts';
import { expectPinned, failures, type Load, straight, underLoad } from '../calls.ts';
import { type Changes, connection, eventually, type Stage, startStage, twinOf } from '../stage.ts';

/** As Knative's defaults have it: a new Revision gets its traffic when it has a pod. */
const APP: Changes = { timeoutSeconds: 30, autoscaling: { 'initial-scale': '1' } };

/** Routes a Service and its twin alike. A target names its Revision by number. */
async function route(stage: Stage, ...targets: (Traffic & { revision?: number })[]): Promise<void> {
  const routeOne = async (name: string) => {
    const rules = targets.map(({ revision, ...rule }) => ({
      ...rule,
      revisionName: revision ? `${name}-0000${revision}` : undefined,
    }));
    await stage.cluster.setTraffic(name, rules);
    await untilRouted(stage.cluster, name);
  };
  await Promise.all(['a', twinOf('a')].map(routeOne));
}

async function expectHandedBack(stage: Stage, revision: string): Promise<void> {
  await eventually(async () => expect(await stage.annotationsOf(revision)).not.toHaveProperty([OWNER_VALUES]));
}

function expectAllServed({ routed, alone }: Load, lastRevision: string): void {
  expect(failures(routed), `Knative alone failed ${failures(alone).length} of ${alone.length}`).toEqual([]);
  expect(routed.at(-1)?.revision).toBe(lastRevision);
}

export function traffic(): void {
  it('is served through a redeploy and a rollback, and pinned after each', async (context) => {
    const stage = await startStage(context);
    await stage.deployTwins('a', APP);
    const load = await underLoad(stage, 'a', async () => {
      await stage.deployTwins('a', APP);
      await expectPinned(stage, 'a-00002');
      await expectHandedBack(stage, 'a-00001');
      await route(stage, { revision: 1, percent: 100 });
      await expectPinned(stage, 'a-00001');
      await expectHandedBack(stage, 'a-00002');
    });
    expectAllServed(load, 'a-00001');
  });

  it('is served through a gradual rollout, and pinned afterwards', async (context) => {
    const stage = await startStage(context, { speed: 4 });
    await stage.deployTwins('a', { ...APP, annotations: { 'serving.knative.dev/rollout-duration': '40s' } });
    const load = await underLoad(stage, 'a', async () => {
      const passedThrough = eventually(async () =>
        expect((await stage.fleet.entry('east', 'a'))?.passThrough).toBeTruthy(),
      );
      await Promise.all([stage.deployTwins('a', APP), passedThrough]);
      await expectPinned(stage, 'a-00002');
      await expectHandedBack(stage, 'a-00001');
    });
    expectAllServed(load, 'a-00002');
  });

  it("is served through a split, under its owner's annotations, and pinned afterwards", async (context) => {
    const stage = await startStage(context);
    await stage.deployTwins('a', APP);
    await route(stage, { revision: 1, percent: 100 });
    const load = await underLoad(stage, 'a', async ({ served, routed }) => {
      await stage.deployTwins('a', APP);
      await route(stage, { revision: 1, percent: 50 }, { revision: 2, percent: 50 });
      await expectHandedBack(stage, 'a-00001');
      await eventually(async () =>
        expect(await stage.fleet.entry('east', 'a')).toMatchObject({ passThrough: expect.stringContaining('split') }),
      );
      await served(20);
      expect(new Set(routed.slice(-20).map(({ revision }) => revision))).toEqual(new Set(['a-00001', 'a-00002']));
      await route(stage, { percent: 100 });
      await expectPinned(stage, 'a-00002');
    });
    expectAllServed(load, 'a-00002');
  });

  it('is served, and stays pinned, beside a tag without traffic', async (context) => {
    const stage = await startStage(context);
    await stage.deployTwins('a', APP);
    const load = await underLoad(stage, 'a', async () => {
      await route(stage, { percent: 100 }, { revision: 1, percent: 0, tag: 'old' });
      await stage.deployTwins('a', APP);
      await expectPinned(stage, 'a-00002');
      await expectHandedBack(stage, 'a-00001');
      expect(await straight(stage, 'old-a')).toMatchObject({ status: 200, revision: 'a-00001' });
    });
    expectAllServed(load, 'a-00002');
  });

  it('is served under the HPA class, and pinned once it has left it', async (context) => {
    context.skip(connection?.hasHpaClass === false, "the cluster lacks Knative's HPA extension");
    const stage = await startStage(context);
    const autoscaling = { ...APP.autoscaling, class: 'hpa.autoscaling.knative.dev', metric: 'cpu' };
    await stage.deployTwins('a', { ...APP, autoscaling });
    const load = await underLoad(stage, 'a', async ({ routed }) => {
      expect(routed.at(-1)).toMatchObject({ route: 'warm' });
      expect(await stage.annotationsOf('a-00001')).not.toHaveProperty([OWNER_VALUES]);
      expect(await stage.fleet.cache('east')).toMatchObject({ memory: { usedMib: 128 } });
      await stage.deployTwins('a', APP);
      await expectPinned(stage, 'a-00002');
    });
    expectAllServed(load, 'a-00002');
  });
}
