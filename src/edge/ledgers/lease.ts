import type { RegionConfig } from '../../config/config.ts';
import { REPORT_MS } from '../../core/permits/messages.ts';
import type { Ending } from '../../core/permits/wallet.ts';
import { type Access, type Forward, type Refused, type Release, refuse } from '../../core/protocol.ts';
import { RENEW_MS } from '../../core/settings.ts';
import type { RegionStub } from '../../platform/fleet.ts';
import type { Renewal, StartNews } from '../../platform/rpc.ts';
import type { Caller, LedgerLink, LedgerLinks } from './ledger-link.ts';
import { ownTimer } from './shared-timer.ts';
import type { Terms } from './terms.ts';

/** How a call went. */
export interface Outcome extends Ending {
  /** From the call's arrival to the lease, the hop included. */
  leaseWaitMs: number;
}

/**
 * The right to send one request to one region.
 * It is renewed while it is held, so that a lost release or a restarted ledger is soon put right.
 * No ledger granted a `direct` one, or one under a permit: a renewal may be the first that its ledger hears of it.
 */
export class Lease {
  readonly region: RegionConfig;
  readonly route: Terms['route'];
  readonly access: Access | undefined;
  readonly probe: boolean;
  readonly #caller: Caller;
  readonly #links: LedgerLinks;
  readonly #terms: Terms;
  readonly #beganMs = Date.now();
  readonly #issuer: LedgerLink;
  /** Another, once the function has moved to another shard. */
  #link: LedgerLink;
  /** Undefined once it is released. */
  #cancelTimer: (() => void) | undefined;
  #renewal: Promise<void> | undefined;
  #renewed = false;
  #untilMs: number;
  /** Set while the request waits for its response. */
  #settle: ((result: Refused | Lease) => void) | undefined;

  constructor(caller: Caller, links: LedgerLinks, link: LedgerLink, terms: Terms) {
    this.region = link.region;
    this.route = terms.route;
    this.access = terms.access;
    this.probe = !!terms.probe;
    this.#caller = caller;
    this.#links = links;
    this.#issuer = link;
    this.#link = link;
    this.#terms = terms;
    // Knative ends every exchange at the function's timeout, so a lease that outlives it has been forgotten.
    this.#untilMs = this.#beganMs + terms.timeoutMs + RENEW_MS;
    const ring = (): void => this.#ring();
    this.#cancelTimer = terms.use ? links.longCalls.set(ring, caller, this.#beganMs) : ownTimer(ring, RENEW_MS);
  }

  /** The container has yet to start, and may fail to. */
  get starting(): boolean {
    return this.#terms.starting;
  }

  /**
   * The gateway's answer, or else the reason why the request's container will never come.
   * With `move`, a start that waits for the cluster is given up for any lease that it finds.
   */
  watch(
    sent: Promise<Response>,
    move?: (forward: Forward) => Promise<Lease | undefined>,
  ): Promise<Response | Refused | Lease> {
    const { promise, resolve, reject } = Promise.withResolvers<Response | Refused | Lease>();
    const settle = (result: Response | Refused | Lease): void => {
      this.#settle = undefined;
      resolve(result);
    };
    this.#settle = settle;
    sent.then(settle, (error: unknown) => {
      this.#settle = undefined;
      reject(error);
    });
    if (this.starting) void this.#watchStart(move);
    return promise;
  }

  /** Waits for the container before anything is sent, so that a start that fails has provably run nothing. */
  async awaitStart(): Promise<Refused | undefined> {
    const { name, timeoutMs, wakes } = this.#terms;
    if (!this.starting || wakes) return undefined;
    this.#untilMs = Infinity;
    const ask = async (stub: RegionStub): Promise<StartNews | null> =>
      ((await stub.started(name, false)) as StartNews) ?? null;
    const news = await this.#link.call(this.#caller.env, ask, this.region.settings.startTimeoutMs);
    this.#untilMs = Date.now() + timeoutMs + RENEW_MS;
    if (news === undefined) return refuse('start-timeout', `${name} in ${this.region.name} was not seen to be ready.`);
    return news?.kind === 'refused' ? news : undefined;
  }

  /** Only the first call counts. Without an outcome, no client got a response under it. */
  release(outcome?: Outcome): void {
    if (!this.#cancelTimer) return;
    this.#cancelTimer();
    this.#cancelTimer = undefined;
    if (this.route === 'direct' && !this.#renewed) return;
    const terms = this.#terms;
    const { use } = terms;
    if (use) {
      const nowMs = Date.now();
      this.#issuer.wallet.end(use, outcome, nowMs);
      this.#issuer.keepReporting(this.#caller, nowMs);
      if (!use.declared) return;
    }
    const release = releaseOf(terms, this.probe || use ? undefined : outcome);
    // A container that gave no whole answer may be in trouble, which is for the ledger to judge.
    const spare = release.answered && terms.reuse ? { ...terms, earlier: release } : undefined;
    const send = (): Promise<void> => this.#link.release(this.#caller.env, release, spare);
    // A renewal that arrived after the release would bring the lease back.
    this.#caller.waitUntil(this.#renewal ? this.#renewal.then(send) : send());
  }

  async #watchStart(move?: (forward: Forward) => Promise<Lease | undefined>): Promise<void> {
    const { name, timeoutMs } = this.#terms;
    const news = await this.#link.call(
      this.#caller.env,
      (stub) => stub.started(name, !!move) as Promise<StartNews>,
      timeoutMs,
    );
    if (!news || !this.#settle) return;
    if (news.kind === 'refused') return this.#settle(news);
    const other = await move?.(news);
    if (!other) return this.#watchStart();
    if (this.#unanswered) this.#settle?.(other);
    else other.release();
  }

  get #unanswered(): boolean {
    return this.#settle !== undefined;
  }

  #ring(): void {
    if (!this.#cancelTimer) return;
    const ageMs = Date.now() - this.#beganMs;
    this.#cancelTimer = ownTimer(() => this.#ring(), RENEW_MS - (this.#terms.use && !this.#renewed ? REPORT_MS : 0));
    if (Date.now() > this.#untilMs) this.release();
    else this.#renewal ??= this.#renew(ageMs);
  }

  async #renew(ageMs: number): Promise<void> {
    const { id, name, use } = this.#terms;
    const overdue = this.#unanswered && (this.#renewed || !use);
    if (use) this.#issuer.wallet.declare(use);
    this.#renewed = true;
    const renew = (): Promise<Renewal | undefined> =>
      this.#link.call(this.#caller.env, (stub) => stub.renew(id, name, overdue, ageMs), 0);
    const { shard = this.#link.shard, failure } = (await renew()) ?? {};
    if (failure) this.#settle?.(failure);
    if (shard !== this.#link.shard) {
      this.#link = this.#links.at(this.region, shard);
      await renew();
    }
    this.#renewal = undefined;
  }
}

function releaseOf({ id, earlier }: Terms, outcome: Outcome | undefined): Release {
  return {
    id,
    answered: outcome?.answered ?? false,
    reuses: earlier ? (earlier.reuses ?? 0) + 1 : 0,
    leaseWaitMs: earlier?.leaseWaitMs ?? outcome?.leaseWaitMs,
    responsesMs: [...(earlier?.responsesMs ?? []), ...(outcome ? [outcome.responseMs] : [])],
    serverErrors: (earlier?.serverErrors ?? 0) + Number((outcome?.status ?? 0) >= 500),
  };
}
