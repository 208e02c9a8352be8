import { describe, expect, it } from 'vitest';
import { POLICY_NAMES, type PolicyName } from '../../src/core/settings.ts';
import { seededRandom } from '../../src/core/util/random.ts';
import { restorePool, storePool } from '../../src/core/views/stored.ts';
import { alone, Line, MINUTE_MS, type Rig, spec } from './rig.ts';

const SPECS = [40, 64, 100, 128, 200, 90, 55, 300].map((memoryMib, index) => spec(`f${index}`, memoryMib));

function exercised(policy: PolicyName, calls: number, after = (_: Rig) => {}): Rig {
  // Pods become ready only between calls, which a pre-warmed one would not live to see.
  const home = alone(SPECS, { policy, budgetMib: 600, startTimeoutMs: Infinity });
  const random = seededRandom(3);
  for (let call = 0; call < calls; call++) {
    home.line.pass(random() ** 4 * 20 * MINUTE_MS);
    home.settle();
    expect(['warm', 'cold']).toContain(home.call(SPECS[Math.floor(random() ** 2 * SPECS.length)].name, 10));
    after(home);
  }
  return home;
}

const chances = (home: Rig) => home.view.functions.map(({ evictionProbability }) => evictionProbability);

describe.each(POLICY_NAMES)('the contract of %s', (policy) => {
  it('serves every call within the budget, with probabilities that add up over idle containers', () => {
    const home = exercised(policy, 300, ({ view }) => {
      expect(view.memory.usedMib).toBeLessThanOrEqual(600);
      const idle = view.functions.filter((entry) => entry.idle > 0);
      expect(idle.reduce((sum, entry) => sum + entry.evictionProbability, 0)).toBeCloseTo(Math.sign(idle.length));
      for (const entry of view.functions) expect(entry.evictionProbability).toBeLessThanOrEqual(entry.idle);
    });
    expect(home.ledger.journal.evicted.room).toBeGreaterThan(0);
  });

  it('never evicts a busy container', () => {
    const home = alone([spec('big', 500), spec('small', 100), spec('new', 100)], { policy, budgetMib: 600 });
    home.call('big');
    home.call('small');
    home.ask('big');
    home.call('new');
    expect(home.warm).toEqual({ big: 1, new: 1 });
  });

  it('does the same again with the same seed', () => {
    expect(exercised(policy, 200).pins).toEqual(exercised(policy, 200).pins);
  });

  it('keeps bounded state', () => {
    const home = exercised(policy, 3000);
    for (const pool of home.ledger.cache.pools.values())
      expect(JSON.stringify(storePool(pool)).length).toBeLessThan(2000);
    expect(home.ledger.memo.length).toBeLessThanOrEqual(1);
  });

  it('decides the same after it is stored and restored', () => {
    const before = exercised(policy, 200);
    const after = alone([], { policy, budgetMib: 600 });
    after.line.nowMs = before.line.nowMs;
    after.ledger.memo.push(...before.ledger.memo);
    const scores = ({ ledger, line }: Rig) =>
      SPECS.map(({ name }) => ledger.policy.score(ledger.cache.pools.get(name), 0, line.nowMs));
    for (const pool of before.ledger.cache.pools.values()) {
      restorePool(after.ledger, JSON.parse(JSON.stringify(storePool(pool))), after.line.nowMs);
    }
    expect(scores(after)).toEqual(scores(before));
  });

  it('takes over from another policy while running', () => {
    const home = exercised(policy === 'histogram' ? 'greedy-dual' : 'histogram', 100);
    home.ledger.configure({ ...home.ledger.settings, policy }, home.line.nowMs);
    for (const { name } of SPECS) expect(['warm', 'cold']).toContain(home.call(name));
    expect(chances(home).every(Number.isFinite)).toBe(true);
  });
});

describe('lru', () => {
  it('evicts the container that was used longest ago', () => {
    const home = alone(
      ['a', 'b', 'c'].map((name) => spec(name)),
      { policy: 'lru', budgetMib: 200 },
    );
    for (const name of 'abac') home.call(name, 10);
    expect(home.warm).toEqual({ a: 1, c: 1 });
  });
});

describe('greedy-dual', () => {
  it('evicts the lowest clock + uses x cost / size, and moves the clock to it', () => {
    const specs = [spec('a', 100), spec('b', 100, { coldStartMs: 2500 }), spec('c', 50)];
    const home = alone(specs, { policy: 'greedy-dual', budgetMib: 200 });
    const priority = (name: string) => home.ledger.policy.score(home.pool(name), 0, 0);
    for (const name of 'aaab') home.call(name);
    expect([priority('a'), priority('b')]).toEqual([30, 25]);
    home.call('c');
    expect([home.warm, priority('c'), priority('a')]).toEqual([{ a: 1, c: 1 }, 25 + 20, 30]);
    // The evicted container took its count along.
    home.call('b');
    expect([home.warm, priority('b')]).toEqual([{ b: 1, c: 1 }, 30 + 25]);
  });
});

