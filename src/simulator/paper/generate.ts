import type { Location } from '../../config/geography.ts';
import type { Random } from '../../core/util/random.ts';
import { permutation } from '../draws.ts';
import { type Requests, SIZES_MB } from './instance.ts';

export interface LoadShape {
  sites: number;
  slots: number;
  beta: number;
  /** The mean count in a slot, for one function at its busiest site. */
  peak: number;
  /** How far a function's load strays from its mean from slot to slot, as a share. */
  swing: number;
}

/** Scattered over about two kilometres by two, the size of a city's centre. */
export function generateSites(count: number, random: Random): Location[] {
  return Array.from({ length: count }, () => [0.018 * random(), 0.018 * random()]);
}

/** The nth busiest site gets 1 / n ^ beta of the busiest one's requests. */
export function generateRequests({ sites, slots, beta, peak, swing }: LoadShape, random: Random): Requests {
  const weights = Array.from(permutation(sites, random), (rank) => (rank + 1) ** -beta);
  return Array.from({ length: slots }, () =>
    SIZES_MB.map(() => {
      const level = peak * (1 + swing * (2 * random() - 1));
      return weights.map((weight) => Math.floor(level * weight + random()));
    }),
  );
}
