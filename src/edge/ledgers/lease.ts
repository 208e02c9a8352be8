import type { RegionConfig } from '../../config/config.ts';
import type { Access, Refused } from '../../core/protocol.ts';
import { RENEW_MS, type Renewal } from '../../platform/rpc.ts';
import type { Caller, LedgerLink, LedgerLinks } from './ledger-link.ts';
import type { Terms } from './terms.ts';

/**
 * The right to send one request to one region.
 * It is renewed while it is held, so that a lost release or a restarted ledger is soon put right.
 * No ledger granted a `direct` one: a renewal is the first that its ledger hears of it.
 */
export class Lease {
  readonly region: RegionConfig;
  readonly route: Terms['route'];
  readonly access: Access | undefined;
  readonly #caller: Caller;
  readonly #links: LedgerLinks;
  readonly #terms: Terms;
  #link: LedgerLink;
  #timer: ReturnType<typeof setTimeout> | null;
  #renewal: Promise<void> | undefined;
  #renewed = false;
  #onFailure: ((failure: Refused) => void) | undefined;

  constructor(caller: Caller, links: LedgerLinks, link: LedgerLink, terms: Terms) {
    this.region = link.region;
    this.route = terms.route;
    this.access = terms.access;
    this.#caller = caller;
    this.#links = links;
    this.#link = link;
    this.#terms = terms;
    // Knative ends every exchange at the function's timeout, so a lease that outlives it has been forgotten.
    const untilMs = Date.now() + terms.timeoutMs + RENEW_MS;
    this.#timer = setInterval(() => {
      if (Date.now() > untilMs) this.release(false);
      else this.#renewal ??= this.#renew();
    }, RENEW_MS);
  }

  /**
   * The gateway's answer, or else the reason why the request's container will never come.
   * Knative would hold such a request until its timeout, and then say nothing of why.
   */
  watch(sent: Promise<Response>): Promise<Response | Refused> {
    const { name, starting, timeoutMs } = this.#terms;
    return new Promise((resolve, reject) => {
      sent.then(resolve, reject);
      this.#onFailure = resolve;
      if (!starting) return;
      void this.#link
        .call(this.#caller.env, (stub) => stub.started(name), timeoutMs)
        .then((failure) => failure && resolve(failure));
    });
  }

  /** Only the first call counts. `answered`: the function itself gave a whole response. */
  release(answered: boolean, leaseWaitMs?: number): void {
    if (this.#timer === null) return;
    clearInterval(this.#timer);
    this.#timer = null;
    if (this.route === 'direct' && !this.#renewed) return;
    const terms = this.#terms;
    const earlier = terms.earlier ? { ...terms.earlier, reuses: terms.earlier.reuses + 1 } : { reuses: 0, leaseWaitMs };
    // A container that gave no whole answer may be in trouble, which is for the ledger to judge.
    const spare = answered && terms.reuse ? { ...terms, earlier } : undefined;
    const send = (): Promise<void> =>
      this.#link.release(this.#caller.env, { id: terms.id, answered, ...earlier }, spare);
    // A renewal that arrived after the release would bring the lease back.
    this.#caller.waitUntil(this.#renewal ? this.#renewal.then(send) : send());
  }

  async #renew(): Promise<void> {
    const { id, name } = this.#terms;
    this.#renewed = true;
    const renew = (): Promise<Renewal | undefined> =>
      this.#link.call(this.#caller.env, (stub) => stub.renew(id, name), 0);
    const { shard = this.#link.shard, failure } = (await renew()) ?? {};
    if (failure) this.#onFailure?.(failure);
    if (shard !== this.#link.shard) {
      this.#link = this.#links.at(this.region, shard);
      await renew();
    }
    this.#renewal = undefined;
  }
}
