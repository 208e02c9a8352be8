import { describe, expect, it } from 'vitest';
import { alone, Line, MINUTE_MS, type Rig, spec } from './rig.ts';

const DRAIN = { drainMs: 30_000 };
const SPECS = [...'abcd'].map((name) => spec(name));
const tagged = (memoryMib: number) => ({ held: [{ cause: 'other-revision', revision: 'a-1', memoryMib } as const] });
const entry = (home: Rig, name: string) => home.view.functions.find((view) => view.name === name);

describe('held memory', () => {
  it('evicts nothing by itself, and counts when a start needs room', () => {
    const home = alone(SPECS, { budgetMib: 400 });
    for (const name of 'abc') home.call(name);
    home.show('a', {}, tagged(200));
    home.line.pass(MINUTE_MS);
    expect([home.warm, home.view.memory.heldMib]).toEqual([{ a: 1, b: 1, c: 1 }, 200]);
    expect(entry(home, 'a')?.held).toMatchObject([{ revision: 'a-1', fix: expect.stringContaining('tag') }]);
    home.ask('d');
    expect(home.view.journal.evicted.room).toBe(2);
  });

  it('may fill the reserve, sooner than keep a function from its first container', () => {
    const home = alone(SPECS, { budgetMib: 400, reserve: 0.25 });
    home.show('a', {}, tagged(300));
    expect(home.ask('b').answer).toMatchObject({ route: 'cold' });
    const refused = home.ask('c');
    home.line.pass(10_000);
    expect(refused.answer).toMatchObject({ code: 'no-room', detail: expect.stringContaining('hold 300 MiB') });
  });

  it('is what a pod becomes that outlasts its drain, and the call that waited for it gets other memory', () => {
    const home = alone(SPECS, { budgetMib: 200, policy: 'lru', ...DRAIN });
    for (const name of 'ab') home.call(name, 10);
    const call = home.ask('c');
    home.line.pass(38_000);
    home.show('a');
    expect([home.warm, home.view.memory.heldMib]).toEqual([{ b: 1 }, 0]);
    home.line.pass(2000);
    home.show('a');
    expect(entry(home, 'a')).toMatchObject({ draining: 0, heldMib: 100, held: [{ cause: 'slow-exit' }] });
    home.line.pass(30_000);
    home.show('b', { stopping: 0 });
    expect(call.answer).toMatchObject({ route: 'cold' });
    home.show('a', { stopping: 0 });
    expect(home.view.memory).toMatchObject({ usedMib: 100, heldMib: 0 });
  });

  it('is not what a pod becomes that Knative began to stop late, as it does in a new Revision', () => {
    const home = alone(SPECS, { budgetMib: 200, policy: 'lru', ...DRAIN });
    for (const name of 'ab') home.call(name, 10);
    const call = home.ask('c');
    const seeAfter = (ms: number, seen: object) => {
      home.line.pass(ms);
      home.show('a', {}, seen);
      return home.view.memory.heldMib;
    };
    expect(seeAfter(1000, { ready: 1, stoppingMib: 0 })).toBe(0);
    expect([seeAfter(24_000, {}), seeAfter(31_000, {})]).toEqual([0, 0]);
    expect([call.answer, home.warm]).toEqual([undefined, { b: 1 }]);
    expect(seeAfter(5000, {})).toBe(100);
  });

  it("begins after the function's own drain", () => {
    const home = alone([spec('a', 100, { timeoutMs: 5000 })], DRAIN);
    home.call('a');
    home.ledger.evict(home.pool('a'), 0);
    home.flush();
    expect(home.pool('a').drains.endsMs).toBe(6000);
    home.line.pass(15_001);
    home.show('a');
    expect(home.view.memory.heldMib).toBe(100);
  });

  it('that can serve is taken back, and is not the next victim', () => {
    const home = alone(SPECS, { budgetMib: 200, policy: 'lru', ...DRAIN });
    for (const name of 'ab') home.call(name, 10);
    home.ask('c');
    home.line.pass(40_000);
    home.show('a', { ready: 1, stopping: 0 });
    expect([home.warm, home.pods.get('a')?.pinned]).toEqual([{ a: 1 }, 1]);
    expect(entry(home, 'a')?.held).toMatchObject([{ cause: 'kept-by-knative', warm: true }]);
    expect(home.ask('a').answer).toMatchObject({ route: 'warm' });
  });

  it('names a start that hangs', () => {
    const home = alone(SPECS, { startTimeoutMs: 1000, ...DRAIN });
    home.ask('a');
    home.line.pass(45_000);
    home.show('a', {}, { starting: 1 });
    expect(entry(home, 'a')?.held).toMatchObject([{ cause: 'hung-start', memoryMib: 100 }]);
  });
});

