import * as fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { seededRandom } from '../../src/core/util/random.ts';
import { repeat } from '../../src/simulator/paper/experiment.ts';
import { generateRequests } from '../../src/simulator/paper/generate.ts';
import {
  type Instance,
  PAPER_POLICIES,
  type PaperPolicy,
  SIZES_MB,
  startCost,
} from '../../src/simulator/paper/instance.ts';
import { loadSolver } from '../../src/simulator/paper/optimum.ts';
import { readLoads } from '../../src/simulator/paper/request-files.ts';
import { runSlots, type SlotTotals, totalCost } from '../../src/simulator/paper/slots.ts';
import { fixture, ignore, scratch } from './files.ts';

/** Distances between sites along a road. */
function road(...atKm: number[]): number[][] {
  return atKm.map((from) => atKm.map((to) => Math.abs(from - to)));
}

/** Unless told otherwise, one function with p = 10 and q = 90, at one site. */
function play(instance: Partial<Instance> & Pick<Instance, 'requests'>, policy: PaperPolicy = 'lru'): SlotTotals {
  return runSlots({ sizesMb: [30], capacityMb: 300, distancesKm: road(0), ...instance }, policy, seededRandom(1))
    .totals;
}

describe('the slotted model', () => {
  it('charges starts, forwards and containers in use, and counts idle ones apart', () => {
    const totals = play({ distancesKm: road(0, 3), requests: [[[2, 0]], [[0, 1]], [[0, 3]]] });
    expect(totals).toEqual({
      requests: 6,
      served: 6,
      forwarded: 3,
      starts: 3,
      startCost: 30,
      forwardCost: 9,
      runningCost: 540,
      idleMbSlots: 30,
    });
    expect(totalCost(totals, 0.01)).toBeCloseTo(44.4);
  });

  it('forwards to the nearest idle container', () => {
    expect(play({ distancesKm: road(0, 5, 7), requests: [[[1, 0, 1]], [[0, 1, 0]]] }).forwardCost).toBe(2);
  });

  it.each([
    [10, 1],
    [10.5, 0],
  ])('forwards only where d <= p, however many starts were seen: at d = %d, %i', (km, forwarded) => {
    expect(play({ distancesKm: road(0, km), requests: [[[1, 4]], [[0, 5]]] }).forwarded).toBe(forwarded);
  });

  it('refuses at a site full of busy containers, though a neighbour has room', () => {
    expect(play({ distancesKm: road(0, 1), requests: [[[12, 0]]] })).toMatchObject({ served: 10, starts: 10 });
  });

  it('evicts and starts within one instant', () => {
    const totals = play({
      sizesMb: [30, 150],
      requests: [
        [[10], [0]],
        [[0], [2]],
      ],
    });
    expect(totals).toMatchObject({ served: 12, starts: 12, idleMbSlots: 0 });
  });

  it.each<[PaperPolicy, number, number]>([
    ['fixed', 9, 1],
    ['fixed', 10, 2],
    ['lru', 10, 1],
  ])('under %s, a call after %i idle slots makes the starts %i', (policy, idleSlots, starts) => {
    expect(play({ requests: [[[1]], ...new Array(idleSlots).fill([[0]]), [[1]]] }, policy).starts).toBe(starts);
  });

  it('gives pCache other draws in each run, and the same for the same seed', () => {
    const requests = generateRequests({ sites: 2, slots: 20, beta: 1, peak: 2, swing: 1 }, seededRandom(1));
    const instance = { sizesMb: SIZES_MB, capacityMb: 1200, distancesKm: road(0, 1), requests };
    const runs = repeat(instance, 'pcache', { seed: 1, runs: 4 });
    expect(new Set(runs.map(({ totals }) => totals.startCost)).size).toBeGreaterThan(1);
    expect(repeat(instance, 'pcache', { seed: 1, runs: 4 })).toEqual(runs);
  });
});

