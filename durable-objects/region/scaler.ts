import type { Pin } from '../../src/core/cluster.ts';
import type { Ledger } from '../../src/core/ledger.ts';
import { ApiError } from '../../src/knative/api.ts';
import type { KnativeClient } from '../../src/knative/client.ts';
import type { RevisionSummary } from '../../src/knative/summaries.ts';
import { log, messageOf } from '../../src/platform/log.ts';
import type { Task } from './task.ts';

export interface ScalerHost {
  readonly ledger: Ledger;
  client(): KnativeClient;
  /** The function's Revision is not where the ledger thought. */
  lost(name: string): void;
  done(): void;
}

/** An object may be held to six pending fetches, and its readings need three. */
const MAX_WRITES = 3;
const CONFLICT_RETRY_MS = 50;
const RETRY_MS = 1000;

/** Writes to the cluster: the ledger's pins, and the owner's values back onto Revisions that it no longer routes. */
export class Scaler implements Task {
  /** Why no write succeeds at present. */
  error: string | undefined;
  readonly #host: ScalerHost;
  #writes = 0;
  #notBeforeMs = 0;
  #ranMs = 0;
  #toRelease: RevisionSummary[] = [];
  /** Functions whose Revision is being released. */
  readonly #releasing = new Set<string>();

  constructor(host: ScalerHost) {
    this.#host = host;
  }

  get busy(): boolean {
    return this.#writes > 0;
  }

  get owing(): boolean {
    return this.#host.ledger.cache.pins.size > 0 || this.#toRelease.length > 0;
  }

  /** Only for retries: the runner calls `run` after every event at which something is owed. */
  get dueMs(): number {
    if (!this.owing) return Infinity;
    const retryMs = Math.max(this.#notBeforeMs, Math.min(this.#host.ledger.cache.pins.retryMs, this.#ranMs + RETRY_MS));
    return retryMs > this.#ranMs ? retryMs : this.#ranMs + RETRY_MS;
  }

  /** `revisions` are all that carry the router's annotations; those that the ledger routes are left. */
  handBack(revisions: RevisionSummary[]): void {
    this.#toRelease = revisions.filter((revision) => !this.#isRouted(revision));
    if (!this.owing && !this.busy) this.error = undefined;
  }

  run(nowMs: number): void {
    this.#ranMs = nowMs;
    while (this.#writes < MAX_WRITES && nowMs >= this.#notBeforeMs) {
      const pin = this.#host.ledger.takePin(nowMs);
      const revision = pin ? undefined : this.#nextToRelease();
      if (!pin && !revision) return;
      this.#writes++;
      void (pin ? this.#pin(pin) : this.#release(revision as RevisionSummary)).finally(() => {
        this.#writes--;
        this.#host.done();
      });
    }
  }

  /** One write in flight for each Revision: a release must not be overtaken by a last pin. */
  #nextToRelease(): RevisionSummary | undefined {
    const { pools } = this.#host.ledger.cache;
    const index = this.#toRelease.findLastIndex(
      ({ service }) => !pools.get(service)?.pin.writing && !this.#releasing.has(service),
    );
    return index < 0 ? undefined : this.#toRelease.splice(index, 1)[0];
  }

  async #pin(pin: Pin): Promise<void> {
    const { ledger } = this.#host;
    try {
      await this.#host.client().pin(pin);
      this.error = undefined;
      ledger.pinned(pin, true, Date.now());
    } catch (error) {
      const status = error instanceof ApiError ? error.status : 0;
      if (status === 400 || status === 422) ledger.rejected(pin, messageOf(error), Date.now());
      else ledger.pinned(pin, false, Date.now(), status === 409 ? CONFLICT_RETRY_MS : RETRY_MS);
      if (status === 404) this.#host.lost(pin.name);
      this.#failed(pin.name, error, status);
    }
  }

  /** One that fails is found again by the next survey. */
  async #release(revision: RevisionSummary): Promise<void> {
    if (this.#isRouted(revision)) return;
    this.#releasing.add(revision.service);
    try {
      await this.#host.client().release(revision);
    } catch (error) {
      this.#failed(revision.service, error, error instanceof ApiError ? error.status : 0);
    } finally {
      this.#releasing.delete(revision.service);
    }
  }

  #failed(name: string, error: unknown, status: number): void {
    const message = messageOf(error);
    if (message !== this.error)
      log('write-failed', { region: this.#host.ledger.region, function: name, error: message });
    // These concern one Revision. Anything else would meet every other write too.
    if ([400, 404, 409, 422].includes(status)) return;
    this.error = message;
    this.#notBeforeMs = Date.now() + ((error instanceof ApiError && error.retryAfterMs) || RETRY_MS);
  }

  #isRouted({ service, id }: RevisionSummary): boolean {
    const pool = this.#host.ledger.cache.pools.get(service);
    return pool !== undefined && !pool.retired && pool.spec.revision === id;
  }
}