/** Passes time with the cluster keeping up, and says whether the function is warm at the end. */
function warmAfter(home: Rig, ms: number, name = 'f'): boolean {
  for (let leftMs = ms; leftMs > 0; leftMs -= 5000) {
    home.line.pass(Math.min(leftMs, 5000));
    home.settle();
  }
  return home.pool(name).ready > 0;
}

describe('histogram', () => {
  function trained(gapsMinutes: number[]): Rig {
    const home = alone([spec('f')], { policy: 'histogram' });
    home.call('f');
    for (const minutes of gapsMinutes) {
      warmAfter(home, minutes * MINUTE_MS);
      home.call('f');
    }
    return home;
  }
  const timeline = (home: Rig, stepsMinutes: number[]) =>
    stepsMinutes.map((minutes) => warmAfter(home, minutes * MINUTE_MS));

  it('with few samples, stays loaded for 240 minutes', () => {
    expect(timeline(trained([20.5, 20.5]), [239, 2])).toEqual([true, false]);
  });

  it('with a pattern, unloads at once, reloads at 0.9 x head and unloads at 1.1 x tail', () => {
    // The head is 20 minutes and the tail 21, so it is loaded from 18 to 23.1.
    expect(timeline(trained(new Array(10).fill(20.5)), [1, 16.9, 0.2, 4.9, 0.2])).toEqual([
      false,
      false,
      true,
      true,
      false,
    ]);
  });

  it('with a head of 0, stays loaded until 1.1 x tail', () => {
    expect(timeline(trained(new Array(10).fill(0.5)), [1, 0.2])).toEqual([true, false]);
  });

  it('with idle times out of range, is loaded from 0.85 to 1.15 of the forecast', () => {
    expect(timeline(trained([300, 300, 300]), [254, 2, 88, 2])).toEqual([false, true, true, false]);
  });
});

describe('value', () => {
  const VALUE = { policy: 'value', budgetMib: 200 } as const;

  it('evicts a copy that a neighbour also has, before a last copy that is called less', () => {
    const line = new Line(
      { home: 0, near: 10 },
      ['shared', 'last', 'new'].map((name) => spec(name)),
      { ...VALUE, routing: 'paper' },
    );
    const { home, near } = line.regions;
    for (const name of ['last', 'shared', 'shared', 'shared']) home.call(name, 3000);
    near.call('shared');
    line.sync();
    home.call('new');
    expect(home.warm).toEqual({ last: 1, new: 1 });
  });

  it('keeps a timer that is about to fire, though it was used longest ago', () => {
    const home = alone(
      ['due', 'rested', 'new'].map((name) => spec(name)),
      VALUE,
    );
    for (let round = 0; round < 5; round++) {
      home.call('due');
      home.line.pass(9 * MINUTE_MS);
      home.call('rested');
      home.line.pass(round < 4 ? MINUTE_MS : 1000);
    }
    home.call('new');
    expect(home.warm).toEqual({ due: 1, new: 1 });
  });

  it('starts an evicted timer again before its next call, and gives up on one that has stopped', () => {
    const home = alone([spec('f'), spec('other')], { ...VALUE, budgetMib: 100 });
    const routes = [];
    for (let round = 0; round < 4; round++) {
      routes.push(home.call('f'));
      home.call('other');
      warmAfter(home, 10 * MINUTE_MS);
    }
    expect(routes).toEqual(['cold', 'cold', 'warm', 'warm']);
    warmAfter(home, 20 * MINUTE_MS);
    home.call('other');
    const { starts } = home.pool('f').history;
    warmAfter(home, 60 * MINUTE_MS);
    expect(home.pool('f').history.starts).toBe(starts);
  });

  it('learns the rhythm of a function from the region that gives it up', () => {
    const line = new Line({ home: 0, near: 10 }, [spec('f'), spec('other', 200)], { ...VALUE, routing: 'paper' });
    const { home, near } = line.regions;
    for (let round = 0; round < 3; round++) near.call('f', 5000);
    line.sync();
    near.call('other');
    line.sync();
    expect(home.pool('f').history).toMatchObject({ beatMs: 10_000, gapsMs: [5000, 5000], calls: 0 });
  });
});
