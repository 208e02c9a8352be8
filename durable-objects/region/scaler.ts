import type { RegionConfig } from '../../src/config/config.ts';
import type { Pin } from '../../src/core/cluster.ts';
import type { Ledger } from '../../src/core/ledger.ts';
import { ApiError, isForbidden, isRefusal } from '../../src/knative/api.ts';
import type { KnativeClient } from '../../src/knative/client.ts';
import type { RevisionSummary } from '../../src/knative/summaries.ts';
import { log, messageOf } from '../../src/platform/log.ts';
import type { Task } from './task.ts';

export interface ScalerHost {
  readonly ledger: Ledger;
  readonly region: RegionConfig;
  client(): KnativeClient;
  /** The function's Revision is not as the ledger thought. */
  lost(name: string): void;
  done(): void;
}

/** Leaves some of the client's connections to its readings. */
const MAX_WRITES = 3;
const CONFLICT_RETRY_MS = 50;
const RETRY_MS = 1000;
const FORBIDDEN_RETRY_MS = 10_000;

/** Writes to the cluster: the ledger's pins, and the owner's values back onto Revisions that it no longer routes. */
export class Scaler implements Task {
  /** Why no write succeeds at present. */
  error: string | undefined;
  readonly #host: ScalerHost;
  #writes = 0;
  #notBeforeMs = 0;
  #ranMs = 0;
  readonly #toRelease = new Map<string, RevisionSummary>();
  /** For each Revision, the end of the last write, which the next one waits for. */
  readonly #lastWrites = new Map<string, Promise<void>>();
  #forbidden: { message: string; untilMs: number } | undefined;

  constructor(host: ScalerHost) {
    this.#host = host;
  }

  get busy(): boolean {
    return this.#writes > 0;
  }

  get owing(): boolean {
    return this.#host.ledger.cache.pins.size > 0 || this.#toRelease.size > 0;
  }

  /** For operators: `error`, or else why the writes to one namespace are refused. */
  get problem(): string | undefined {
    return this.error ?? (Date.now() < (this.#forbidden?.untilMs ?? 0) ? this.#forbidden?.message : undefined);
  }

  /** Only for retries: the runner calls `run` after every event at which something is owed. */
  get dueMs(): number {
    if (!this.owing) return Infinity;
    const retryMs = Math.max(this.#notBeforeMs, Math.min(this.#host.ledger.cache.pins.retryMs, this.#ranMs + RETRY_MS));
    return retryMs > this.#ranMs ? retryMs : this.#ranMs + RETRY_MS;
  }

  /** `revisions` carry the router's annotations. Those that the ledger routes are left. */
  handBack(revisions: RevisionSummary[]): void {
    for (const revision of revisions) if (!this.#isRouted(revision)) this.#toRelease.set(keyOf(revision), revision);
    if (!this.owing && !this.busy) this.error = undefined;
  }

  run(nowMs: number): void {
    this.#ranMs = nowMs;
    while (this.#writes < MAX_WRITES && nowMs >= this.#notBeforeMs) {
      const pin = this.#host.ledger.takePin(nowMs);
      const [revision] = pin ? [] : this.#toRelease.values();
      if (pin) this.#inTurn(keyOf({ service: pin.name, id: pin.revision }), () => this.#pin(pin));
      else if (revision) {
        this.#toRelease.delete(keyOf(revision));
        this.#inTurn(keyOf(revision), () => this.#release(revision));
      } else return;
    }
  }

  /** A hand-back must not overtake the last pin of its Revision, nor the next pin a hand-back. */
  #inTurn(key: string, write: () => Promise<void>): void {
    this.#writes++;
    const ended = (this.#lastWrites.get(key)?.then(write) ?? write()).finally(() => {
      if (this.#lastWrites.get(key) === ended) this.#lastWrites.delete(key);
      this.#writes--;
      this.#host.done();
    });
    this.#lastWrites.set(key, ended);
  }

  async #pin(pin: Pin): Promise<void> {
    const { ledger } = this.#host;
    try {
      const written = await this.#host.client().pin(pin);
      this.error = undefined;
      ledger.pinned(pin, true, Date.now());
      // The ledger may have let go of the Revision meanwhile, or Knative may have, ahead of the next survey.
      if (!this.#isRouted(written)) this.handBack([written]);
      else if (written.unrouted) this.#host.lost(pin.name);
    } catch (error) {
      const status = error instanceof ApiError ? error.status : 0;
      const retryMs = this.#failed(pin.name, error);
      if (isRefusal(error)) this.#refused(pin, messageOf(error));
      else ledger.pinned(pin, false, Date.now(), retryMs);
      if (status === 404) this.#host.lost(pin.name);
    }
  }

  /** A function with pinned containers only cannot have more. Any other is better off with Knative. */
  #refused(pin: Pin, reason: string): void {
    const { ledger } = this.#host;
    const pool = ledger.cache.pools.get(pin.name);
    if (pool && pool.ready > 0 && pool.pin.pinned !== 'never') {
      ledger.rejected(pin, reason, Date.now());
      return;
    }
    this.#host.client().leaveToKnative(pin, reason);
    ledger.pinned(pin, false, Date.now(), RETRY_MS);
    this.#host.lost(pin.name);
  }

  /** One that fails is found again by the next survey. */
  async #release(revision: RevisionSummary): Promise<void> {
    if (this.#isRouted(revision)) return;
    try {
      await this.#host.client().release(revision);
      // Its traffic came back meanwhile, and the ledger may believe in the pin that has just come off.
      if (this.#isRouted(revision)) this.#host.lost(revision.service);
    } catch (error) {
      this.#failed(revision.service, error);
    }
  }

  /** Returns how long to leave that function alone. */
  #failed(name: string, error: unknown): number {
    const message = messageOf(error);
    const { status = 0, retryAfterMs } = error instanceof ApiError ? error : {};
    if (message !== this.problem)
      log('write-failed', { region: this.#host.ledger.region, function: name, error: message });
    // These concern one Revision.
    if (status === 409) return CONFLICT_RETRY_MS;
    if (status === 404 || isRefusal(error)) return RETRY_MS;
    // Rights are given by namespace.
    if (isForbidden(error) && this.#host.region.namespaces.length > 1) {
      this.#forbidden = { message, untilMs: Date.now() + 2 * FORBIDDEN_RETRY_MS };
      return FORBIDDEN_RETRY_MS;
    }
    this.error = message;
    this.#notBeforeMs = Date.now() + (retryAfterMs || RETRY_MS);
    return RETRY_MS;
  }

  #isRouted({ service, id }: RevisionSummary): boolean {
    const pool = this.#host.ledger.cache.pools.get(service);
    return pool !== undefined && !pool.retired && pool.spec.revision === id;
  }
}

function keyOf({ service, id }: Pick<RevisionSummary, 'service' | 'id'>): string {
  return `${service} ${id}`;
}
