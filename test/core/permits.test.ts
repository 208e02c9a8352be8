import { describe, expect, it } from 'vitest';
import type { FunctionSpec } from '../../src/core/cluster.ts';
import type { Report } from '../../src/core/permits/messages.ts';
import { Wallet } from '../../src/core/permits/wallet.ts';
import type { Settings } from '../../src/core/settings.ts';
import { alone, Line, type Rig, spec } from './rig.ts';

const OK = { answered: true, status: 200, responseMs: 5 };

function heat(home: Rig, name: string, holdMs = 5): void {
  for (let call = 0; call < 6; call++) home.call(name, holdMs);
}

function hot(more: Partial<FunctionSpec> = {}, settings: Partial<Settings> = {}, others: FunctionSpec[] = []): Rig {
  const home = alone([spec('a', 100, more), ...others], settings);
  heat(home, 'a');
  return home;
}

function permits(home: Rig, more: Partial<Report> = {}) {
  const report = { tripMs: 40, ended: [], declared: [], wanted: [], ...more };
  home.ledger.hear(report, home.line.nowMs);
  home.flush();
  return home.ledger.permit(report, home.line.nowMs);
}

/** A wallet with the ledger's permits, and a way to begin a call under one. */
function holder(home: Rig) {
  const wallet = new Wallet();
  wallet.accept(permits(home), home.line.nowMs);
  let ids = 0;
  const begin = () => {
    const permit = wallet.permit('a', home.line.nowMs);
    return permit && wallet.begin(permit, `p${ids++}`, 'home', home.line.nowMs);
  };
  return { wallet, begin };
}

describe('a permit', () => {
  it('is given for each hot function, with its access rules, and briefly if it has keys', () => {
    const home = hot({}, {}, [spec('b'), spec('c')]);
    heat(home, 'b');
    home.call('c');
    home.show('b', {}, { spec: spec('b', 100, { keySha256: ['k'], concurrency: 0 }) });
    expect(permits(home)).toEqual([
      { name: 'a', forMs: 2000, slots: 1, timeoutMs: 300_000 },
      { name: 'b', forMs: 250, slots: 100, timeoutMs: 300_000, access: { keySha256: ['k'] } },
    ]);
  });

  it.each<[string, Partial<Settings>, (home: Rig) => void]>([
    ["under the paper's routing", { routing: 'paper' }, () => {}],
    ['with permit_ms = 0', { permitMs: 0 }, () => {}],
    ['for a function that has cooled', {}, (home) => home.line.pass(10_000)],
    ['while every slot is taken', {}, (home) => home.ask('a')],
    ['where calls would wait longer for each other than for the ledger', {}, (home) => heat(home, 'a', 300)],
    [
      'in a region that is out of service',
      {},
      ({ ledger }) => ledger.configure({ ...ledger.settings, drain: true }, 30),
    ],
    ['by a ledger that has yet to read its cluster', {}, ({ ledger }) => ledger.restrict({ frozen: true }, 30)],
  ])('is not given %s', (_, settings, change) => {
    const home = hot({}, settings);
    change(home);
    expect(permits(home)).toEqual([]);
  });

  it('is kept from the likeliest victim, so that a start need not wait for one to run out', () => {
    const home = hot({}, { budgetMib: 200, policy: 'lru' }, [spec('b'), spec('c')]);
    heat(home, 'b');
    expect(permits(home).map(({ name }) => name)).toEqual(['b']);
    expect(home.call('c')).toBe('cold');
    expect(home.warm).toEqual({ b: 1, c: 1 });
  });

  it.each([
    [true, 2500],
    [false, 8500],
  ])('holds up a shrink (drain-safe: %s) for %i ms, in which no other is given', (drainSafe, waitMs) => {
    const home = hot({ drainSafe });
    permits(home);
    home.ledger.evict(home.pool('a'), home.line.nowMs);
    home.line.pass(waitMs - 1);
    expect([home.warm, permits(home)]).toEqual([{ a: 1 }, []]);
    home.line.pass(1000);
    expect(home.warm).toEqual({});
  });

  it("does not use up a waiting call's time", () => {
    const home = hot({}, { budgetMib: 100, queueTimeoutMs: 1000 }, [spec('b')]);
    home.ledger.permits.honour(home.pool('a'), 2000, home.line.nowMs);
    const call = home.ask('b');
    home.line.pass(9000);
    home.settle();
    expect(call.answer).toMatchObject({ route: 'cold' });
  });

  it('makes a forward cost one round trip', () => {
    const line = new Line({ home: 0, near: 40 }, [spec('a')], { budgetMib: 100 });
    const { home, near } = line.regions;
    near.call('a');
    line.sync();
    home.ledger.restrict({ frozen: true }, 0);
    const prices = [undefined, ['near']].map((permitted) => home.ask('a', { permitted }).answer.offers[0].priceMs);
    expect(prices).toEqual([80, 40]);
  });
});

