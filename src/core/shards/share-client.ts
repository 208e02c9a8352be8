import type { Ledger } from '../ledger.ts';
import { reportOf } from './report.ts';
import { REPORT_INTERVAL_MS, type ShareGrant, type ShareReport } from './shares.ts';

/** How much of its region's budget a ledger may use. */
export type Share =
  /** The region has one shard, and no handover from more to finish. */
  | { kind: 'whole' }
  /** Not yet known under the present number of shards: nothing may start or stop. */
  | { kind: 'awaited' }
  | { kind: 'part'; mib: number };

/** The share last granted, and the number of shards that it was granted under. */
export interface StoredShare {
  shards: number;
  mib: number;
}

const WHOLE: Share = { kind: 'whole' };
const AWAITED: Share = { kind: 'awaited' };
const HURRIED_MS = 100;
const RETRY_MS = 1000;
/** Spare memory that has not come by then is held by a shard that is down, and evicting is the better way. */
const BORROW_WAIT_MS = 3000;
const BORROW_PAUSE_MS = 30_000;

/** A ledger's side of its conversation with the region's accounts: what to say and when. One report at a time. */
export class ShareClient {
  readonly #ledger: Ledger;
  #share: Share;
  #spareMib = 0;
  #reportedMs = -Infinity;
  #sequence = 0;
  /** What the accounts have this shard down for. */
  #bookedMib = 0;
  #failed = false;
  /** Since when it has asked for more than it was given. */
  #shortSinceMs = Infinity;
  #borrowAgainMs = 0;

  /** `accounted` is how many shards the accounts have a share for, which only shard 0 knows. */
  constructor(ledger: Ledger, accounted = 1, stored?: StoredShare) {
    this.#ledger = ledger;
    if (this.#isOnlyShard && accounted === 1) this.#share = WHOLE;
    else this.#share = stored?.shards === ledger.shards ? { kind: 'part', mib: stored.mib } : AWAITED;
  }

  get share(): Share {
    return this.#share;
  }

  /** The last report got no answer. */
  get failed(): boolean {
    return this.#failed;
  }

  /** To be stored after `request` and `finish`. Without a part it is void, even if the old number of shards comes back. */
  get stored(): StoredShare {
    return this.#share.kind === 'part' ? { shards: this.#ledger.shards, mib: this.#share.mib } : { shards: 0, mib: 0 };
  }

  /** For `Ledger.restrict`. */
  get limits(): { frozen: boolean; shareMib: number; spareMib: number } {
    const share = this.#share;
    const shareMib = share.kind === 'part' ? share.mib : Infinity;
    return { frozen: share.kind === 'awaited', shareMib, spareMib: this.#spareMib };
  }

  get dueMs(): number {
    if (this.#share.kind === 'whole') return Infinity;
    if (this.#failed) return this.#reportedMs + RETRY_MS;
    const { queue, cache } = this.#ledger;
    const letGo = Math.max(cache.usedMib, cache.budgetMib) < this.#bookedMib;
    if (this.#share.kind === 'part' && queue.size === 0 && !letGo) return this.#reportedMs + REPORT_INTERVAL_MS;
    // The longer it has asked in vain, the less often it asks.
    const shortMs = this.#shortSinceMs === Infinity ? 0 : this.#reportedMs - this.#shortSinceMs;
    return this.#reportedMs + Math.min(RETRY_MS, Math.max(HURRIED_MS, shortMs / 8));
  }

  request(nowMs: number): ShareReport {
    this.#sequence = Math.max(this.#sequence + 1, nowMs * 1000);
    const report = reportOf(this.#ledger, this.#sequence, nowMs);
    // From now on it may use no more than it has owned up to, even if it is restarted before the answer.
    if (this.#share.kind === 'part' && this.#share.mib > report.holdsMib)
      this.#share = { kind: 'part', mib: report.holdsMib };
    return report;
  }

  /** `grant` is undefined if the report got no answer. */
  finish(report: ShareReport, grant: ShareGrant | undefined, nowMs: number): void {
    this.#reportedMs = nowMs;
    this.#failed = !grant;
    this.#borrow(report, grant, nowMs);
    if (!grant) return;
    const { shareMib } = grant;
    this.#bookedMib = shareMib === undefined ? 0 : Math.max(report.holdsMib, shareMib);
    if (shareMib === undefined) this.#share = AWAITED;
    else this.#share = this.#isOnlyShard ? WHOLE : { kind: 'part', mib: shareMib };
  }

  get #isOnlyShard(): boolean {
    return this.#ledger.shard === 0 && this.#ledger.shards === 1;
  }

  #borrow(report: ShareReport, grant: ShareGrant | undefined, nowMs: number): void {
    const short = report.liveMib > (grant?.shareMib ?? -1);
    const moved = grant?.shareMib !== (this.#share.kind === 'part' ? this.#share.mib : undefined);
    if (!short || moved) this.#shortSinceMs = Infinity;
    if (short) this.#shortSinceMs = Math.min(this.#shortSinceMs, nowMs);
    if (this.#spareMib > 0 && nowMs - this.#shortSinceMs >= BORROW_WAIT_MS)
      this.#borrowAgainMs = nowMs + BORROW_PAUSE_MS;
    this.#spareMib = grant && nowMs >= this.#borrowAgainMs ? grant.spareMib : 0;
  }
}
