import type { Observation } from '../../src/core/cluster.ts';
import type { Ledger } from '../../src/core/ledger.ts';
import type { Pool } from '../../src/core/pool/pool.ts';
import type { KnativeClient } from '../../src/knative/client.ts';
import { observePods, type Routes, stoppingMib } from '../../src/knative/observe.ts';
import { SingleFlight, type Task } from './task.ts';

export interface PollHost {
  readonly ledger: Ledger;
  client(): KnativeClient;
  /** False for a function in a namespace that the token may not read. */
  isReadable(name: string): boolean;
  /** As of the last reading. */
  routes(name: string): Routes;
  /** Pods alone cannot tell what is going on with this function. */
  lookUp(name: string): Promise<void>;
  failed(error: unknown): void;
  done(): void;
}

const MIN_POLL_MS = 100;
/** However long a start has taken, its failure should be heard of soon. */
const MAX_START_POLL_MS = 1000;
/** Knative makes a pod sooner than this after a pin, unless a quota is used up or the traffic has moved. */
const POD_DUE_MS = 1000;

/** Between surveys, reads the pods of the functions that have a start or a drain under way. */
export class PodPoll implements Task {
  readonly #host: PollHost;
  readonly #poll: SingleFlight;
  readonly #lookedUpMs = new WeakMap<Pool, number>();
  #polledMs = 0;

  constructor(host: PollHost) {
    this.#host = host;
    this.#poll = new SingleFlight(() => this.#read().catch(host.failed), host.done);
  }

  get busy(): boolean {
    return this.#poll.flight !== undefined;
  }

  /** Most often around the time at which a start or a drain is expected to end. */
  get dueMs(): number {
    if (this.busy) return Infinity;
    let waitMs = Infinity;
    for (const pool of this.#host.ledger.cache.unsettled) {
      if (!this.#host.isReadable(pool.spec.name)) continue;
      const [start] = pool.starts;
      const endMs = start ? start.sinceMs + pool.coldStartMs : pool.drains.endsMs;
      // A start may be far quicker than its first estimate, or fail at once.
      const earlyMs = start ? Math.min(MAX_START_POLL_MS, (this.#polledMs - start.sinceMs) / 2) : Infinity;
      waitMs = Math.min(waitMs, Math.abs(endMs - this.#polledMs) / 4, earlyMs);
      // Its calls wait to hear which pod Kubernetes has stopped.
      if (pool.ready > 0 && pool.pin.isLanding(this.#polledMs)) waitMs = 0;
    }
    return this.#polledMs + Math.max(MIN_POLL_MS, waitMs);
  }

  run(): void {
    void this.#poll.run();
  }

  /** A survey has just read every pod. */
  postpone(nowMs: number): void {
    this.#polledMs = nowMs;
  }

  async #read(): Promise<void> {
    const { ledger, routes, isReadable } = this.#host;
    const mark = ledger.mark();
    const pools = [...ledger.cache.unsettled].filter(({ spec }) => isReadable(spec.name));
    const pods = await this.#host.client().pods(pools.map(({ spec }) => spec.name));
    const nowMs = Date.now();
    const seen: Observation[] = [];
    const gone: [string, number][] = [];
    for (const pool of pools) {
      const { spec, pin, health } = pool;
      const own = pods.get(spec.name) ?? [];
      if (pool.retired) {
        gone.push([spec.name, stoppingMib(own)]);
        continue;
      }
      const standing = { spec, pinned: pin.count, complaint: health.complaint, drifted: false };
      const observation = observePods(standing, routes(spec.name), own);
      seen.push(observation);
      if (observation.ready + observation.starting < pool.containers) this.#missPod(pool, nowMs);
    }
    this.#polledMs = nowMs;
    ledger.observe(seen, gone, mark, nowMs);
  }

  #missPod(pool: Pool, nowMs: number): void {
    const sinceMs = Math.max(pool.starts[0]?.sinceMs ?? nowMs, this.#lookedUpMs.get(pool) ?? -Infinity);
    if (nowMs - sinceMs < POD_DUE_MS) return;
    this.#lookedUpMs.set(pool, nowMs);
    void this.#host.lookUp(pool.spec.name);
  }
}