describe('an isolate', () => {
  it("runs at most the pool's slots, and a further call declares them", () => {
    const home = hot({ concurrency: 2 }, { routing: 'local' });
    const { wallet, begin } = holder(home);
    const uses = [begin(), begin(), begin()];
    expect(uses.map(Boolean)).toEqual([true, true, false]);
    expect(permits(home, wallet.reportForAsk('a', home.line.nowMs))).toEqual([]);
    expect([home.ask('a').answer, begin()]).toMatchObject([{ route: 'cold' }, undefined]);
  });

  it('reports its calls in a batch, within a second, and they count as any other', () => {
    const home = hot();
    const { wallet, begin } = holder(home);
    const before = structuredClone(home.view.functions[0]);
    wallet.report(home.line.nowMs);
    for (let call = 0; call < 100; call++)
      wallet.end(begin(), { ...OK, status: call < 3 ? 500 : 200 }, home.line.nowMs);
    expect(wallet.dueMs).toBe(home.line.nowMs + 1000);
    permits(home, wallet.report(home.line.nowMs));
    expect(home.view.functions[0]).toMatchObject({
      frequency: before.frequency + 100,
      calls: { warm: before.calls.warm + 100 },
      responses: { sumMs: 500 },
      serverErrors: 3,
    });
  });

  it('stops when its permit runs out, or a call under it fails', () => {
    const home = hot();
    const [late, unlucky] = [holder(home), holder(home)];
    unlucky.wallet.end(unlucky.begin(), { ...OK, answered: false, status: 502 }, home.line.nowMs);
    home.line.pass(1999);
    expect([late.wallet.permit('a', home.line.nowMs)?.name, unlucky.begin()]).toEqual(['a', undefined]);
    home.line.pass(1);
    expect(late.begin()).toBeUndefined();
  });
});

describe('a ledger', () => {
  function reportLoad(home: Rig, busyMs: number) {
    const responses = { counts: [], sumMs: 0 };
    return permits(home, {
      ended: [{ name: 'a', home: 'home', calls: 100, busyMs, responses, serverErrors: 0, failed: false }],
    });
  }

  it('stops the permits when the reports show overlap', () => {
    const home = hot();
    expect([reportLoad(home, 100).length, reportLoad(home, 2000).length]).toEqual([1, 0]);
  });

  it('adds a container for the reported load of a function with unlimited concurrency', () => {
    const home = hot({ concurrency: 0, targetConcurrency: 10 });
    expect(reportLoad(home, 30_000)).toHaveLength(1);
    expect(home.pool('a').containers).toBe(2);
  });

  it('starts a container for long calls that have piled up unseen', () => {
    const home = hot();
    for (const id of ['x', 'y']) home.ledger.renew(id, 'a', home.line.nowMs, 1000);
    expect(home.pool('a').containers).toBe(2);
  });

  it('holds no slot for a question or a declared call that its release has overtaken', () => {
    const home = hot();
    for (const id of ['asked', 'declared']) home.ledger.release({ id }, home.line.nowMs);
    permits(home, { declared: [['declared', 'a', 5]] });
    expect([home.ask('a', { id: 'asked' }).answer?.kind, home.view.inFlight]).toEqual(['declined', 0]);
  });
});