describe('a function that Knative scales', () => {
  function passedThrough(ready: number, budgetMib = 100) {
    const line = new Line({ home: 0, near: 10 }, SPECS, { budgetMib });
    const { home } = line.regions;
    const held = [{ cause: 'passed-through', revision: 'a-1', memoryMib: ready * 100 } as const];
    home.show(
      'a',
      {},
      { spec: spec('a', 100, { revision: '', passThrough: 'split' }), pinned: undefined, ready, held },
    );
    return { line, home };
  }

  it('takes every call, is charged, and is never pinned', () => {
    const { line, home } = passedThrough(2);
    expect([1, 2, 3, 4].map(() => home.ask('a').answer)).toMatchObject(new Array(4).fill({ route: 'warm' }));
    expect([home.view.memory.heldMib, home.pins]).toEqual([200, []]);
    line.sync();
    expect(line.regions.near.ask('a').answer).toMatchObject({ offers: [{ region: 'home', step: 'warm' }] });
  });

  it('is cold until it answers, whatever the budget', () => {
    const { home } = passedThrough(0);
    home.ask('b');
    const first = home.ask('a', { step: 'last' });
    expect(first.answer).toMatchObject({ route: 'cold' });
    first.release();
    expect(home.ask('a').answer).toMatchObject({ route: 'warm' });
  });

  it('gets containers for the calls that were still waiting in Knative when it was pinned again', () => {
    const { home, line } = passedThrough(1, 300);
    const calls = [1, 2].map(() => home.ask('a'));
    home.show('a', { ready: 1 }, { spec: spec('a'), pinned: undefined });
    line.pass(5000);
    for (const { id } of calls) home.ledger.renew(id, 'a', line.nowMs);
    expect(home.pool('a').containers).toBe(2);
  });

  it('is pinned again at the count that it has, and does not shrink at once', () => {
    const { home } = passedThrough(2);
    home.show('a', { ready: 2 }, { spec: spec('a', 100, { drainSafe: true }), pinned: undefined });
    home.line.pass(6000);
    expect(home.pins.map(({ containers }) => containers)).toEqual([2]);
    home.line.pass(2000);
    expect(home.pins.map(({ containers }) => containers)).toEqual([2, 1]);
  });
});

describe('a start', () => {
  const STALLED = { stalled: 'Unschedulable: no CPU' };

  it('that waits for a node sends calls to another region, those in the queue too', () => {
    const { home } = new Line({ home: 0, near: 10 }, [spec('a', 100, { maxScale: 1 })]).regions;
    home.pool('a').history.holdMs = 10;
    home.ask('a');
    const [queued, back] = [home.ask('a'), home.ask('a', { step: 'last' })];
    expect(queued.answer).toBeUndefined();
    home.show('a', {}, STALLED);
    const forward = { offers: [{ region: 'near', step: 'room' }] };
    expect([queued.answer, home.ask('a').answer, back.answer]).toMatchObject([forward, forward, undefined]);
  });

  it('that waits for a node lasts as long as a call waits, and is not timed', () => {
    const home = alone(SPECS, { leaseMs: Infinity });
    home.ask('a');
    home.show('a', {}, STALLED);
    home.line.pass(3 * MINUTE_MS);
    home.show('a');
    home.line.pass(2000);
    home.show('a', { ready: 1 });
    expect([home.view.journal.failedStarts, home.warm, home.pool('a').coldStartMs]).toEqual([0, { a: 1 }, 1000]);
  });

  it('is waited for, however long the queue may otherwise be', () => {
    const home = alone([spec('a', 100, { maxScale: 1 })], { scaleWaitMs: 10_000 });
    const calls = [1, 2, 3].map(() => home.ask('a'));
    home.line.pass(13_000);
    home.show('a', { ready: 1 });
    calls[0].release();
    home.line.pass(9000);
    expect([calls[1].answer?.kind, calls[2].answer]).toEqual(['lease', undefined]);
    home.line.pass(2000);
    expect(calls[2].answer).toMatchObject({ code: 'no-room', detail: expect.stringContaining('max-scale of 1') });
  });

  it.each([
    ['with room', 1000],
    ['behind a drain', 100],
  ])('serves a burst of short calls alone, %s', (_, budgetMib) => {
    const home = alone(SPECS, { budgetMib, drainMs: 500 });
    home.call('b');
    home.pool('a').history.holdMs = 10;
    const calls = Array.from({ length: 8 }, () => home.ask('a'));
    home.line.pass(1500);
    home.settle();
    for (const call of calls) {
      expect(call.answer).toMatchObject({ kind: 'lease' });
      home.line.pass(10);
      call.release();
    }
    expect(entry(home, 'a')?.starts).toBe(1);
  });

  it('takes a call while its first pin is still being written', () => {
    const { home } = new Line({ home: 0, near: 10 }, [spec('a', 100, { maxScale: 1 })]).regions;
    home.ledger.prewarm(home.pool('a'), 1, 0);
    expect(home.ask('a').answer).toMatchObject({ kind: 'lease', route: 'cold' });
  });

  it('is over at its first answer, though the kubelet says so later', () => {
    const home = alone(SPECS);
    const first = home.ask('a');
    home.line.pass(3000);
    first.release();
    home.show('a');
    expect(home.call('a')).toBe('warm');
    home.line.pass(5000);
    home.show('a', { ready: 1 });
    expect(home.pool('a').coldStartMs).toBe(2000);
  });

  it('is not over if the container has crashed since that answer', () => {
    const home = alone(SPECS);
    home.ask('a').release();
    home.show('a', {}, { restarting: 1 });
    expect(home.ask('a').answer).toMatchObject({ route: 'cold' });
  });

  it('may pass the budget under when_full = "start", for a first container only', () => {
    const home = alone(SPECS, { budgetMib: 100, whenFull: 'start', ...DRAIN });
    home.call('a');
    expect([home.ask('b').answer?.kind, home.ask('b').answer]).toEqual(['lease', undefined]);
    expect(home.view.memory).toMatchObject({ usedMib: 200, drainingMib: 100 });
  });
});

