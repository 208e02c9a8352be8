import { describe, expect, it } from 'vitest';
import { MIN_SCALE } from '../../src/knative/keys.ts';
import { atRest, EAST, EAST_WEST, eventually, fleetFor, pids, QUICK, reconcile } from './fault-checks.ts';
import { probe } from './fleet.ts';

const WARM = { status: 200, route: 'warm' };

describe.concurrent('a container', () => {
  it('that crashes or is OOM-killed stays charged, and is restarted in its pod', async (context) => {
    const fleet = await fleetFor(context, `reconcile_ms = 100\ndev.drain_ms = 1000\n${EAST}${probe('a')}${probe('b')}`);
    const east = fleet.origins.get('east');
    await Promise.all([fleet.invoke('a'), fleet.invoke('b')]);
    const before = pids(fleet, 'east');
    await Promise.all([east.crash('a'), east.oomKill('b')]);
    expect(await reconcile(fleet, 'east')).toMatchObject({ memory: { usedMib: 128, drainingMib: 0 } });
    await atRest(fleet, 'east');
    for (const name of ['a', 'b']) {
      const answer = await fleet.invoke(name);
      expect(answer).toMatchObject(WARM);
      expect(before).not.toContain(answer.json().pid);
    }
    expect(east.usage()).toMatchObject({ starts: 2, restarts: 2 });
  });

  it('that fails for good just before a call has the call refused, and its memory comes back', async (context) => {
    const fleet = await fleetFor(context, `reconcile_ms = 600000\ndev.drain_ms = 100\n${EAST}${probe('a')}`);
    const east = fleet.origins.get('east');
    await fleet.invoke('a');
    await atRest(fleet, 'east');
    east.breakStarts('a', 'exit');
    await east.crash('a');
    const call = fleet.invoke('a');
    await eventually(async () => expect(await fleet.entry('east', 'a')).toMatchObject({ inFlight: 1, busy: 1 }));
    await reconcile(fleet, 'east');
    expect(await call).toMatchObject({ status: 502, error: 'start-failed', route: 'warm' });
    await eventually(() => expect(east.pods()).toEqual([]));
  });

  it('that dies under a POST gives a 502, and the POST has run once', async (context) => {
    const fleet = await fleetFor(context, QUICK + EAST_WEST + probe('a'));
    const { logged, runs } = fleet.gate();
    const answer = await fleet.invoke(`a${logged}&crash=1`, { method: 'POST', body: 'pay' });
    expect(answer.status).toBe(502);
    await atRest(fleet, 'east', 'west');
    expect(runs()).toBe(1);
    expect(await fleet.cache('east')).toMatchObject({ status: 'ok' });
  });
});

describe.concurrent('a start', () => {
  it.for([
    ['hang', 504, 'start-timeout', 'not ready within'],
    ['exit', 502, 'start-failed', 'ExitCode1'],
    ['image-pull', 502, 'start-failed', 'Pull'],
  ] as const)('with the fault %s is refused, backs off and spares the cache', async (row, context) => {
    const [fault, status, error, reason] = row;
    const timeout = fault === 'hang' ? 'start_timeout_ms = 5000\n' : '';
    const region = 'regions.east = { memory = "192Mi", reserve = 0 }\n';
    const fleet = await fleetFor(
      context,
      timeout + QUICK + region + ['a', 'b', 'c', 'bad'].map((name) => probe(name)).join(''),
    );
    const east = fleet.origins.get('east');
    for (const name of ['a', 'b', 'c']) expect((await fleet.invoke(name)).status).toBe(200);
    await atRest(fleet, 'east');
    east.breakStarts('bad', fault);

    const answers = await Promise.all(Array.from({ length: 8 }, () => fleet.invoke('bad')));
    for (const answer of answers) expect(answer).toMatchObject({ status, error });
    expect(answers[0].json().detail).toContain(reason);
    expect(answers.some(({ headers }) => headers['retry-after'])).toBe(true);
    expect(await fleet.entry('east', 'bad')).toMatchObject({ starts: 1 });
    await atRest(fleet, 'east');
    expect(east.pods().map(({ state }) => state)).toEqual(['ready', 'ready']);

    east.fixStarts('bad');
    await eventually(async () => expect((await fleet.invoke('bad')).status).toBe(200));
  });

  it('that fails at home is made in the next region while home backs off', async (context) => {
    const fleet = await fleetFor(context, QUICK + EAST_WEST + probe('a'));
    fleet.origins.get('east').breakStarts('a', 'image-pull');
    expect((await fleet.invoke('a', { method: 'POST' })).error).toBe('start-failed');
    await eventually(async () => expect(await fleet.invoke('a')).toMatchObject({ status: 200, region: 'west' }));
  });
});

