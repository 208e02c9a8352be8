import type { FunctionSpec, Observation } from '../cluster.ts';
import type { Pinned } from '../pool/pin-state.ts';
import type { Pool } from '../pool/pool.ts';

// The cluster is the truth for containers. This works out what a reading of it means for a pool, and changes nothing.

/** The pool takes the cluster's counts. */
export interface Adoption {
  kind: 'adopt';
  /** The Revision is another, so the pool begins anew but for the history of its calls. */
  reset: boolean;
  /** Requests came before a shrink could be written. The pool may never be quiet again, so it keeps its containers. */
  callOffShrink: boolean;
  spec: FunctionSpec;
  containers: number;
  ready: number;
  drainingMib: number;
  /** `leave`: a write is owed already, or none may be made. `right` and `wrong` are the pin that was seen. */
  pin: 'leave' | 'right' | 'wrong';
  /** Why the starting containers are given up. */
  failure: string | undefined;
}

export type Plan =
  /** A newer reading has been taken in. */
  | { kind: 'ignore' }
  /** The reading may be older than the ledger's last write. Only good news that still holds is taken from it. */
  | { kind: 'good-news'; spec: FunctionSpec; newlyReady: number }
  | Adoption;

/** What the ledger believes of the Revision. */
interface Belief {
  containers: number;
  drainingMib: number;
  pinned: Pinned;
  owed: boolean;
}

const NEW_REVISION: Belief = { containers: 0, drainingMib: 0, pinned: 'never', owed: false };

/** `mark` is the logical time at which the reading began. */
export function planFor(pool: Pool, seen: Observation, mark: number): Plan {
  const { spec, pin, marks, containers, drainingMib } = pool;
  if (marks.observedSince(mark)) return { kind: 'ignore' };
  const reset = pool.retired || spec.revision !== seen.spec.revision || !spec.problem !== !seen.spec.problem;
  if (!reset && (pin.writing || marks.changedSince(mark))) {
    const holds = !marks.shrunkSince(mark) && drainingMib === 0;
    const newlyReady = holds ? Math.max(0, Math.min(seen.ready, containers) - pool.ready) : 0;
    return { kind: 'good-news', spec: { ...seen.spec, memoryMib: spec.memoryMib }, newlyReady };
  }
  return adoption(pool, seen, reset);
}

function adoption(pool: Pool, seen: Observation, reset: boolean): Adoption {
  const { spec } = seen;
  const { pinned, owed, shrinking, first } = pool.pin;
  const belief = reset ? NEW_REVISION : { containers: pool.containers, drainingMib: pool.drainingMib, pinned, owed };
  const callOffShrink = !reset && shrinking && pool.leases.size > 0 && seen.pinned !== undefined;
  const kept = callOffShrink ? Math.max(seen.pinned ?? 0, pool.containers) : countToKeep(belief, seen);
  const containers = spec.problem ? 0 : kept;
  const ready = Math.min(containers, seen.ready);

  // Until a lower pin is written, the cluster may yet start as many as the old one says.
  const surplus = Math.max(0, Math.max(seen.ready + seen.starting, seen.pinned ?? 0) - containers);
  const woken = !reset && !callOffShrink && first === 'woken' && containers > 0;
  const drainingMib = Math.max(woken ? pool.unpinnedDrainMib : 0, seen.stoppingMib + surplus * spec.memoryMib);

  const right = seen.pinned === containers && !seen.drifted;
  const pin = spec.problem || (belief.owed && !callOffShrink) ? 'leave' : right ? 'right' : 'wrong';
  const failure = containers > ready ? seen.failure : undefined;
  return { kind: 'adopt', reset, callOffShrink, spec, containers, ready, drainingMib, pin, failure };
}

function countToKeep({ containers, drainingMib, pinned, owed }: Belief, seen: Observation): number {
  const running = seen.ready + seen.starting;
  const known = typeof pinned === 'number';
  // Pods that Knative runs on its own account are adopted, up to the moment that the first pin is written.
  if (seen.pinned === undefined && !known && drainingMib === 0) return Math.max(running, containers);
  if (owed) return containers;
  // Someone scaled it by hand.
  if (known && seen.pinned !== pinned) return seen.pinned ?? running;
  // An earlier ledger pinned it.
  if (!known && seen.pinned) return seen.pinned;
  // A request that went direct woke it.
  if (containers === 0 && drainingMib === 0) return seen.ready;
  return containers;
}