it("a call at its function's max-scale waits as long as it would in Knative", () => {
  const home = alone([spec('a', 100, { maxScale: 1 })], { leaseMs: Infinity });
  home.call('a');
  const [running, waiting] = [home.ask('a'), home.ask('a')];
  home.line.pass(2 * MINUTE_MS);
  running.release();
  expect(waiting.answer).toMatchObject({ route: 'queued' });
});

describe("a call whose turn is sooner than a drain's end", () => {
  /** It has waited 12 s behind a call of 15 s, in a full region. */
  function behindOne(settings: object, otherIsBusy = false) {
    const home = alone(SPECS, { budgetMib: 200, routing: 'local', leaseMs: Infinity, ...DRAIN, ...settings });
    home.call('b');
    if (otherIsBusy) home.ask('b');
    home.call('a', 14_000);
    const [running, waiting] = [home.ask('a'), home.ask('a')];
    home.line.pass(12_000);
    return { home, running, waiting };
  }

  it('is not refused for the room that it went without', () => {
    const { home, running, waiting } = behindOne({});
    running.release();
    expect([waiting.answer, home.warm]).toMatchObject([{ route: 'queued' }, { a: 1, b: 1 }]);
  });

  it('is refused if the operator has bounded such waits, or if no room could be made', () => {
    for (const { waiting } of [behindOne({ scaleWaitMs: 10_000 }), behindOne({}, true)])
      expect(waiting.answer).toMatchObject({ code: 'no-room' });
  });
});

it('a call waits for a slow drain, though its own timeout is short', () => {
  const home = alone([spec('a'), spec('b', 100, { timeoutMs: 5000 })], { budgetMib: 100, ...DRAIN });
  home.call('a');
  const call = home.ask('b');
  home.line.pass(45_000);
  home.show('a', { stopping: 0 });
  expect(call.answer).toMatchObject({ route: 'cold' });
});

it('a call waits for idle containers that may not be stopped just yet', () => {
  const home = alone(SPECS, { budgetMib: 100, queueTimeoutMs: 1000 });
  home.call('a');
  home.pool('a').quiet.doubt(6500);
  const call = home.ask('b');
  home.line.pass(7000);
  home.settle();
  expect(call.answer).toMatchObject({ route: 'cold' });
});

it("a pod's size outlives the pod", () => {
  const home = alone(SPECS);
  home.show('a', { ready: 1, pinned: 1 }, { spec: spec('a', 400, { measured: true }) });
  home.show('a', { ready: 0, pinned: 0 }, { spec: spec('a') });
  expect(entry(home, 'a')?.memoryMib).toBe(400);
});

it('no call is let in between a shrink and the sight of the pod that it stops', () => {
  const home = alone(SPECS, { budgetMib: 200, routing: 'local', ...DRAIN });
  const calls = [home.ask('a'), home.ask('a')];
  home.settle();
  for (const call of calls) call.release();
  home.ask('b');
  const next = home.ask('a');
  home.show('a', {}, { ready: 2, stoppingMib: 0 });
  expect(next.answer).toBeUndefined();
  home.show('a');
  expect(next.answer).toMatchObject({ kind: 'lease' });
});

it('a region that is out of service keeps its containers for a while, and says why they go', () => {
  const home = alone(SPECS);
  home.call('a');
  home.line.pass(60 * MINUTE_MS);
  home.ledger.configure({ ...home.ledger.settings, drain: true }, home.line.nowMs);
  home.line.pass(9 * MINUTE_MS);
  expect(home.warm).toEqual({ a: 1 });
  home.line.pass(MINUTE_MS);
  expect(home.view.journal.evictions).toMatchObject([{ function: 'a', reason: 'operator', outOfService: true }]);
});
