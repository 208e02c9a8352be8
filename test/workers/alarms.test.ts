import { abortAllDurableObjects, runDurableObjectAlarm } from 'cloudflare:test';
import { describe, expect, it } from 'vitest';
import { MIN_SCALE } from '../../src/knative/keys.ts';
import { alarmMs, ask, EAST, region, stage, until } from './stage.ts';

const HOUR_MS = 3_600_000;
const RECONCILE_MS = 1000;
const LONGEST_WAIT_MS = 64 * RECONCILE_MS;
const SETTINGS = `idle_timeout_ms = ${HOUR_MS}\n${EAST}`;

/** The waits before each of the next alarms. Fewer than asked for means that they have ended. */
async function alarmWaitsMs(nextAlarm: () => Promise<number | undefined>, most: number): Promise<number[]> {
  const waitsMs: number[] = [];
  while (waitsMs.length < most) {
    const waitMs = await nextAlarm();
    if (waitMs === undefined) break;
    waitsMs.push(waitMs);
  }
  return waitsMs;
}

describe('an idle Region', () => {
  it('looks a few times more, wakes to give its memory back, and then sets no alarm', async () => {
    const { cluster, request, fallAsleep, nextAlarm } = stage(SETTINGS, ['a'], RECONCILE_MS);
    await request('/fn/a');
    await fallAsleep();
    expect(await alarmWaitsMs(nextAlarm, 6)).toHaveLength(6);
    expect(cluster.pods('a')).toBe(1);
    expect(await alarmWaitsMs(nextAlarm, 3)).toEqual([expect.toSatisfy((ms) => ms > HOUR_MS / 2)]);
    expect(cluster.pods('a')).toBe(0);

    // A call begins the round anew.
    await request('/fn/a');
    await fallAsleep();
    expect(await nextAlarm()).toBeLessThanOrEqual(RECONCILE_MS);
  });

  it('sets no alarm for a function that cannot start', async () => {
    const { cluster, cache, fallAsleep, nextAlarm } = stage(SETTINGS, ['a'], RECONCILE_MS);
    cluster.unschedulable.add('a');
    await cache();
    await region().acquire(ask('cut-off'));
    await until(async () => expect((await cache()).functions[0].problem).toContain('Unschedulable'));
    await region().release([{ id: 'cut-off' }]);
    await fallAsleep();
    expect((await alarmWaitsMs(nextAlarm, 8)).length).toBeLessThanOrEqual(6);
    expect(cluster.pods('a')).toBe(0);
  });

  it.for([
    ['an API that is down', (cluster) => Object.assign(cluster, { down: true })],
    ['a min-scale that cannot start', (cluster) => cluster.unschedulable.add('a')],
  ] as [string, (cluster: ReturnType<typeof stage>['cluster']) => void][])('wakes seldom for %s', async ([, spoil]) => {
    const { cluster, request, fallAsleep, nextAlarm } = stage(SETTINGS, ['a', 'b'], RECONCILE_MS);
    Object.assign(cluster.annotations.get('a') ?? {}, { [MIN_SCALE]: '1' });
    await request('/fn/b');
    spoil(cluster);
    await fallAsleep();
    const waitsMs = await alarmWaitsMs(nextAlarm, 9);
    expect(waitsMs).toHaveLength(9);
    for (const waitMs of waitsMs.slice(6)) expect(waitMs).toBeGreaterThan(LONGEST_WAIT_MS / 2);
  });
});

describe('a Region that is cut off', () => {
  it('is brought back by its alarm, and makes the write that it owed', async () => {
    const { cluster, request } = stage();
    expect((await request('/fn/a')).text).toBe('ran');
    await until(() => expect(cluster.pods('a')).toBe(1));
    cluster.holds = (method) => method === 'PATCH';
    await request('/regions/east/cache/a', 'PUT', { containers: 2 });
    await abortAllDurableObjects();
    cluster.holds = () => false;

    expect(await alarmMs()).not.toBeNull();
    expect(cluster.pods('a')).toBe(1);
    await runDurableObjectAlarm(region());
    await until(() => expect(cluster.pods('a')).toBe(2));
  });
});
