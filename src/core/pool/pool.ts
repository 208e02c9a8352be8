import type { FunctionSpec } from '../cluster.ts';
import { type History, newHistory } from '../forecast/history.ts';
import { type Outlook, outlookOf } from '../forecast/outlook.ts';
import { mergeRhythm, type Rhythm } from '../forecast/rhythm.ts';
import type { Granted, Refused } from '../protocol.ts';
import { Chain, type Link } from '../util/chain.ts';
import { type Decaying, decaying } from '../util/decay.ts';

export interface Lease extends Link<Lease> {
  readonly id: string;
  readonly pool: Pool;
  readonly answer: Granted;
  readonly grantedMs: number;
  /** When the request reached a container; while `waiting`, when it is expected to. */
  beganMs: number;
  /** Knative's activator is holding the request for a starting container. */
  waiting: boolean;
  expiresMs: number;
  /** Its request has no container left to run on, and Knative would hold it until its timeout. */
  stranded: boolean;
}

/**
 * The use of a pool's nth container. Pods have no identity here, because Kubernetes picks which one stops:
 * level n stands for "n containers were needed at once", and the top level is the one that an eviction removes.
 */
export interface Level {
  usedMs: number;
  uses: number;
}

export interface Start {
  readonly sinceMs: number;
  /** The ledger saw the start begin, so its length is a fair sample. */
  readonly timed: boolean;
}

/** One function's containers in one region. Only the Cache changes the counts, since it keeps the totals. */
export class Pool {
  spec: FunctionSpec;
  history: History = newHistory();
  /** The policy's own state for this function. */
  memo: number[] = [];

  ready = 0;
  /** Oldest first. */
  readonly starts: Start[] = [];
  /** Starts that have their room, but wait for evicted containers to give the memory back. */
  planned = 0;
  plannedMs = 0;
  drainingMib = 0;
  drainEndsMs = 0;
  readonly levels: Level[] = [];

  /** Oldest first. */
  readonly leases = new Chain<Lease>();
  waitingLeases = 0;
  /** Calls in the ledger's queue. */
  queued = 0;

  /** The count that the cluster is known to hold. */
  pinned: number | undefined;
  pinning = false;
  /**
   * Its first container's pin has not been written. Requests wait for it, unless the pool is `woken`: started by a
   * request alone, with memory set aside for the pods that Knative may stop and start again on its own account.
   */
  firstPin: 'waiting' | 'woken' | undefined;
  /** Admits nothing until then, or until the write that it waits for has ended. */
  heldUntilMs = -Infinity;
  pinRetryMs = 0;
  /** A shrink that would cut a running request has yet to reach the cluster. */
  shrinking = false;
  /** Logical times, to tell whether an observation was taken before a change. */
  changedAt = 0;
  shrunkAt = 0;
  observedAt = 0;

  /** A container of this Revision has been ready since the last failure. */
  proven = false;
  /** When it last went from no ready container to one. */
  warmSinceMs = -Infinity;
  failures = 0;
  failure: Refused | undefined;
  backoffUntilMs = 0;
  complaint: string | undefined;

  /** Admits nothing until then, so that it falls idle and can shrink. */
  pausedUntilMs = -Infinity;
  /** Requests that the ledger does not know of may be running until then. */
  unsureUntilMs = -Infinity;
  /** The operator asked for its eviction while it was busy. */
  doomed = false;
  /** The cluster no longer lists it. It stays only for its last leases and pods. */
  retired = false;

  /** What hops and waits have cost since the last start. */
  readonly rentMs: Decaying = decaying();
  nextGrowthMs = -Infinity;
  /** The operator wants this many containers, and waits for them until then. */
  wish: { containers: number; untilMs: number } | undefined;
  /** When the pool next needs the ledger's attention. */
  dueMs = Infinity;

  #outlook: Outlook | undefined;

  constructor(spec: FunctionSpec) {
    this.spec = spec;
  }

  /** The count to pin. */
  get containers(): number {
    return this.ready + this.starts.length;
  }

  get busy(): number {
    return Math.min(this.ready, this.containersFor(this.leases.size));
  }

  get idle(): number {
    return this.ready - this.busy;
  }

  /** Every slot is taken, on ready and starting containers alike. */
  get full(): boolean {
    return this.leases.size >= this.slots(this.containers);
  }

  get draining(): number {
    return Math.ceil(this.drainingMib / this.spec.memoryMib);
  }

