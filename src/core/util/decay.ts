/** A count that forgets: each event's weight falls by a factor of e every DECAY_MS. */
export interface Decaying {
  count: number;
  atMs: number;
}

const DECAY_MS = 1_800_000;
/** As if it had been quiet for this long before, so that the first few events make no great rate. */
const PRIOR_MS = 180_000;

export function decaying(): Decaying {
  return { count: 0, atMs: 0 };
}

export function countAt({ count, atMs }: Decaying, nowMs: number): number {
  return count * Math.exp(-Math.max(0, nowMs - atMs) / DECAY_MS);
}

/** Events for each ms. A count that began at `sinceMs` has yet to reach its full height. */
export function rateAt(events: Decaying, sinceMs: number, nowMs: number): number {
  const ageMs = Math.max(0, nowMs - sinceMs) + PRIOR_MS;
  return countAt(events, nowMs) / (DECAY_MS * (1 - Math.exp(-ageMs / DECAY_MS)));
}

export function add(events: Decaying, amount: number, nowMs: number): void {
  events.count = countAt(events, nowMs) + amount;
  events.atMs = nowMs;
}
