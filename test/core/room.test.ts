import { describe, expect, it } from 'vitest';
import { StartForecast } from '../../src/core/forecast/starts.ts';
import type { Settings } from '../../src/core/settings.ts';
import { sumOf } from '../../src/core/util/sum.ts';
import { alone, Line, MINUTE_MS, type Rig, spec } from './rig.ts';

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

describe('the forecast of starts', () => {
  /** What is expected 20 s before each minute, after `starts` starts of 100 MiB in each of the minutes `bursts`. */
  function expected(bursts: number[], minutes: number[], starts = 5): number[] {
    const forecast = new StartForecast();
    for (const minute of bursts) for (let start = 0; start < starts; start++) forecast.record(100, minute * MINUTE_MS);
    return minutes.map((minute) => forecast.expectedMib(30_000, minute * MINUTE_MS - 20_000));
  }

  it('expects more of a burst, 5 and 10 minutes on, while no hour is on record', () => {
    expect(expected([0, 20], [23, 25, 27, 30, 35])).toEqual([0, 1000, 0, 1000, 0]);
  });

  it('takes two starts as such a sign, but not one, and not once it has an hour', () => {
    expect([1, 2].map((starts) => expected([0, 20], [25], starts)[0])).toEqual([0, 400]);
    expect(expected([0, 200], [260], 2)).toEqual([0]);
  });

  it('does not expect the starts that filled an empty region again', () => {
    expect(expected([0], [5, 10])).toEqual([0, 0]);
  });

  it('goes by the hour alone once it has one, however quiet that was', () => {
    expect(expected([0, 200], [205, 210, 260])).toEqual([0, 0, 650]);
  });

  it.each([
    ['pcache', 'home', 0],
    ['pcache', 'next', 0],
    ['value', 'home', 1],
  ] as const)('under %s, after an eviction at %s, counts the start that undoes it %i times', (policy, at, times) => {
    const line = new Line({ home: 0, next: 10 }, [spec('a')], { policy });
    const [evictor, { home }] = [line.regions[at], line.regions];
    const starts = () => sumOf(home.ledger.cache.room.forecast.log, ([, count]) => count);
    const startsAfter = (ms: number) => {
      evictor.call('a');
      line.sync();
      for (const rig of [home, evictor]) {
        rig.ledger.evict(rig.pool('a'), line.nowMs);
        rig.flush();
        rig.settle();
      }
      line.sync();
      line.pass(ms);
      const before = starts();
      expect(home.call('a')).toBe('cold');
      return starts() - before;
    };
    expect([startsAfter(MINUTE_MS), startsAfter(3 * MINUTE_MS)]).toEqual([times, 1]);
  });
});

describe('under a long drain', () => {
  const DRAIN = { budgetMib: 300, drainMs: 30_000 };

  /** A full region, whose `f0` and `f1` are called every second, and whose `f2` takes a minute for a call. */
  function busy(settings: Partial<Settings> = {}): Rig {
    const home = alone(
      NAMES.slice(0, 4).map((name) => spec(name)),
      { ...DRAIN, ...settings },
    );
    home.call('f2', MINUTE_MS);
    for (const name of ['f0', 'f1', 'f0', 'f1']) home.call(name, 500);
    return home;
  }

  it.each(['pcache', 'value'] as const)('a further container pushes out none in steady use, under %s', (policy) => {
    const home = busy({ policy });
    for (let call = 0; call < 4; call++) home.ask('f2');
    expect(home.warm).toEqual({ f0: 1, f1: 1, f2: 1 });
    home.line.pass(5000);
    expect(home.warm).toEqual({ f0: 1, f1: 1, f2: 1 });
  });

  it("a further container does so under the paper's routing", () => {
    const home = busy({ routing: 'paper' });
    for (let call = 0; call < 4; call++) home.ask('f2');
    expect(Object.keys(home.warm)).not.toEqual(expect.arrayContaining(['f0', 'f1']));
  });

  it("a function's first container does so at once, if nothing else is idle", () => {
    const home = busy();
    home.ask('f2');
    home.ask('f3');
    expect([Object.keys(home.warm).length, home.pool('f3').planned]).toEqual([2, 1]);
  });

  it("so does the operator's order", () => {
    const home = busy();
    expect(home.ledger.prewarm(home.pool('f2'), 2, home.line.nowMs)).toBeUndefined();
  });

  it('the draw is among the containers that have rested longest, as inspection shows', () => {
    const home = busy();
    const chances = () => home.view.functions.map(({ evictionProbability }) => Math.sign(evictionProbability));
    expect(chances()).toEqual([0, 0, 1, 0]);
    home.line.pass(MINUTE_MS);
    expect(chances()).toEqual([1, 1, 1, 0]);
    home.call('f2');
    home.line.pass(4.5 * MINUTE_MS);
    expect(chances()).toEqual([1, 1, 0, 0]);
  });

  it("a call sooner waits for a neighbour's busy container than for a drain at home", () => {
    const line = new Line({ home: 0, next: 10 }, [spec('a'), spec('b')], { ...DRAIN, budgetMib: 100 });
    const { home, next } = line.regions;
    home.call('a');
    next.call('b', 5000);
    next.ask('b');
    line.sync();
    const { answer } = home.ask('b');
    const [offer] = answer?.kind === 'forward' ? answer.offers : [];
    const guest = next.ask('b', { home: 'home', step: offer.step, waitMs: offer.waitMs });
    expect([offer.step, guest.answer, next.view.queued]).toEqual(['warm', undefined, 1]);
  });
});