  get coldStartMs(): number {
    return this.history.coldStartMs ?? this.spec.coldStartMs;
  }

  get outlook(): Outlook {
    if (this.#outlook?.beatMs !== (this.history.beatMs ?? -Infinity)) this.#outlook = outlookOf(this.history);
    return this.#outlook as Outlook;
  }

  /** Another region has given up its last container of the function, and passes on what it saw. */
  inherit(rhythm: Rhythm): void {
    mergeRhythm(this.history, rhythm);
    this.history.heldLast = false;
    this.#outlook = undefined;
  }

  /** Knative stops an unpinned pod after 6 s without requests and drains it for 30 s, so five may be draining at once. */
  get unpinnedDrainMib(): number {
    return 5 * this.spec.memoryMib;
  }

  /** How many more containers the operator is waiting for. */
  wantedContainers(nowMs: number): number {
    return this.wish && nowMs < this.wish.untilMs
      ? Math.max(0, this.wish.containers - this.containers - this.planned)
      : 0;
  }

  containersFor(requests: number): number {
    return Math.ceil(requests / (this.spec.concurrency || this.spec.targetConcurrency));
  }

  slots(containers: number): number {
    return this.spec.concurrency === 0 && containers > 0 ? Infinity : containers * this.spec.concurrency;
  }

  admits(nowMs: number): boolean {
    return nowMs >= this.pausedUntilMs && nowMs >= this.heldUntilMs && this.firstPin !== 'waiting';
  }

  hasIdleSlot(nowMs: number): boolean {
    return this.leases.size < this.slots(this.ready) && this.admits(nowMs);
  }

  hasStartingSlot(nowMs: number): boolean {
    return !this.full && this.admits(nowMs);
  }

  /** Whether any one of its pods may be stopped without cutting a request. */
  mayShrink(nowMs: number): boolean {
    return this.spec.drainSafe || (this.leases.size === 0 && nowMs >= this.unsureUntilMs);
  }

  /** How many containers may be evicted now. None while one starts: Kubernetes would stop that one instead. */
  evictable(nowMs: number): number {
    if (this.starts.length + this.planned > 0 || !this.mayShrink(nowMs)) return 0;
    // Its own waiting calls come first. Otherwise, under overload, each start would serve one call and be evicted.
    if (this.queued > 0 && nowMs >= this.pausedUntilMs) return 0;
    return Math.max(0, Math.min(this.idle, this.ready - this.spec.minScale));
  }

  /** When the container that the next request would wait for is expected to be ready. */
  startingWaitMs(nowMs: number): number {
    const index = this.spec.concurrency === 0 ? 0 : this.containersFor(this.leases.size + 1) - 1 - this.ready;
    const start = this.starts[Math.max(0, index)];
    return start ? remainingMs(this.coldStartMs, nowMs - start.sinceMs) : Infinity;
  }

  /** The expected wait for a running request to end, behind those that are already waiting. */
  busyWaitMs(nowMs: number): number {
    const { holdMs, holdDeviationMs } = this.history;
    const slots = Math.min(this.leases.size, this.slots(this.containers));
    if (holdMs === undefined || slots === 0 || nowMs < this.pausedUntilMs) return Infinity;
    const ahead = this.queued + this.leases.size - slots;
    let skip = ahead % slots;
    for (const lease of this.leases) {
      if (skip-- > 0) continue;
      const firstMs = Math.max(holdDeviationMs / 2, remainingMs(holdMs, nowMs - lease.beganMs));
      return firstMs + Math.floor(ahead / slots) * holdMs;
    }
    return Infinity;
  }

  /** Counts a request that was just given its slot. */
  recordUse(nowMs: number): void {
    const level = this.#topBusyLevel();
    if (!level) return;
    level.uses++;
    level.usedMs = nowMs;
  }

  /** Called as a request ends, while its lease still counts. */
  recordEnd(nowMs: number): void {
    const level = this.#topBusyLevel();
    if (level) level.usedMs = nowMs;
  }

  #topBusyLevel(): Level | undefined {
    return this.levels[Math.min(this.levels.length, this.containersFor(this.leases.size)) - 1];
  }
}

/** Something overdue is expected to take as long again as it is late. */
function remainingMs(expectedMs: number, elapsedMs: number): number {
  return Math.abs(expectedMs - elapsedMs);
}
