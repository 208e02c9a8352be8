import { describe, expect, it } from 'vitest';
import { gate, until } from '../emulator/harness.ts';
import { probe, startFleet } from './fleet.ts';

const TWO_REGIONS = `
regions.east = { memory = "256Mi", reserve = 0.25, rtt_ms = { west = 10 } }
regions.west = { memory = "256Mi", reserve = 0.25 }
dev.drain_ms = 100
`;
const ONE_REGION = 'regions.east = { memory = "128Mi", reserve = 0 }\ndev.drain_ms = 100\n';
const SLOW_START = 'cold_start_ms = 600';

describe('an invocation', () => {
  it('is cold, then warm, then forwarded from the next region, all on one real process', async () => {
    const fleet = await startFleet(`routing = "paper"${TWO_REGIONS}${probe('a', '64Mi', SLOW_START)}`);
    const calls = [await fleet.invoke('a/x?y=1'), await fleet.invoke('a'), await fleet.invoke('a', { home: 'west' })];

    expect(calls.map(({ status, route, region, headers }) => [status, route, region, headers['pcache-home']])).toEqual([
      [200, 'cold', 'east', 'east'],
      [200, 'warm', 'east', 'east'],
      [200, 'forwarded', 'east', 'west'],
    ]);
    expect(calls.map((call) => call.json().url)).toEqual(['/x?y=1', '/', '/']);
    expect(new Set(calls.map((call) => call.json().pid)).size).toBe(1);
    expect(calls[0].headers['server-timing']).toMatch(/^lease;dur=\d+, origin;dur=\d+$/);
    expect(fleet.origins.get('west').pods()).toEqual([]);
    const entry = await fleet.entry('east', 'a');
    expect(entry).toMatchObject({ frequency: 3, recency: 1, calls: { cold: 1, warm: 1, forwarded: 1 } });
    expect(entry?.coldStartMs).toBeGreaterThan(600);
  });

  it('is never forwarded under local routing', async () => {
    const fleet = await startFleet(`routing = "local"${TWO_REGIONS}${probe('a', '64Mi', SLOW_START)}`);
    await fleet.invoke('a');
    expect(await fleet.invoke('a', { home: 'west' })).toMatchObject({ route: 'cold', region: 'west' });
  });

  it('gets a local copy under adaptive routing, which no call waits for', async () => {
    const fleet = await startFleet(TWO_REGIONS + probe('a', '64Mi', SLOW_START));
    await fleet.invoke('a');
    const routes: unknown[] = [];
    await until(async () => {
      routes.push((await fleet.invoke('a', { home: 'west' })).route);
      expect(routes.at(-1)).toBe('warm');
    });
    expect(new Set(routes)).toEqual(new Set(['forwarded', 'warm']));
  });

  it('evicts in a full region, and the cluster never holds more than the budget', async () => {
    const names = ['a', 'b', 'c', 'd'];
    const fleet = await startFleet(ONE_REGION + names.map((name) => probe(name)).join(''));
    for (const name of names) expect(await fleet.invoke(name)).toMatchObject({ status: 200, route: 'cold' });

    const cache = await fleet.cache('east');
    expect(cache.evictions.map((eviction) => [eviction.reason, eviction.for])).toEqual([
      ['room', 'd'],
      ['room', 'c'],
    ]);
    expect(cache.memory).toMatchObject({ budgetMib: 128, usedMib: 128, drainingMib: 0 });
    expect(fleet.origins.get('east').usage().peakMemoryMib).toBe(128);
  });

  it('shares no slot and overdraws no budget when many arrive at once', async () => {
    const fleet = await startFleet(ONE_REGION + probe('a'));
    const held = gate();
    const calls = Array.from({ length: 12 }, () => fleet.invoke(`a${held.query}`));
    await until(async () => expect(await fleet.entry('east', 'a')).toMatchObject({ busy: 2, inFlight: 2, queued: 10 }));
    held.release();

    expect((await Promise.all(calls)).map(({ status }) => status)).toEqual(new Array(12).fill(200));
    expect(fleet.origins.get('east').usage()).toMatchObject({ peakMemoryMib: 128, starts: 2 });
  });

  it('shares one container among many when concurrency is unlimited', async () => {
    const fleet = await startFleet(ONE_REGION + probe('a', '64Mi', 'concurrency = 0'));
    const held = gate();
    const calls = Array.from({ length: 12 }, () => fleet.invoke(`a${held.query}`));
    await until(() => expect(held.runs()).toBe(12));
    held.release();
    expect(new Set((await Promise.all(calls)).map((call) => call.json().pid)).size).toBe(1);
  });

  it('gives back the memory of a container that nobody needs', async () => {
    const fleet = await startFleet(`idle_timeout_ms = 300\n${ONE_REGION}${probe('a')}`);
    await fleet.invoke('a');
    await until(() => expect(fleet.origins.get('east').pods()).toEqual([]));
    await until(async () => expect((await fleet.cache('east')).memory.usedMib).toBe(0));
  });
});

describe('bad input', () => {
  it('is 404 for an unknown function, with no trace in any ledger, and 400 for a malformed name', async () => {
    const fleet = await startFleet(TWO_REGIONS + probe('a'));
    const unknown = await fleet.invoke('nobody');
    expect(unknown).toMatchObject({ status: 404, error: 'function-not-found' });
    expect(unknown.headers['content-type']).toBe('application/problem+json');
    expect(unknown.json()).toMatchObject({ status: 404, code: 'function-not-found' });
    for (const region of ['east', 'west'])
      expect((await fleet.cache(region)).functions.map(({ name }) => name)).toEqual(['a']);

    for (const name of ['', 'A', 'a_b', 'a.b', '-a', 'a%2Fb', '%61', 'a'.repeat(64)]) {
      expect(await fleet.invoke(name), name).toMatchObject({ status: 400, error: 'invalid-name' });
    }
  });

  it('is 503 with Retry-After when nothing can be freed', async () => {
    const fleet = await startFleet(`queue_timeout_ms = 200\n${ONE_REGION}${probe('a', '128Mi')}${probe('b')}`);
    const held = gate();
    const running = fleet.invoke(`a${held.query}`);
    await until(() => expect(held.runs()).toBe(1));

    expect(await fleet.invoke('b')).toMatchObject({ status: 503, error: 'no-room', headers: { 'retry-after': '1' } });
    held.release();
    expect((await running).status).toBe(200);
  });

  it("is 502 with Knative's reason when a start fails, and the memory comes back", async () => {
    const crash = "console.error('password=hunter2'); process.exit(3)";
    const fleet = await startFleet(`${ONE_REGION}[functions.a]\ncommand = ["node", "-e", "${crash}"]\nmemory = "64Mi"`);
    const answer = await fleet.invoke('a');
    expect(answer).toMatchObject({ status: 502, error: 'start-failed' });
    expect(answer.json().detail).toContain('ExitCode3');
    // The container's log is for the operator alone.
    for (const each of [answer, await fleet.invoke('a')]) expect(JSON.stringify(each.json())).not.toContain('hunter2');
    expect((await fleet.entry('east', 'a')).problem).toMatch(/ExitCode3.*hunter2/);
    await until(async () => expect((await fleet.cache('east')).memory.usedMib).toBe(0));
    expect(fleet.origins.get('east').pods()).toEqual([]);
  });
});
