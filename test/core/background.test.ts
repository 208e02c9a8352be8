import { describe, expect, it } from 'vitest';
import { alone, Line, MINUTE_MS, spec } from './rig.ts';

describe('a probe', () => {
  const watched = spec('a', 100, { web: { probePaths: ['/up'] } });

  it('keeps its container from stopping while it runs, and no longer', () => {
    const rig = alone([watched], { idleTimeoutMs: 5 * MINUTE_MS });
    rig.call('a');
    const kinds = [1, 2, 3].map(() => {
      rig.line.pass(2 * MINUTE_MS);
      const probe = rig.ask('a', { path: '/up' });
      expect(rig.pool('a').evictable(rig.line.nowMs)).toBe(0);
      probe.release();
      return probe.answer;
    });
    expect(kinds).toMatchObject([{ probe: true }, { probe: true }, { asleep: true }]);
  });

  it('starts no second container beside a busy one', () => {
    const rig = alone([watched]);
    rig.call('a');
    rig.ask('a');
    expect(rig.ask('a', { path: '/up' }).answer).toMatchObject({ probe: true, starting: false });
    expect(rig.pool('a').containers).toBe(1);
  });
});

describe('a call that was put off', () => {
  const deferred = { deferred: true };

  it('starts a container on free memory, and comes back for it', () => {
    const rig = alone([spec('a')]);
    for (const _ of [1, 2])
      expect(rig.ask('a', deferred).answer).toMatchObject({ code: 'no-room', retryAfterMs: 1000 });
    rig.settle();
    expect(rig.ask('a', deferred).answer).toMatchObject({ kind: 'lease', route: 'warm' });
    expect(rig.warm).toEqual({ a: 1 });
  });

  it('evicts nothing', () => {
    const rig = alone([spec('a', 600), spec('b', 600)]);
    rig.call('b');
    expect(rig.ask('a', deferred).answer).toMatchObject({ code: 'no-room' });
    rig.settle();
    expect([rig.warm, rig.ledger.journal.refused]).toEqual([{ b: 1 }, 0]);
  });

  it('yields an idle container to a caller who waits for memory', () => {
    const rig = alone([spec('a', 100, { minScale: 1 }), spec('b', 600), spec('c', 600)]);
    rig.call('a');
    rig.call('b');
    rig.ask('b');
    const waiting = rig.ask('c');
    expect([waiting.answer, rig.ask('a', deferred).answer?.kind]).toEqual([undefined, 'refused']);
    waiting.release();
    expect(rig.ask('a', deferred).answer?.kind).toBe('lease');
  });

  it('goes to an idle container however far, sooner than start one', () => {
    const line = new Line({ home: 0, far: 5000 }, [spec('a')]);
    const { home, far } = line.regions;
    far.call('a');
    line.sync();
    expect(home.ask('a', deferred).answer).toMatchObject({ offers: [{ region: 'far', step: 'warm' }] });
    expect(far.ask('a', { ...deferred, home: 'home', step: 'warm' }).answer).toMatchObject({ route: 'forwarded' });
    expect(home.warm).toEqual({});
  });
});
