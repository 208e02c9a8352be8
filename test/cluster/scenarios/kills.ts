import { expect, it } from 'vitest';
import { expectPinned, failures, routed, straight, underLoad, warm, worseOff } from '../calls.ts';
import { type Changes, connection, eventually, type Stage, startStage, twinOf } from '../stage.ts';

const APP: Changes = { timeoutSeconds: 60 };
/** The two sides do not meet an outage at the same instant, and the Region probes a gateway that is down each second. */
const SLACK_MS = 2000;

/** A container that crashes again within about 10 s is in a crash loop, whose calls the router refuses. */
const CRASH_LOOP_MS = 12_000;

async function expectLedgerTrue(stage: Stage, name: string): Promise<void> {
  await eventually(async () => {
    const states = await stage.states(name);
    expect(new Set(states)).toEqual(new Set(['ready']));
    const { memory, status, inFlight, functions } = await stage.fleet.cache('east');
    const { idle } = functions.find((entry) => entry.name === name) ?? {};
    expect({ status, inFlight, idle, drainingMib: memory.drainingMib }).toEqual({
      status: 'ok',
      inFlight: 0,
      idle: states.length,
      drainingMib: 0,
    });
  });
}

export function podsKilled(): void {
  it('that is deleted fails no call', async (context) => {
    const stage = await startStage(context);
    await stage.deployTwins('a', APP);
    const load = await underLoad(stage, 'a', async () => {
      const names = (await stage.pods()).map(({ name }) => name);
      await Promise.all(names.map((name) => stage.cluster.deletePod(name)));
      await eventually(async () => expect((await stage.pods()).filter(({ name }) => names.includes(name))).toEqual([]));
    });
    expect(worseOff(load, SLACK_MS)).toEqual([]);
    await expectLedgerTrue(stage, 'a');
  });

  it('that crashes twice fails only the calls that Knative fails', async (context) => {
    const stage = await startStage(context);
    await stage.deployTwins('a', APP);
    const load = await underLoad(stage, 'a', async ({ served, routed: ours }) => {
      for (let crashes = 0; crashes < 2; crashes++) {
        if (crashes > 0) await eventually(() => expect(ours.at(-1)?.ageMs).toBeGreaterThan(CRASH_LOOP_MS));
        const crashed = await Promise.all([routed(stage, 'a', '?crash=1'), straight(stage, twinOf('a'), '?crash=1')]);
        expect(crashed).toMatchObject([{ status: 502 }, { status: 502 }]);
        await served(10);
      }
    });
    // Kubernetes restarts each side's container in its own time, so the answer tells, and not the moment.
    expect(failures(load.routed).filter(({ error }) => error)).toEqual([]);
    await expectLedgerTrue(stage, 'a');
  });
}

export function componentsKilled(): void {
  const shared = connection && connection.otherServices > 0 && !process.env.PCACHE_TEST_DISRUPT;

  it.for(['webhook', 'controller', 'autoscaler', 'activator', 'gateway'] as const)(
    'loses its %s',
    async (component, context) => {
      context.skip(Boolean(shared), 'the cluster has Services of its own; PCACHE_TEST_DISRUPT=1 kills it all the same');
      const stage = await startStage(context);
      await Promise.all([stage.deployTwins('a', APP), stage.deployTwins('cold', APP)]);
      await warm(stage, 'a');
      const load = await underLoad(stage, 'a', async ({ routed: ours, alone }) => {
        const back = stage.cluster.kill(component);
        const [first, second] = await Promise.all([routed(stage, 'cold'), straight(stage, twinOf('cold')), back]);
        ours.push(first);
        alone.push(second);
      });
      expect(worseOff(load, SLACK_MS)).toEqual([]);
      expect(await routed(stage, 'cold')).toMatchObject({ status: 200 });
      await Promise.all([expectPinned(stage, 'a-00001'), expectPinned(stage, 'cold-00001')]);
      await expectLedgerTrue(stage, 'a');
    },
  );
}
