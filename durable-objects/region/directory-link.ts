import type { SyncReply } from '../../src/core/fleet/hints.ts';
import type { Ledger } from '../../src/core/ledger.ts';
import { within } from '../../src/platform/deadline.ts';
import type { Place } from '../../src/platform/fleet.ts';
import { log, messageOf } from '../../src/platform/log.ts';
import type { Directory } from '../directory.ts';
import { ittyStub } from '../itty.ts';
import { SingleFlight, type Task } from './task.ts';

const SYNC_TIMEOUT_MS = 3000;
/** A round trip to the far side of the world. A slow start is worth a longer wait. */
const REFRESH_DEADLINE_MS = 350;

/** Carries a ledger's hints to the Directory, and the other regions' back. */
export class DirectoryLink implements Task {
  readonly #ledger: Ledger;
  readonly #namespace: DurableObjectNamespace;
  readonly #place: Place;
  readonly #sync: SingleFlight;

  constructor(ledger: Ledger, namespace: DurableObjectNamespace, place: Place, done: () => void) {
    this.#ledger = ledger;
    this.#namespace = namespace;
    this.#place = place;
    this.#sync = new SingleFlight(() => this.#exchange(), done);
  }

  get busy(): boolean {
    return this.#sync.flight !== undefined;
  }

  get dueMs(): number {
    return this.busy ? Infinity : this.#ledger.exchange.dueMs;
  }

  run(): void {
    void this.#sync.run();
  }

  /** For a call that is about to pay for a cold start. */
  refresh(coldStartMs = 0): Promise<void> {
    const deadlineMs = Math.min(SYNC_TIMEOUT_MS, Math.max(REFRESH_DEADLINE_MS, coldStartMs / 4));
    return within(deadlineMs, this.#sync.runAfresh());
  }

  async #exchange(): Promise<void> {
    const { exchange, region } = this.#ledger;
    const request = exchange.request(Date.now());
    let reply: SyncReply | undefined;
    try {
      reply = await within(SYNC_TIMEOUT_MS, ittyStub<Directory>(this.#namespace, this.#place).sync(request));
    } catch (error) {
      if (exchange.reachable(Date.now())) log('directory-failed', { region, error: messageOf(error) });
    }
    exchange.finish(request, reply, Date.now());
  }
}
