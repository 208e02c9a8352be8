import type { Ledger } from '../../src/core/ledger.ts';
import { RETRY_MS } from '../../src/core/upkeep/upkeep.ts';
import type { Store } from './store.ts';

/** If the object is cut off, an alarm brings it back within this time, to finish what it had begun. */
const GUARD_MS = 30_000;
/** A waking is stored this long after it, by when the call that caused it has its answer. */
const NOTE_WAKING_MS = 1000;
/**
 * That leases are out is stored this long after the first, since a write would hold its answer back. An object that
 * is cut off in between is not known to have been, which matters only to a request that also outlasts a drain.
 */
const NOTE_LEASES_MS = 20;
/** After the last call it reconciles this many times more, each wait twice the last, and then only when needed. */
const IDLE_ALARMS = 6;

/** What a Region stores of being awake: its alarm, and whether leases and permits are out. */
export class Waking {
  /** When `note` next has something to write. */
  dueMs = Infinity;
  readonly #storage: DurableObjectStorage;
  readonly #store: Store;
  readonly #ledger: Ledger;
  #state: 'asleep' | 'risen' | 'noted' | 'leasing' = 'asleep';
  /** Alarms since the last call. */
  #idleAlarms: number;
  /** As stored. */
  #permitMs: number;

  constructor(storage: DurableObjectStorage, store: Store, ledger: Ledger) {
    this.#storage = storage;
    this.#store = store;
    this.#ledger = ledger;
    this.#idleAlarms = store.get('idleAlarms') ?? 0;
    this.#permitMs = store.get('permitMs') ?? 0;
  }

  get asleep(): boolean {
    return this.#state === 'asleep';
  }

  /** If the last object was cut off with leases out: how long its permits lasted, or 0 if it gave none. */
  get cutOff(): number | undefined {
    return this.#store.get('asleep') === false ? this.#permitMs : undefined;
  }

  /** A caller has come. */
  wake(nowMs: number): void {
    if (!this.asleep && this.#idleAlarms === 0) return;
    this.#idleAlarms = 0;
    if (this.asleep) this.#state = 'risen';
    this.dueMs = Math.min(this.dueMs, nowMs + NOTE_WAKING_MS);
  }

  /** The alarm has rung. Says whether it woke the object. */
  ring(nowMs: number): boolean {
    const { asleep } = this;
    if (asleep) this.#idleAlarms++;
    else void this.#storage.setAlarm(nowMs + GUARD_MS);
    if (asleep) this.#state = 'risen';
    this.note(nowMs);
    return asleep;
  }

  /** After each event. */
  watch(nowMs: number): void {
    const unnoted = this.#state === 'risen' || this.#state === 'noted';
    if (unnoted && this.#ledger.leases.size > 0) this.dueMs = Math.min(this.dueMs, nowMs + NOTE_LEASES_MS);
    // Counts are about to be stored, so the answer waits in any case.
    if (unnoted && this.#ledger.recounted.size > 0) this.note(nowMs);
  }

  note(nowMs: number): void {
    this.dueMs = Infinity;
    this.#store.set('idleAlarms', this.#idleAlarms);
    if (this.#state === 'risen') {
      void this.#storage.setAlarm(nowMs + GUARD_MS);
      this.#state = 'noted';
    }
    if (this.#state !== 'noted' || this.#ledger.leases.size === 0) return;
    this.#store.set('asleep', false);
    this.#state = 'leasing';
  }

  /** Leases are out, or permits that last `permitMs` are about to be: a ledger that takes over must know to wait. */
  noteOut(permitMs: number, nowMs: number): void {
    if (permitMs > this.#permitMs) this.#store.set('permitMs', permitMs);
    this.#permitMs = Math.max(this.#permitMs, permitMs);
    if (this.#state === 'leasing') return;
    this.#store.set('asleep', false);
    if (this.asleep) return;
    this.note(nowMs);
    this.#state = 'leasing';
  }

  /** `reconcileMs` is undefined for an object that has no work of its own. */
  sleep(reconcileMs: number | undefined, owing: boolean, nowMs: number): void {
    this.#state = 'asleep';
    this.dueMs = Infinity;
    this.#store.set('idleAlarms', this.#idleAlarms);
    this.#store.set('asleep', true);
    if (this.#permitMs > 0) this.#store.set('permitMs', 0);
    this.#permitMs = 0;
    const alarmMs = reconcileMs === undefined ? Infinity : this.#nextAlarmMs(reconcileMs, owing, nowMs);
    void (alarmMs === Infinity ? this.#storage.deleteAlarm() : this.#storage.setAlarm(alarmMs));
    // No caller waits on these writes, so nothing else keeps the object in memory until they are durable.
    void this.#storage.sync();
  }

  #nextAlarmMs(reconcileMs: number, owing: boolean, nowMs: number): number {
    const { cache } = this.#ledger;
    const recheckMs = nowMs + reconcileMs * 2 ** Math.min(this.#idleAlarms, IDLE_ALARMS);
    let alarmMs = this.#idleAlarms < IDLE_ALARMS || owing ? recheckMs : Infinity;
    for (const { dueMs, containers, spec } of cache.pools.values()) {
      // What could not be done when it was due would most likely only be due again.
      const stuck = !cache.mayEvict || dueMs < nowMs - RETRY_MS || containers < spec.minScale;
      alarmMs = Math.min(alarmMs, Math.max(dueMs, stuck ? recheckMs : nowMs + RETRY_MS));
    }
    return alarmMs;
  }
}
