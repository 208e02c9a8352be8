import type { FunctionSpec } from '../cluster.ts';
import { type History, newHistory } from '../forecast/history.ts';
import { type Outlook, outlookOf } from '../forecast/outlook.ts';
import { mergeRhythm, type Rhythm } from '../forecast/rhythm.ts';
import { Counts, type Level, type Start } from './counts.ts';
import { Drains } from './drains.ts';
import { Growth } from './growth.ts';
import { Health } from './health.ts';
import { InFlight } from './in-flight.ts';
import { Load } from './load.ts';
import { Marks } from './marks.ts';
import { Order } from './order.ts';
import { PinState } from './pin-state.ts';
import { Quiet } from './quiet.ts';
import { type Kept, Unscaled } from './unscaled.ts';

/** What a stored pool brings along. */
export interface Past {
  history: History;
  levels: Level[];
  health: Health;
  kept: Kept | undefined;
}

/** One function's containers in one region. Each part keeps its own state; this class answers for them together. */
export class Pool {
  spec: FunctionSpec;
  readonly history: History;
  /** The policy's own state for this function. */
  memo: number[] = [];

  readonly counts: Counts;
  readonly drains: Drains = new Drains();
  readonly unscaled: Unscaled;
  readonly pin: PinState = new PinState();
  readonly health: Health;
  readonly leases: InFlight<Pool> = new InFlight();
  readonly load: Load = new Load();
  readonly quiet: Quiet = new Quiet();
  readonly order: Order = new Order();
  readonly growth: Growth = new Growth();
  readonly marks: Marks = new Marks();

  /** Its calls in the ledger's queue, which alone counts them. */
  queued = 0;
  /** The neighbours from which its latest caller held a permit on it. */
  permitted: readonly string[] | undefined;
  /** When the pool next needs the ledger's attention. */
  dueMs = Infinity;

  #retired = false;
  #outlook: Outlook | undefined;

  constructor(spec: FunctionSpec, past?: Past) {
    this.spec = spec;
    this.history = past?.history ?? newHistory();
    this.counts = new Counts(past?.levels);
    this.unscaled = new Unscaled(past?.kept);
    this.health = past?.health ?? new Health();
  }

  /** The cluster no longer lists it. It stays only for its last leases and pods. */
  get retired(): boolean {
    return this.#retired;
  }

  get ready(): number {
    return this.counts.ready;
  }

  get starts(): readonly Start[] {
    return this.counts.starts;
  }

  get planned(): number {
    return this.counts.planned;
  }

  get drainingMib(): number {
    return this.drains.mib;
  }

  /** The memory of pods that the ledger cannot stop. */
  get heldMib(): number {
    return this.drains.overdueMib + this.unscaled.mib;
  }

  /** Whether the ledger decides how many containers it has. */
  get scalable(): boolean {
    return !this.#retired && !this.spec.problem && !this.spec.passThrough;
  }

  /** No shrink is safe before this, whatever else holds. */
  get shrinkFromMs(): number {
    const { protectedUntilMs, unsureUntilMs } = this.quiet;
    return this.spec.drainSafe ? protectedUntilMs : Math.max(protectedUntilMs, unsureUntilMs);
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
    return this.leases.size >= this.slots(this.containers) && !this.spec.passThrough;
  }