describe("the authors' files", () => {
  it('are read by slot, function and site, in whole tens', async () => {
    const [load] = await readLoads([fixture('paper')], 3, ignore);
    expect(load?.beta).toBe(1);
    expect(load?.requests.map((slot) => slot.join(' '))).toEqual([
      '2,0,0 1,0,0 0,0,1 0,0,0',
      '0,3,1 1,0,0 0,0,0 0,0,3',
    ]);
  });

  it.each([
    ['requests-beta1.csv', 'funcType,1\n1,2,3', 'line 2: the row has 3 counts, for 2 sites'],
    ['requests-beta1.csv', 'funcType,1\n1,2', 'funcType 2 has 0 slots, and needs 1'],
    ['requests.csv', 'funcType,1\n1,2', 'its name does not tell its beta'],
  ])('are refused as %s with %j', async (name, text, message) => {
    await expect(readLoads([scratch(name, text)], 2, ignore)).rejects.toThrow(message);
  });
});

/** Tries every count of containers and every placing of requests, for two sites and two functions. */
function bruteForce({ sizesMb, capacityMb, distancesKm, requests }: Instance): number {
  const upTo = (most: number): number[] => Array.from({ length: most + 1 }, (_, count) => count);
  const [small = 1, large = 1] = sizesMb;
  const fillings = upTo(Math.floor(capacityMb / small)).flatMap((a) =>
    upTo(Math.floor((capacityMb - a * small) / large)).map((b) => [a, b]),
  );
  const states = fillings.flatMap((here) => fillings.map((there) => [here, there]));
  const placing = ([a = 0, b = 0]: number[], heldA = 0, heldB = 0): number => {
    const fits = (out: number, back: number): boolean => a - out + back <= heldA && b - back + out <= heldB;
    const hops = upTo(a).flatMap((out) => upTo(b).map((back) => (fits(out, back) ? out + back : Infinity)));
    return Math.min(...hops) * (distancesKm[0]?.[1] ?? 0);
  };
  const starting = (from: number[][], to: number[][]): number =>
    to
      .flatMap((counts, site) =>
        counts.map((count, fn) => Math.max(0, count - (from[site]?.[fn] ?? 0)) * startCost(sizesMb[fn] ?? 0)),
      )
      .reduce((a, b) => a + b);

  let best = [{ state: [] as number[][], cost: 0 }];
  for (const slot of requests) {
    best = states.map((state) => ({
      state,
      cost:
        Math.min(...best.map((before) => before.cost + starting(before.state, state))) +
        slot.reduce((cost, counts, fn) => cost + placing(counts, state[0]?.[fn], state[1]?.[fn]), 0),
    }));
  }
  return Math.min(...best.map(({ cost }) => cost));
}

describe('the integer program', async () => {
  const solve = await loadSolver();
  const pair = <T>(item: fc.Arbitrary<T>) => fc.array(item, { minLength: 2, maxLength: 2 });
  const tiny = fc.record({
    sizesMb: fc.constant([30, 48]),
    capacityMb: fc.constantFrom(100, 130),
    distancesKm: fc.constantFrom(road(0, 1.5), road(0, 6), road(0, 12)),
    requests: fc.array(pair(pair(fc.nat(2))), { minLength: 1, maxLength: 4 }),
  });

  it('agrees with brute force, on what is impossible too', () => {
    const feasible = new Set<boolean>();
    const property = fc.property(tiny, (instance) => {
      const optimum = solve(instance);
      feasible.add(optimum !== undefined);
      expect(optimum?.cost ?? Infinity).toBeCloseTo(bruteForce(instance), 4);
    });
    fc.assert(property, { seed: 1, numRuns: 40 });
    expect(feasible.size).toBe(2);
  });

  it.each(PAPER_POLICIES)('is never beaten by %s', (policy) => {
    const property = fc.property(tiny, (instance) => {
      const { totals, served } = runSlots(instance, policy, seededRandom(1));
      expect(solve({ ...instance, requests: served })?.cost).toBeLessThanOrEqual(totalCost(totals, 0) + 1e-4);
    });
    fc.assert(property, { seed: 2, numRuns: 25 });
  });
});
