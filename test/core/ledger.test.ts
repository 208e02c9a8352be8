import * as fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { POLICY_NAMES, ROUTING_NAMES } from '../../src/core/settings.ts';
import { explain } from '../../src/core/views/inspect.ts';
import { alone, Line, MINUTE_MS, type Rig, spec } from './rig.ts';

const ABC = [spec('a'), spec('b'), spec('c')];

describe('the budget', () => {
  it('starts at once inside the reserve, while the victim drains', () => {
    const home = alone(ABC, { budgetMib: 300, reserve: 0.3, drainMs: 30_000 });
    home.call('a');
    home.call('b');
    expect(home.ask('c').answer).toMatchObject({ route: 'cold' });
    expect(home.view.memory).toMatchObject({ usedMib: 300, drainingMib: 100 });
  });

  it('without a reserve, starts only when the victim is seen to be gone, however long that takes', () => {
    const home = alone(ABC, { budgetMib: 100, drainMs: 30_000 });
    home.call('a');
    const call = home.ask('b');
    home.line.pass(35_000);
    expect([call.answer, home.pods.get('b')?.pinned]).toEqual([undefined, 0]);
    home.show('a', { stopping: 0 });
    expect(call.answer).toMatchObject({ route: 'cold' });
  });

  it.each([
    ['nothing for a burst that will be over', 100, 0],
    ['as much as a backlog needs that will outlast', 5000, 3],
  ])('evicts %s before the drain', (_, holdMs, evictions) => {
    const specs = Array.from({ length: 8 }, (_, index) => spec(`f${index}`));
    const home = alone(specs, { budgetMib: 800, drainMs: 30_000 });
    for (const { name } of specs) home.call(name, holdMs);
    for (let call = 0; call < 11; call++) home.ask('f0');
    expect(home.view.journal.evicted.room).toBe(evictions);
  });

  it('sends a call to a neighbour with room when nothing can be freed', () => {
    const line = new Line({ home: 0, near: 10 }, ABC, { budgetMib: 100, routing: 'paper' });
    line.regions.home.ask('a');
    expect(line.regions.home.ask('b').answer).toMatchObject({ offers: [{ region: 'near', step: 'room' }] });
    expect(line.regions.near.ask('b', { home: 'home', step: 'room' }).answer).toMatchObject({ route: 'cold' });
  });

  it('evicts down to a lowered budget, and a busy container only when its request ends', () => {
    const home = alone(ABC, { budgetMib: 300 });
    for (const name of 'abc') home.call(name);
    const [a, b] = [home.ask('a'), home.ask('b')];
    home.ledger.configure({ ...home.ledger.settings, budgetMib: 100 }, 0);
    expect(home.warm).toEqual({ a: 1, b: 1 });
    b.release();
    a.release();
    expect(home.warm).toEqual({ a: 1 });
  });

  it("keeps to the owner's min- and max-scale", () => {
    const home = alone([spec('a', 100, { minScale: 1, maxScale: 2 }), spec('b', 300)], { budgetMib: 300 });
    home.line.pass(1000);
    home.settle();
    expect(home.warm).toEqual({ a: 1 });
    expect(home.ask('b').answer).toBeUndefined();
    expect([1, 2, 3].map(() => home.ask('a').answer?.kind)).toEqual(['lease', undefined, undefined]);
    home.line.pass(11_000);
    home.ask('a');
    home.ask('a');
    expect(home.pool('a').containers).toBe(2);
  });
});

describe('shrinking', () => {
  function twoContainersOneBusy(drainSafe: boolean) {
    const home = alone([spec('a', 100, { drainSafe }), spec('b')], { budgetMib: 200, routing: 'local' });
    const [first, second] = [home.ask('a'), home.ask('a')];
    home.settle();
    second.release();
    return { home, first };
  }

  it('waits until no request is in flight, since Kubernetes picks the pod', () => {
    const { home, first } = twoContainersOneBusy(false);
    home.ask('b');
    expect(home.warm).toEqual({ a: 2 });
    first.release();
    expect(home.warm).toEqual({ a: 1 });
  });

  it('goes ahead when requests are sure to survive the drain', () => {
    const { home } = twoContainersOneBusy(true);
    home.ask('b');
    expect(home.warm).toEqual({ a: 1 });
  });

  it('is called off if the write fails and requests have come since', () => {
    const { home, first } = twoContainersOneBusy(false);
    first.release();
    home.writable = false;
    home.ask('b').release(false);
    expect(home.ask('a').answer).toMatchObject({ route: 'warm' });
    home.writable = true;
    home.line.pass(2000);
    home.flush();
    expect(home.pods.get('a')?.pinned).toBe(2);
    home.show('a');
    expect([home.warm, home.view.memory.drainingMib]).toEqual([{ a: 2 }, 0]);
  });
});