  /** A function that is passed through has Knative's own queue, and so no limit here. */
  get hasReadySlot(): boolean {
    return this.leases.size < this.slots(this.ready) || this.unscaled.serving;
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

  /** A new Revision shares nothing with the old one but the history of its calls. */
  reset(spec: FunctionSpec): void {
    this.spec = spec;
    this.#retired = false;
    this.counts.clear();
    this.unscaled.forgetKept();
    this.pin.reset();
    this.health.reset();
  }

  retire(): void {
    this.#retired = true;
    this.unscaled.see([], false);
    this.counts.clear();
  }

  containersFor(requests: number): number {
    return Math.ceil(requests / (this.spec.concurrency || this.spec.targetConcurrency));
  }

  slots(containers: number): number {
    return this.spec.concurrency === 0 && containers > 0 ? Infinity : containers * this.spec.concurrency;
  }

  admits(nowMs: number): boolean {
    return !this.quiet.isPaused(nowMs) && this.pin.admits(nowMs);
  }

  hasIdleSlot(nowMs: number): boolean {
    return this.hasReadySlot && this.admits(nowMs);
  }

  hasStartingSlot(nowMs: number): boolean {
    return !this.full && this.admits(nowMs);
  }

  /** Whether any one of its pods may be stopped without cutting a request. */
  mayShrink(nowMs: number): boolean {
    return nowMs >= this.shrinkFromMs && (this.spec.drainSafe || this.leases.size === 0);
  }

  /** How many containers may be evicted now, or at `shrinkMs` if only time passes. None while one starts: Kubernetes would stop that one instead. */
  evictable(nowMs: number, shrinkMs = nowMs): number {
    if (this.starts.length + this.planned > 0 || !this.mayShrink(shrinkMs)) return 0;
    // Its own waiting calls come first. Otherwise, under overload, each start would serve one call and be evicted.
    if (this.queued > 0 && !this.quiet.isPaused(nowMs)) return 0;
    return Math.max(0, Math.min(this.idle, this.ready - this.floor(nowMs)));
  }

  /** When the container that an eviction would remove was last in use. */
  topUsedMs(nowMs: number): number {
    return this.counts.levels[this.ready - 1]?.usedMs ?? nowMs;
  }

  /** How many containers are never evicted. */
  floor(nowMs: number): number {
    return Math.max(this.spec.minScale, this.unscaled.floor(nowMs));
  }

  /** When the container that the next request would wait for is expected to be ready. */
  startingWaitMs(nowMs: number): number {
    const index = this.spec.concurrency === 0 ? 0 : this.containersFor(this.leases.size + 1) - 1 - this.ready;
    const start = this.starts[Math.max(0, index)];
    return start ? remainingMs(this.coldStartMs, nowMs - start.sinceMs) : this.coldStartMs;
  }

  /** The expected wait for a running request to end, behind those that are already waiting. */
  busyWaitMs(nowMs: number): number {
    const { holdMs, holdDeviationMs } = this.history;
    const slots = Math.min(this.leases.size, this.slots(this.containers));
    if (holdMs === undefined || slots === 0 || this.quiet.isPaused(nowMs)) return Infinity;
    const ahead = this.queued + this.leases.size - slots;
    let skip = ahead % slots;
    for (const lease of this.leases) {
      if (skip-- > 0) continue;
      const firstMs = Math.max(holdDeviationMs / 2, remainingMs(holdMs, nowMs - lease.beganMs));
      return firstMs + Math.floor(ahead / slots) * holdMs;
    }
    return Infinity;
  }

  /** Counts requests that were just given their slot. */
  recordUses(calls: number, nowMs: number): void {
    const level = this.#topBusyLevel();
    if (!level) return;
    level.uses += calls;
    level.usedMs = nowMs;
  }

  /** Calls under permits have no leases, so their load alone tells which containers they needed. */
  recordLoad(nowMs: number): void {
    for (const level of this.counts.levels.slice(0, this.containersFor(this.load.running(nowMs)) || 1))
      level.usedMs = nowMs;
  }

  /** Called as a request ends, while its lease still counts. */
  recordEnd(nowMs: number): void {
    const level = this.#topBusyLevel();
    if (level) level.usedMs = nowMs;
  }

  #topBusyLevel(): Level | undefined {
    const { levels } = this.counts;
    return levels[Math.min(levels.length, this.containersFor(this.leases.size) || 1) - 1];
  }
}

/** Something overdue is expected to take as long again as it is late. */
function remainingMs(expectedMs: number, elapsedMs: number): number {
  return Math.abs(expectedMs - elapsedMs);
}
