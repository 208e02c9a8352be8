import { expect, it } from 'vitest';
import type { Settings } from '../../src/core/settings.ts';
import { alone, MINUTE_MS, type Rig, spec } from './rig.ts';

const NAMES = Array.from({ length: 40 }, (_, index) => `f${index}`);

/** A region of 20 containers that starts `burst` at once, and then fills up slowly. It returns a minute before the hour. */
function afterBurst(burst: number, settings: Partial<Settings> = {}): Rig {
  const home = alone(
    NAMES.map((name) => spec(name)),
    { budgetMib: 2000, reserve: 0.1, plansRoom: true, drainMs: 30_000, ...settings },
  );
  for (const name of NAMES.slice(0, burst)) home.call(name);
  for (let minute = 1; minute < 60; minute++) {
    home.line.pass(MINUTE_MS);
    home.call(NAMES[Math.min(minute + burst, 30)]);
    if (minute === 50) expect(home.ledger.cache.liveMib).toBe(1800);
  }
  home.line.pass(20_000);
  home.call('f30');
  return home;
}

it("makes room ahead of the hour's timers, so that none of them waits for a drain", () => {
  const home = afterBurst(5);
  home.line.pass(40_000);
  const cold = NAMES.filter((name) => home.pool(name).containers === 0).slice(0, 5);
  expect(cold.map((name) => home.ask(name).answer?.kind)).toEqual(new Array(5).fill('lease'));
});

it.each<[string, number, Partial<Settings>]>([
  ['for a few starts', 4, {}],
  ['beside an explicit reserve', 5, { plansRoom: false }],
  ["under the paper's routing", 5, { routing: 'paper' }],
  ['where drains are short', 5, { drainMs: 500 }],
])('makes no room %s', (_, burst, settings) => {
  expect(afterBurst(burst, settings).ledger.cache.liveMib).toBe(1800);
});

it('makes no room in a region that has never been full, and whose functions nearly fit', () => {
  const home = alone(
    NAMES.slice(0, 15).map((name) => spec(name)),
    { budgetMib: 1000, plansRoom: true, drainMs: 30_000 },
  );
  for (const name of NAMES.slice(0, 10)) home.call(name, 1000);
  expect(home.ledger.cache.liveMib).toBe(1000);
});