describe('concurrency', () => {
  it('fills a container before it starts another', () => {
    const home = alone([spec('a', 100, { concurrency: 3 })], { routing: 'local' });
    home.call('a');
    expect([1, 2, 3, 4].map(() => home.ask('a').answer)).toMatchObject(
      ['warm', 'warm', 'warm', 'cold'].map((route) => ({ route })),
    );
  });

  it('when unlimited, makes no call wait, and adds a container in the background above the target', () => {
    const home = alone([spec('a', 100, { concurrency: 0, targetConcurrency: 10 })]);
    home.call('a');
    for (let call = 0; call < 10; call++) home.ask('a');
    expect(home.pool('a').containers).toBe(1);
    expect(home.ask('a').answer).toMatchObject({ route: 'warm' });
    expect(home.pool('a').containers).toBe(2);
  });
});

describe('the queue', () => {
  it('serves the oldest call first', () => {
    const home = alone(ABC, { budgetMib: 100 });
    home.call('a');
    const running = home.ask('a');
    const [b, c] = [home.ask('b'), home.ask('c')];
    running.release();
    home.settle();
    expect([b.answer?.kind, c.answer]).toEqual(['lease', undefined]);
  });

  it('lets a new container serve all its waiting calls before an older call takes its memory', () => {
    const home = alone(ABC, { budgetMib: 100 });
    const calls = [...'abaaa'].map((name) => home.ask(name));
    home.line.pass(1500);
    home.settle();
    for (const index of [0, 2, 3, 4]) {
      expect(calls[index].answer?.kind).toBe('lease');
      home.line.pass(100);
      calls[index].release();
    }
    home.settle();
    expect([calls[1].answer?.kind, home.ledger.journal.starts]).toEqual(['lease', 2]);
  });

  it('refuses a call that has waited its time, and forgets one that left', () => {
    const home = alone(ABC, { budgetMib: 100, queueTimeoutMs: 5000 });
    home.ask('a');
    const [patient, gone] = [home.ask('b'), home.ask('c')];
    gone.release(false);
    home.line.pass(4999);
    expect([patient.answer, home.view.queued]).toEqual([undefined, 1]);
    home.line.pass(1);
    expect(patient.answer).toMatchObject({ code: 'no-room', retryAfterMs: 1000 });
  });

  it("leaves places and memory for others during one function's flood", () => {
    const home = alone(ABC, { queueLimit: 10, functionShare: 0.75, routing: 'local' });
    home.call('a');
    const flood = Array.from({ length: 50 }, () => home.ask('a'));
    expect(home.view.functions[0]).toMatchObject({ inFlight: 7, queued: 5 });
    expect(flood.at(-1)?.answer).toMatchObject({ code: 'queue-full' });
    expect(home.ask('b').answer).toMatchObject({ route: 'cold' });
  });

  it('pauses a pool that is never quiet, so that a starved function gets its memory', () => {
    const home = alone(ABC, { budgetMib: 200, routing: 'local' });
    const running = [home.ask('a'), home.ask('a')];
    home.settle();
    const starved = home.ask('b');
    for (let step = 0; step < 40 && !starved.answer; step++) {
      home.line.pass(100);
      running.shift()?.release();
      running.push(home.ask('a'));
      home.settle();
    }
    expect(starved.answer).toMatchObject({ route: 'cold' });
  });
});

