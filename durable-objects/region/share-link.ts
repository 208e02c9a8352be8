import type { Ledger } from '../../src/core/ledger.ts';
import {
  type Accounts,
  newAccounts,
  REPORT_INTERVAL_MS,
  reportOf,
  type ShareGrant,
  type ShareReport,
  settleShare,
} from '../../src/core/shards/shares.ts';
import { within } from '../../src/platform/deadline.ts';
import { log, messageOf } from '../../src/platform/log.ts';
import type { Overrides } from '../../src/platform/rpc.ts';
import type { Store } from './store.ts';
import { SingleFlight, type Task } from './task.ts';

/** Shard 0's answer. It keeps the operator's settings for the whole region too. */
export type ShareReply = ShareGrant & { overrides: Overrides };

export interface ShareHost {
  readonly ledger: Ledger;
  readonly store: Store;
  readonly overrides: Overrides;
  /** The ledger's counts are known, so that a report is worth making. */
  readonly counted: boolean;
  /** Calls go one way only: shard 0 calls no other. */
  callFirstShard(report: ShareReport): Promise<ShareReply>;
  applyOverrides(overrides: Overrides): void;
  done(): void;
}

const CALL_TIMEOUT_MS = 3000;
const HURRIED_MS = 100;
const RETRY_MS = 1000;
const HANDOVER_WAIT_MS = 2000;
/** Spare memory that has not come by then is held by a shard that is down, and evicting is the better way. */
const BORROW_WAIT_MS = 3000;
const BORROW_PAUSE_MS = 30_000;

/** Keeps one ledger's share of its region's memory. With a single shard it does nothing. */
export class ShareLink implements Task {
  /** Undefined until it is known under the present number of shards. */
  shareMib: number | undefined;
  spareMib = 0;
  readonly #host: ShareHost;
  readonly #report: SingleFlight;
  /** The region has one shard, and has no handover from more to finish. */
  #alone: boolean;
  readonly #firstGrant = Promise.withResolvers<void>();
  #wake: number[] = [];
  #reportedMs = -Infinity;
  #sequence = 0;
  /** What shard 0 has this shard down for. */
  #heldMib = 0;
  #failed = false;
  /** Since when it has asked for more than it was given. */
  #shortSinceMs = Infinity;
  #borrowAgainMs = 0;
  /** Only shard 0 uses them. */
  readonly #accounts: Accounts;
  #accountsSavedMs = -Infinity;

  constructor(host: ShareHost) {
    const { ledger, store } = host;
    const accounts = store.get('accounts') ?? newAccounts();
    const share = store.get('share');
    this.#host = host;
    this.#accounts = accounts;
    this.#alone = ledger.shard === 0 && ledger.shards === 1 && accounts.heldMib.length === 1;
    this.shareMib = this.#alone ? Infinity : share?.shards === ledger.shards ? share.mib : undefined;
    // A share granted under another number of shards is void, even if that number comes back.
    if (share && share.shards !== ledger.shards) store.set('share', { shards: 0, mib: 0 });
    this.#report = new SingleFlight(
      () => this.#exchange(),
      () => {
        host.done();
        if (this.shareMib !== undefined) this.#firstGrant.resolve();
      },
    );
  }

  get busy(): boolean {
    return this.#report.flight !== undefined;
  }

  get dueMs(): number {
    if (this.#alone || this.busy || !this.#host.counted) return Infinity;
    if (this.#failed) return this.#reportedMs + RETRY_MS;
    const { queue, cache } = this.#host.ledger;
    const letGo = Math.max(cache.usedMib, cache.budgetMib) < this.#heldMib;
    if (this.shareMib !== undefined && queue.size === 0 && !letGo) return this.#reportedMs + REPORT_INTERVAL_MS;
    // The longer it has asked in vain, the less often it asks.
    return this.#reportedMs + Math.min(RETRY_MS, Math.max(HURRIED_MS, (this.#reportedMs - this.#shortSinceMs) / 8));
  }

  run(): void {
    void this.#report.run();
  }

  async report(): Promise<void> {
    if (!this.#alone && this.#host.counted) await this.#report.runAfresh();
  }

  /** Waits for a share while a handover is under way, but not for long: another shard may be down. */
  async granted(): Promise<void> {
    if (this.shareMib === undefined && !this.#failed) await within(HANDOVER_WAIT_MS, this.#firstGrant.promise);
  }

  get hasWake(): boolean {
    return this.#wake.length > 0;
  }

  /** The shards that the next caller should wake. */
  takeWake(): number[] | undefined {
    return this.hasWake ? this.#wake.splice(0) : undefined;
  }

  /** Runs in shard 0. The output gate holds the answer until the accounts are stored. */
  settle(report: ShareReport): ShareReply {
    const { ledger, store, overrides } = this.#host;
    const accounts = this.#accounts;
    const nowMs = Date.now();
    const before = balanceOf(accounts);
    const grant = settleShare(accounts, report, ledger.shards, ledger.settings.budgetMib, nowMs);
    // A write holds up this shard's own calls, and the claims alone are not worth many.
    if (balanceOf(accounts) !== before || nowMs - this.#accountsSavedMs >= REPORT_INTERVAL_MS) {
      store.set('accounts', accounts);
      this.#accountsSavedMs = nowMs;
    }
    return { ...grant, overrides };
  }

  async #exchange(): Promise<void> {
    const { ledger, store } = this.#host;
    this.#sequence = Math.max(this.#sequence + 1, Date.now() * 1000);
    const report = reportOf(ledger, this.#sequence, Date.now());
    // From now on it may use no more than it has owned up to, even if it is restarted before the answer.
    if (this.shareMib !== undefined && this.shareMib > report.holdsMib) this.#keep(report.holdsMib);
    let reply: ShareReply | undefined;
    try {
      reply =
        ledger.shard === 0 ? this.settle(report) : await within(CALL_TIMEOUT_MS, this.#host.callFirstShard(report));
    } catch (error) {
      if (!this.#failed) log('share-failed', { region: ledger.region, shard: ledger.shard, error: messageOf(error) });
    }
    const nowMs = Date.now();
    this.#reportedMs = nowMs;
    this.#failed = !reply;
    const short = report.liveMib > (reply?.shareMib ?? -1);
    if (!short || reply?.shareMib !== this.shareMib) this.#shortSinceMs = Infinity;
    if (short) this.#shortSinceMs = Math.min(this.#shortSinceMs, nowMs);
    if (this.spareMib > 0 && nowMs - this.#shortSinceMs >= BORROW_WAIT_MS)
      this.#borrowAgainMs = nowMs + BORROW_PAUSE_MS;
    this.spareMib = reply && nowMs >= this.#borrowAgainMs ? reply.spareMib : 0;
    if (!reply) return;
    this.#host.applyOverrides(reply.overrides);
    this.#wake = reply.wake.filter((shard) => shard !== ledger.shard);
    this.#heldMib = Math.max(report.holdsMib, reply.shareMib ?? 0);
    if (reply.shareMib === undefined) {
      this.shareMib = undefined;
      this.#heldMib = 0;
      store.set('share', { shards: 0, mib: 0 });
    } else if (ledger.shard === 0 && ledger.shards === 1) {
      this.#alone = true;
      this.shareMib = Infinity;
    } else {
      this.#keep(reply.shareMib);
    }
  }

  #keep(mib: number): void {
    this.shareMib = mib;
    this.#host.store.set('share', { shards: this.#host.ledger.shards, mib });
  }
}

function balanceOf({ shards, awaited, heldMib }: Accounts): string {
  return JSON.stringify([shards, awaited, heldMib]);
}
