import type { Ledger } from '../../src/core/ledger.ts';
import { ShareClient } from '../../src/core/shards/share-client.ts';
import {
  type Accounts,
  newAccounts,
  REPORT_INTERVAL_MS,
  type ShareReport,
  settleShare,
} from '../../src/core/shards/shares.ts';
import { within } from '../../src/platform/deadline.ts';
import { log, messageOf } from '../../src/platform/log.ts';
import type { Overrides, ShareReply } from '../../src/platform/rpc.ts';
import type { Store } from './store.ts';
import { SingleFlight, type Task } from './task.ts';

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
const HANDOVER_WAIT_MS = 2000;

/** Carries a ledger's reports to shard 0, and there keeps the accounts. With a single shard it does nothing. */
export class ShareLink implements Task {
  readonly client: ShareClient;
  readonly #host: ShareHost;
  readonly #report: SingleFlight;
  readonly #firstGrant = Promise.withResolvers<void>();
  #wake: number[] = [];
  /** Only shard 0 uses them. */
  readonly #accounts: Accounts;
  #accountsSavedMs = -Infinity;

  constructor(host: ShareHost) {
    const { ledger, store } = host;
    this.#host = host;
    this.#accounts = store.get('accounts') ?? newAccounts();
    this.client = new ShareClient(ledger, this.#accounts.heldMib.length, store.get('share'));
    if (store.get('share')) this.#save();
    this.#report = new SingleFlight(
      () => this.#exchange(),
      () => {
        host.done();
        if (!this.awaited) this.#firstGrant.resolve();
      },
    );
  }

  get awaited(): boolean {
    return this.client.share.kind === 'awaited';
  }

  get busy(): boolean {
    return this.#report.flight !== undefined;
  }

  get dueMs(): number {
    return this.busy || !this.#host.counted ? Infinity : this.client.dueMs;
  }

  run(): void {
    void this.#report.run();
  }

  async report(): Promise<void> {
    if (this.client.share.kind !== 'whole' && this.#host.counted) await this.#report.runAfresh();
  }

  /** Waits for a share while a handover is under way, but not for long: another shard may be down. */
  async granted(): Promise<void> {
    if (this.awaited && !this.client.failed) await within(HANDOVER_WAIT_MS, this.#firstGrant.promise);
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
    const { ledger } = this.#host;
    const report = this.client.request(Date.now());
    this.#save();
    let reply: ShareReply | undefined;
    try {
      reply =
        ledger.shard === 0 ? this.settle(report) : await within(CALL_TIMEOUT_MS, this.#host.callFirstShard(report));
    } catch (error) {
      if (!this.client.failed)
        log('share-failed', { region: ledger.region, shard: ledger.shard, error: messageOf(error) });
    }
    this.client.finish(report, reply, Date.now());
    this.#save();
    if (!reply) return;
    this.#host.applyOverrides(reply.overrides);
    this.#wake = reply.wake.filter((shard) => shard !== ledger.shard);
  }

  #save(): void {
    this.#host.store.set('share', this.client.stored);
  }
}

function balanceOf({ shards, awaited, heldMib }: Accounts): string {
  return JSON.stringify([shards, awaited, heldMib]);
}