describe.concurrent('a Service', () => {
  it('that is redeployed, scaled by hand or deleted is followed within one reconciliation', async (context) => {
    const fleet = await fleetFor(context, `dev.drain_ms = 100\nreconcile_ms = 600000\n${EAST}${probe('a')}`);
    const east = fleet.origins.get('east');
    const states = () => east.pods().map(({ state }) => state);
    await fleet.invoke('a');
    await atRest(fleet, 'east');

    east.scaleByHand('a', 3);
    await eventually(() => expect(states()).toEqual(['ready', 'ready', 'ready']));
    await reconcile(fleet, 'east');
    expect(await fleet.discrepancies('east')).toEqual([]);

    const revision = east.redeploy('a', { memoryMib: 100 });
    await eventually(() => expect(states()).toEqual([]));
    await reconcile(fleet, 'east');
    expect(await fleet.entry('east', 'a')).toMatchObject({ memoryMib: 100, idle: 0, draining: 0 });
    expect((await fleet.invoke('a')).json().revision).toBe(revision);
    // Or a rollback would revive its three pods.
    await eventually(() => expect(east.revisionAnnotations('a-00001')).not.toHaveProperty([MIN_SCALE]));

    east.delete('a');
    await eventually(() => expect(states()).toEqual([]));
    await reconcile(fleet, 'east');
    expect(await fleet.cache('east')).toMatchObject({ functions: [], memory: { usedMib: 0 } });
    expect(await fleet.invoke('a')).toMatchObject({ status: 404, error: 'function-not-found' });
  });

  it('that is scaled by hand past the budget is brought back within it', async (context) => {
    const fleet = await fleetFor(context, QUICK + EAST + probe('a', '128Mi'));
    const east = fleet.origins.get('east');
    await fleet.invoke('a');
    await atRest(fleet, 'east');
    east.scaleByHand('a', 3);
    await eventually(() => expect(east.usage()).toMatchObject({ peakMemoryMib: 384, memoryMib: 256 }));
    await atRest(fleet, 'east');
  });
});

describe.concurrent('the Kubernetes API', () => {
  it('can be down or answer 401, 409, 410, 429 or 500, and calls go on', async (context) => {
    const fleet = await fleetFor(context, `${QUICK}regions.east = { memory = "1Gi" }${probe('a')}${probe('b')}`);
    const east = fleet.origins.get('east');
    await fleet.invoke('a');
    const warm = pids(fleet, 'east');
    for (const status of [401, 409, 410, 429, 500, 0]) {
      await east.breakApi(status ? { kind: 'answer', status } : { kind: 'down' });
      const problem = expect.stringContaining(status ? String(status) : 'cannot be reached');
      await eventually(async () => expect(await fleet.cache('east')).toMatchObject({ status: 'degraded', problem }));
      expect(await fleet.invoke('a')).toMatchObject(WARM);
      await atRest(fleet, 'east');
    }
    await fleet.restart('east/0');
    expect(await fleet.invoke('a')).toMatchObject(WARM);
    // With memory to spare, the request itself wakes a first container.
    const first = await fleet.invoke('b');
    expect(first, first.text).toMatchObject({ status: 200, route: 'cold' });

    await east.fixApi();
    await eventually(async () => expect(await fleet.cache('east')).toMatchObject({ status: 'ok' }));
    await atRest(fleet, 'east');
    expect(pids(fleet, 'east')).toEqual(expect.arrayContaining(warm));
  });

  it.for([409, 429, 500])('can refuse writes with %i, and the write is made again', async (status, context) => {
    const fleet = await fleetFor(context, QUICK + EAST + probe('a', '256Mi') + probe('b', '256Mi'));
    const east = fleet.origins.get('east');
    await fleet.invoke('a');
    await atRest(fleet, 'east');
    await east.breakApi({ kind: 'answer', status, method: 'PATCH', calls: 2 });
    expect(await fleet.invoke('b')).toMatchObject({ status: 200, route: 'cold' });
    await atRest(fleet, 'east');
    expect(east.apiCalls().filter((call) => call.status === status)).toHaveLength(2);
    expect(east.usage().peakMemoryMib).toBe(256);
  });

  it('can hang, and no call of a warm function waits for it', async (context) => {
    const fleet = await fleetFor(context, QUICK + EAST + probe('a', '64Mi', 'max_scale = 1'));
    const east = fleet.origins.get('east');
    await fleet.invoke('a');
    await atRest(fleet, 'east');
    await east.breakApi({ kind: 'slow', delayMs: 120_000 });
    await fleet.restart('east/0');
    expect(await fleet.invoke('a')).toMatchObject(WARM);
    // Inspection gives the reading up as late. From then on a call that finds its container busy just queues.
    await fleet.cache('east');
    const { held, release } = fleet.gate();
    const calls = [fleet.invoke(`a${held}`), fleet.invoke(`a${held}`)];
    await eventually(async () =>
      expect(await fleet.cache('east')).toMatchObject({ inFlight: 1, queued: 1, origin: { api: null } }),
    );
    release();
    expect((await Promise.all(calls)).map(({ status }) => status)).toEqual([200, 200]);
  });
});

describe.concurrent('a flood of one function', () => {
  it.for([1, 3])('leaves the others memory and places in the queue, with %i shards', async (shards, context) => {
    const region = `regions.east = { memory = "256Mi", reserve = 0, shards = ${shards} }\n`;
    const limits = 'routing = "paper"\nqueue_limit = 12\nqueue_timeout_ms = 50000\n';
    const fleet = await fleetFor(context, limits + QUICK + region + probe('flood') + probe('a') + probe('b'));
    const { held, release, runs } = fleet.gate();
    const flood = Array.from({ length: 30 }, () => fleet.invoke(`flood${held}`));
    expect(await Promise.race(flood)).toMatchObject({ status: 503, error: 'queue-full' });
    await eventually(() => expect(runs()).toBe(3));
    expect((await fleet.entry('east', 'flood'))?.queued).toBeLessThanOrEqual(6);

    const others = await Promise.all(['a', 'b', 'a', 'b'].map((name) => fleet.invoke(name)));
    expect(others.map(({ status }) => status)).toEqual([200, 200, 200, 200]);
    release();
    const served = (await Promise.all(flood)).filter(({ status }) => status === 200);
    expect(served).toHaveLength(runs());
    expect(fleet.origins.get('east').usage().peakMemoryMib).toBe(256);
  });
});
