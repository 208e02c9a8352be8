import { wayRound } from '../../src/core/calls/admission.ts';
import type { Pool } from '../../src/core/pool/pool.ts';
import { within } from '../../src/platform/deadline.ts';
import type { StartNews } from '../../src/platform/rpc.ts';
import type { Runner } from './runner.ts';

const CHECK_SPACING_MS = 1000;
const CHECK_DEADLINE_MS = 500;

type Listeners = Map<string, PromiseWithResolvers<StartNews>>;

/** News for requests that Knative holds. It would keep them until their timeout, and then say nothing of why. */
export class StartWatch {
  readonly #runner: Runner;
  /** By function: those who wait to hear whether its first container starts. */
  readonly #fixed: Listeners = new Map();
  readonly #movable: Listeners = new Map();
  readonly #checkedMs = new WeakMap<Pool, number>();

  constructor(runner: Runner) {
    this.#runner = runner;
  }

  listen(name: string, movable: boolean): Promise<StartNews> {
    const listeners = movable ? this.#movable : this.#fixed;
    const news = listeners.get(name) ?? Promise.withResolvers();
    listeners.set(name, news);
    return news.promise;
  }

  /** A request has failed, or is overdue. A crash would otherwise be seen only at the next survey. */
  async suspect(pool: Pool | undefined, nowMs: number): Promise<void> {
    if (!pool || pool.ready === 0 || nowMs - (this.#checkedMs.get(pool) ?? -Infinity) < CHECK_SPACING_MS) return;
    this.#checkedMs.set(pool, nowMs);
    await within(CHECK_DEADLINE_MS, this.#runner.cluster.lookUp(pool.spec.name));
  }

  deliver(): void {
    if (this.#fixed.size > 0) this.#deliver(this.#fixed);
    if (this.#movable.size > 0) this.#deliver(this.#movable);
  }

  #deliver(listeners: Listeners): void {
    const { ledger } = this.#runner;
    for (const [name, news] of listeners) {
      const pool = ledger.cache.pools.get(name);
      const starting = pool && pool.ready === 0 && pool.starts.length > 0;
      const forward = starting && listeners === this.#movable ? wayRound(ledger, pool, Date.now()) : undefined;
      if (starting && !forward) continue;
      news.resolve(forward ?? (pool?.ready === 0 ? pool.health.backoff?.failure : undefined));
      listeners.delete(name);
    }
  }
}
