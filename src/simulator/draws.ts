import { mix, type Random, seededRandom } from '../core/util/random.ts';

/** The first run uses the seed itself, so `--runs 1` is the first of `--runs 5`. */
export function seedOfRun(seed: number, run: number): number {
  return run === 0 ? seed : mix(mix(seed) + run);
}

/** A source for making up load, apart from the one that the policies draw on under the same seed. */
export function loadRandom(seed: number): Random {
  return seededRandom(mix(seed ^ 0x6c6f6164) + 1);
}

/** Draws a rank from 0, with weight 1 / (rank + 1) ^ beta. */
export function zipf(count: number, beta: number): (random: Random) => number {
  let total = 0;
  const sums = Float64Array.from({ length: count }, (_, rank) => {
    total += (rank + 1) ** -beta;
    return total;
  });
  return (random) => {
    const target = random() * total;
    let low = 0;
    for (let high = count - 1; low < high; ) {
      const middle = (low + high) >> 1;
      if ((sums[middle] as number) > target) high = middle;
      else low = middle + 1;
    }
    return low;
  };
}

/** The numbers from 0 to `count` - 1 in a random order. */
export function permutation(count: number, random: Random): Uint16Array {
  const order = new Uint16Array(count);
  for (let index = 0; index < count; index++) {
    const other = Math.floor(random() * (index + 1));
    order[index] = order[other] as number;
    order[other] = index;
  }
  return order;
}

/** Evenly spread on a logarithmic scale. */
export function logUniform(low: number, high: number, random: Random): number {
  return low * (high / low) ** random();
}
