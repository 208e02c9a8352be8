import { describe, expect, it } from 'vitest';
import { containerWorth } from '../../src/core/policies/worth.ts';
import { explain } from '../../src/core/views/inspect.ts';
import { alone, Line, spec } from './rig.ts';

/** A hop to `near` costs 100 ms, and a start 1000. */
function pair(budgetMib: number, names = ['f', 'other']) {
  const line = new Line(
    { home: 0, near: 50 },
    names.map((name) => spec(name)),
    { budgetMib, policy: 'value' },
  );
  return { line, home: line.regions.home, near: line.regions.near };
}

describe('the cheapest option', () => {
  function busyAtHome(holdMs: number, warmNeighbour: boolean) {
    const { line, home, near } = pair(100);
    home.call('f', holdMs);
    if (warmNeighbour) near.call('f');
    line.sync();
    return { line, home, running: home.ask('f') };
  }

  it('is a short wait for a busy container', () => {
    const { line, home, running } = busyAtHome(20, true);
    const call = home.ask('f');
    line.pass(20);
    running.release();
    expect(call.answer).toMatchObject({ route: 'queued' });
  });

  it('is a neighbour when the wait is longer than the hop, as explain says', () => {
    const { line, home } = busyAtHome(500, true);
    const { options } = explain(home.ledger, 'f', line.nowMs) ?? { options: [] };
    expect(options.filter(({ priceMs }) => priceMs !== null)).toEqual([
      { kind: 'busy', region: 'home', priceMs: 500, chosen: false },
      { kind: 'forward', region: 'near', priceMs: 100, chosen: true },
    ]);
    expect(home.ask('f').answer).toMatchObject({ offers: [{ region: 'near', priceMs: 100 }] });
  });

  it('is a hop and a whole start, as explain says, when the home is drained', () => {
    const { line, home } = pair(100);
    home.ledger.configure({ ...home.ledger.settings, drain: true }, line.nowMs);
    expect(explain(home.ledger, 'f', line.nowMs)?.options).toEqual([
      { kind: 'start', region: 'near', priceMs: 1100, chosen: true },
    ]);
  });

  it('is a cold start when the wait is longer than that', () => {
    const home = alone([spec('f')]);
    home.call('f', 5000);
    home.ask('f');
    expect(home.ask('f').answer).toMatchObject({ route: 'cold' });
  });

  it('is chosen again when a wait turns out long', () => {
    const { line, home } = busyAtHome(20, true);
    const call = home.ask('f');
    line.pass(100);
    expect(call.answer).toMatchObject({
      offers: [
        { region: 'near', step: 'warm' },
        { region: 'near', step: 'room' },
      ],
    });
  });
});

describe('a local copy', () => {
  function forwardsUntilCopy({ line, home, near }: ReturnType<typeof pair>, beforeEach = () => {}): number {
    near.call('f');
    line.sync();
    for (let calls = 1; calls <= 50; calls++) {
      beforeEach();
      expect(home.ask('f').answer).toMatchObject({ kind: 'forward' });
      if (home.pool('f').containers + home.pool('f').planned > 0) return calls;
      line.pass(2000);
    }
    return Infinity;
  }

  it('starts at once in free memory, and no call waits for it, even at the last moment', () => {
    const fleet = pair(200);
    expect(forwardsUntilCopy(fleet)).toBe(1);
    fleet.line.pass(990);
    expect(fleet.home.ask('f').answer).toMatchObject({ kind: 'forward' });
    fleet.home.settle();
    expect(fleet.home.ask('f').answer).toMatchObject({ route: 'warm' });
  });

  it('in a full region, starts when the hops have cost about a start', () => {
    const fleet = pair(100);
    fleet.home.call('other');
    fleet.line.pass(3_600_000);
    expect(forwardsUntilCopy(fleet)).toBe(8);
  });

  it('does not push out something that is worth more', () => {
    const fleet = pair(100);
    fleet.home.call('other');
    expect(forwardsUntilCopy(fleet, () => fleet.home.call('other'))).toBe(Infinity);
  });

  it('is one of only a few a second', () => {
    const names = Array.from({ length: 20 }, (_, index) => `f${index}`);
    const { line, home, near } = pair(2000, names);
    for (const name of names) near.call(name);
    line.sync();
    for (const name of names) home.ask(name);
    expect(home.pins).toHaveLength(4);
    line.pass(2000);
    for (const name of names) home.ask(name);
    expect(home.pins).toHaveLength(6);
  });
});

it("a steady function's copy is worth nearly as much in a ledger's first minutes as it is hours later", () => {
  const { line, home, near } = pair(100);
  home.call('f');
  near.ledger.prewarm(near.pool('f'), 1, 0);
  near.flush();
  near.settle();
  line.sync();
  const worthAfter = (minutes: number) => {
    while (line.nowMs < minutes * 60_000) home.call('f', 10_000);
    return containerWorth(home.ledger, home.pool('f'), 0, line.nowMs);
  };
  // A hop of 100 ms, saved every 10 s.
  expect(worthAfter(10) / 0.01).toBeGreaterThan(0.75);
  expect(worthAfter(180) / 0.01).toBeCloseTo(1, 1);
});