describe('a lease', () => {
  it('is given once for a repeated ask, and freed once for a repeated release', () => {
    const home = alone(ABC, { routing: 'local' });
    home.call('a');
    const first = home.ask('a');
    expect(home.ask('a', { id: first.id }).answer).toBe(first.answer);
    first.release();
    home.ask('a');
    first.release();
    expect(home.view.inFlight).toBe(1);
  });

  it('may be reused briefly, unless calls are waiting, and its release counts every call', () => {
    const home = alone([spec('a', 100, { concurrency: 2 }), spec('b')], { budgetMib: 100 });
    home.call('a');
    const [first, second] = [home.ask('a'), home.ask('a')];
    expect([first.answer, second.answer]).toMatchObject([{ reuseMs: 250 }, { reuseMs: 25 }]);
    home.ledger.release({ id: first.id, answered: true, reuses: 5 }, 0);
    expect(home.view.functions[0]).toMatchObject({ frequency: 8, inFlight: 1, calls: { warm: 7 } });
    home.ask('b');
    expect(home.ask('a').answer).toEqual({ kind: 'lease', route: 'warm', starting: false, timeoutMs: 300_000 });
  });

  it('expires unless it is renewed', () => {
    const home = alone(ABC);
    home.call('a');
    home.call('b');
    const [, renewed] = [home.ask('a'), home.ask('b')];
    home.line.pass(15_000);
    home.ledger.renew(renewed.id, 'b', home.line.nowMs);
    home.line.pass(15_000);
    expect(home.view.functions.map(({ inFlight }) => inFlight)).toEqual([0, 1, 0]);
  });

  it.each([
    ['hears that its container has failed for good', 0, 'start-failed'],
    ['hears of no failure while it may be running on a pod that drains', 1, undefined],
  ])('%s', (_, stopping, code) => {
    const home = alone(ABC);
    home.call('a');
    const { id } = home.ask('a');
    home.show('a', { ready: 0, stopping });
    expect(home.ledger.renew(id, 'a', home.line.nowMs)).toBeUndefined();
    home.show('a', {}, { failure: 'CrashLoopBackOff' });
    expect(home.ledger.renew(id, 'a', home.line.nowMs)?.code).toBe(code);
  });
});

describe('a start', () => {
  it('teaches the ledger its cost, from the configured estimate on', () => {
    const home = alone(ABC);
    home.ask('a');
    expect(home.pool('a').coldStartMs).toBe(1000);
    home.line.pass(3000);
    home.show('a', { ready: 1 });
    expect([home.pool('a').coldStartMs, home.pool('b').coldStartMs]).toEqual([2000, 1000]);
  });

  it('that fails backs off for longer each time, and a flood of calls evicts only once', () => {
    const names = ['a', 'b', 'c', 'd'];
    const home = alone([...names.map((name) => spec(name)), spec('broken')], { budgetMib: 400 });
    for (const name of names) home.call(name);
    const waitsMs = [];
    for (let round = 0; round < 3; round++) {
      const flood = Array.from({ length: 20 }, () => home.ask('broken'));
      for (const name of names) home.show(name, { stopping: 0 });
      home.show('broken', {}, { failure: 'ExitCode1' });
      expect(flood[19].answer).toMatchObject({ code: 'start-failed', detail: expect.stringContaining('ExitCode1') });
      flood[0].release(false);
      home.show('broken');
      waitsMs.push(home.pool('broken').health.retryMs - home.line.nowMs);
      home.line.pass(waitsMs.at(-1));
    }
    expect(waitsMs).toEqual([2000, 4000, 8000]);
    expect([Object.keys(home.warm).length, home.view.memory.usedMib]).toEqual([3, 300]);
  });

  it('goes ahead without its pin only if memory covers the pods that Knative may then cycle', () => {
    for (const [budgetMib, kind] of [
      [600, 'lease'],
      [599, undefined],
    ] as const) {
      const home = alone(ABC, { budgetMib });
      home.writable = false;
      const call = home.ask('a');
      home.line.pass(2000);
      expect(call.answer?.kind).toBe(kind);
    }
  });
});

