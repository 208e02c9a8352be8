import type { FunctionSpec, Observation } from '../cluster.ts';
import type { Overstay } from '../pool/drains.ts';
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
  /** Of those, the ones that were evicted, but outlived their drain and can still serve. */
  takenBack: number;
  /** A request runs, though the pool has no container: it keeps an evicted pod from stopping. */
  awake: boolean;
  /** The pods that should be on their way out, and the reason for any that are late. */
  leavingMib: number;
  overstay: Overstay;
  /** Of those, the ones that have not begun to stop. */
  waitingMib: number;
  /** The cluster runs no more pods than it was told to. */
  obeyed: boolean;
  /** `leave`: a write is owed already, or none may be made. `right` and `wrong` are the pin that was seen. */
  pin: 'leave' | 'right' | 'wrong';
  /** Why the starting containers are given up. */
  failure: string | undefined;
  stall: string | undefined;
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
  leavingMib: number;
  pinned: Pinned;
  owed: boolean;
}

const NEW_REVISION: Belief = { containers: 0, leavingMib: 0, pinned: 'never', owed: false };

/** `mark` is the logical time at which the reading began. */
export function planFor(pool: Pool, seen: Observation, mark: number, nowMs: number): Plan {
  const { spec, pin, marks, containers } = pool;
  if (marks.observedSince(mark)) return { kind: 'ignore' };
  const reset =
    pool.retired ||
    spec.revision !== seen.spec.revision ||
    !spec.problem !== !seen.spec.problem ||
    !spec.passThrough !== !seen.spec.passThrough;
  if (reset) return adoption(pool, seen, true, nowMs);
  const sized = { ...seen.spec, memoryMib: spec.memoryMib, measured: spec.measured };
  if (pin.writing || marks.changedSince(mark)) {
    const holds = !marks.shrunkSince(mark) && leavingMibOf(pool) === 0;
    const newlyReady = holds ? Math.max(0, Math.min(seen.ready, containers) - pool.ready) : 0;
    return { kind: 'good-news', spec: sized, newlyReady };
  }
  // The next pod will be as large as the last, whatever the Revision shows.
  return adoption(pool, spec.measured && !seen.spec.measured ? { ...seen, spec: sized } : seen, false, nowMs);
}

function adoption(pool: Pool, seen: Observation, reset: boolean, nowMs: number): Adoption {
  const { spec } = seen;
  const { pinned, owed, shrinking, first } = pool.pin;
  const belief = reset ? NEW_REVISION : { containers: pool.containers, leavingMib: leavingMibOf(pool), pinned, owed };
  const callOffShrink = !reset && shrinking && pool.leases.size > 0 && seen.pinned !== undefined;
  const scalable = !spec.problem && !spec.passThrough;
  const kept = callOffShrink
    ? Math.max(seen.pinned ?? 0, pool.containers)
    : countToKeep(belief, seen, pool.leases.size > 0);
  // A pod that only a request has kept will stop at any moment, and a pin would then start a second beside it.
  const awake = kept === 0 && pool.leases.size > 0;
  const mayStop = awake || (kept === 0 && pool.drains.wasAwake(nowMs));
  const overdue = reset || owed || mayStop ? 0 : Math.floor(pool.drains.overdueMibAt(nowMs) / spec.memoryMib);
  const takenBack = scalable ? Math.max(0, Math.min(overdue, seen.ready - kept)) : 0;
  const containers = scalable ? kept + takenBack : 0;
  const vouched = !reset && pool.counts.isVouchedFor(nowMs) ? seen.starting - (seen.restarting ?? 0) : 0;
  const ready = Math.min(containers, Math.max(seen.ready, Math.min(pool.ready, seen.ready + vouched)));

  // The pods of a function that is passed through are all among the held.
  const running = spec.passThrough ? 0 : seen.ready + seen.starting;
  // Until a lower pin is written, the cluster may yet start as many as the old one says.
  const surplus = Math.max(0, Math.max(running, seen.pinned ?? 0) - containers);
  const woken = !reset && !callOffShrink && first === 'woken' && containers > 0;
  const leavingMib = Math.max(woken ? pool.unpinnedDrainMib : 0, seen.stoppingMib + surplus * spec.memoryMib);

  const right = seen.pinned === containers && !seen.drifted;
  const starting = containers > ready;
  return {
    kind: 'adopt',
    reset,
    callOffShrink,
    spec,
    containers,
    ready,
    takenBack,
    awake,
    leavingMib,
    overstay: surplus === 0 ? 'slow-exit' : seen.starting > containers - ready ? 'hung-start' : 'kept-by-knative',
    waitingMib: surplus * spec.memoryMib,
    obeyed: surplus === 0,
    pin: !scalable || (belief.owed && !callOffShrink) ? 'leave' : right ? 'right' : 'wrong',
    failure: starting ? seen.failure : undefined,
    stall: starting ? seen.stalled : undefined,
  };
}

function leavingMibOf({ drains }: Pool): number {
  return drains.mib + drains.overdueMib;
}

function countToKeep({ containers, leavingMib, pinned, owed }: Belief, seen: Observation, inUse: boolean): number {
  const running = seen.ready + seen.starting;
  // A pod that the ledger evicted may still run. Any other that a request needs is none of those that are leaving.
  const woken = inUse && leavingMib <= seen.stoppingMib;
  const known = typeof pinned === 'number';
  // Pods that Knative runs on its own account are adopted, up to the moment that the first pin is written.
  if (seen.pinned === undefined && !known && (leavingMib === 0 || woken)) return Math.max(running, containers);
  if (owed) return containers;
  // Someone scaled it by hand.
  if (known && seen.pinned !== pinned) return seen.pinned ?? running;
  // An earlier ledger pinned it.
  if (!known && seen.pinned) return seen.pinned;
  // A request that went direct woke it.
  if (containers === 0 && leavingMib === 0) return seen.ready;
  // A request that was let in for the last Revision woke this one.
  if (containers === 0 && woken) return running;
  return containers;
}