describe('idle memory', () => {
  it.each([
    [{ idleTimeoutMs: 5 * MINUTE_MS }, 5],
    [{ policy: 'fixed' as const }, 10],
    [{ policy: 'fixed' as const, keepAliveMs: MINUTE_MS }, 1],
  ])('is given back under %o after %i minutes, and the ledger then wants no more ticks', (settings, minutes) => {
    const home = alone(ABC, settings);
    home.call('a');
    home.line.pass(minutes * MINUTE_MS - 1);
    expect(home.warm).toEqual({ a: 1 });
    home.line.pass(1);
    home.settle();
    home.line.pass(MINUTE_MS);
    expect([home.view.memory.usedMib, home.ledger.dueMs]).toEqual([0, Infinity]);
  });
});

describe('in any order of events', () => {
  const specs = [
    spec('a', 60),
    spec('b', 110, { concurrency: 2 }),
    spec('c', 250, { drainSafe: true }),
    spec('d', 40, { concurrency: 0 }),
  ];
  const event = fc.tuple(
    fc.constantFrom('ask', 'ask', 'release', 'ready', 'gone', 'crash', 'pass', 'explain'),
    fc.nat(1000),
  );
  const settings = fc.record({
    policy: fc.constantFrom(...POLICY_NAMES),
    routing: fc.constantFrom(...ROUTING_NAMES),
    budgetMib: fc.integer({ min: 300, max: 700 }),
    reserve: fc.constantFrom(0, 0.15),
    drainMs: fc.constant(30_000),
  });

  function check(home: Rig, held: Map<string, string>, shrunkFrom: Map<string, number>) {
    const { budgetMib, reserve } = home.ledger.settings;
    let [liveMib, allMib] = [0, 0];
    for (const { name, memoryMib, concurrency, drainSafe } of specs) {
      const { pinned, stopping } = home.pods.get(name) ?? { pinned: 0, stopping: 0 };
      const leases = [...held.values()].filter((heldName) => heldName === name).length;
      liveMib += pinned * memoryMib;
      allMib += (pinned + stopping) * memoryMib;
      expect(leases, 'no slot is shared').toBeLessThanOrEqual(pinned * (concurrency || 1000));
      if (pinned < (shrunkFrom.get(name) ?? 0) && !drainSafe) expect(leases, 'no shrink under a request').toBe(0);
      shrunkFrom.set(name, pinned);
    }
    expect(liveMib).toBeLessThanOrEqual(budgetMib * (1 - reserve));
    expect(allMib).toBeLessThanOrEqual(home.view.memory.usedMib);
    expect(home.view.memory.usedMib).toBeLessThanOrEqual(budgetMib);
  }

  it('the budget, the reserve, the slots and the shrink rule hold', () => {
    let evictions = 0;
    fc.assert(
      fc.property(settings, fc.array(event, { minLength: 60, maxLength: 120 }), (chosen, events) => {
        const home = alone(specs, { ...chosen, leaseMs: Infinity, startTimeoutMs: Infinity });
        const calls: [string, ReturnType<Rig['ask']>][] = [];
        const pins = new Map<string, number>();
        for (const [kind, number] of events) {
          const { name } = specs[number % specs.length];
          const pods = home.pods.get(name) ?? { pinned: 0, ready: 0 };
          if (kind === 'ask') calls.push([name, home.ask(name)]);
          if (kind === 'release') calls.splice(number % Math.max(1, calls.length), 1)[0]?.[1].release(false);
          if (kind === 'ready') home.show(name, { ready: pods.pinned });
          if (kind === 'gone') home.show(name, { stopping: 0 });
          if (kind === 'crash') home.show(name, { ready: Math.max(0, pods.ready - 1) });
          if (kind === 'pass') home.line.pass(number * 5);
          if (kind === 'explain') {
            const before = JSON.stringify(home.view);
            explain(home.ledger, name, home.line.nowMs);
            expect(JSON.stringify(home.view)).toBe(before);
          }
          check(
            home,
            new Map(calls.filter(([, call]) => call.answer?.kind === 'lease').map(([held, call]) => [call.id, held])),
            pins,
          );
        }
        evictions += home.ledger.journal.evicted.room;
      }),
      { seed: 7, numRuns: 200 },
    );
    expect(evictions).toBeGreaterThan(50);
  });
});
