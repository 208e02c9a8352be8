import type { RegionConfig } from '../../config/config.ts';
import { type Permit, REPORT_MS, type Report } from '../../core/permits/messages.ts';
import { Wallet } from '../../core/permits/wallet.ts';
import type { Ask, Release } from '../../core/protocol.ts';
import { shardOf } from '../../core/sharding.ts';
import { within } from '../../platform/deadline.ts';
import type { Env } from '../../platform/env.ts';
import type { Fleet, RegionStub } from '../../platform/fleet.ts';
import { log, messageOf } from '../../platform/log.ts';
import { FIRST_HOLD_MS, ORDER_HOLD_MS, REPEAT_HOLD_MS, type Reply } from '../../platform/rpc.ts';
import { Outbox } from './outbox.ts';
import { SharedTimer } from './shared-timer.ts';
import type { Terms } from './terms.ts';

/** On top of the time for which an object may hold a question: its waking, and the longest round trip. */
const ANSWER_MS = 3000;
/** After a ledger fails to answer, this isolate's calls go round it for a while instead of each finding out. */
const SHUN_MS = 2000;
/** A release waits this long at most for an acquire to ride on, or for a call that takes its lease over. */
const LINGER_MS = 4;
/** A report this late was lost with the request that was to send it. */
const REPORT_LOST_MS = 1000;

/** What a call brings to every exchange with an object. */
export interface Caller {
  readonly env: Env;
  readonly signal: AbortSignal;
  waitUntil(work: Promise<unknown>): void;
}

/** One isolate's line to one Region object. It keeps plain data only, since I/O belongs to a single request. */
export class LedgerLink {
  readonly region: RegionConfig;
  readonly shard: number;
  readonly #links: LedgerLinks;
  readonly outbox = new Outbox<Terms>();
  readonly wallet = new Wallet();
  /** When the report is due that some call of this isolate is waiting to send. */
  #reportMs = Infinity;
  #cohort: { releases: Release[]; untilMs: number } = { releases: [], untilMs: 0 };
  #shunnedUntilMs = 0;

  constructor(links: LedgerLinks, region: RegionConfig, shard: number) {
    this.#links = links;
    this.region = region;
    this.shard = shard;
  }

  stub(env: Env): RegionStub {
    return this.#links.fleet.stub(env, this.region, this.shard);
  }

  get shunned(): boolean {
    return this.#shunnedUntilMs > 0 && Date.now() < this.#shunnedUntilMs;
  }

  /** Waits out the queue. Undefined if the object does not answer, or the caller leaves. */
  async acquire(caller: Caller, ask: Ask): Promise<Exclude<Reply, { kind: 'pending' }> | undefined> {
    if (caller.signal.aborted || this.shunned) return undefined;
    // One call finds out whether it is back, while the others still go round.
    if (this.#shunnedUntilMs > 0 && Date.now() < this.#shunnedUntilMs + SHUN_MS)
      this.#shunnedUntilMs = Date.now() + FIRST_HOLD_MS + ANSWER_MS;
    let retried = false;
    for (let holdMs = FIRST_HOLD_MS; !caller.signal.aborted; holdMs = REPEAT_HOLD_MS) {
      const releases = this.outbox.takeAll();
      const sentMs = Date.now();
      const report = this.wallet.reportForAsk(ask.name, sentMs);
      try {
        const asked = this.stub(caller.env).acquire(ask, releases, report) as Promise<Reply>;
        const reply = await within(
          holdMs + ANSWER_MS,
          holdMs === FIRST_HOLD_MS ? asked : unlessAborted(asked, caller.signal),
        );
        if (!reply) throw new Error('no answer in time');
        this.#shunnedUntilMs = 0;
        retried = false;
        if (reply.permits) this.wallet.accept(reply.permits, sentMs);
        if (reply.wake) caller.waitUntil(this.#links.wake(caller.env, this.region, reply.wake));
        if (reply.kind !== 'pending') return reply;
      } catch (error) {
        for (const release of releases ?? []) this.outbox.put(release);
        if (caller.signal.aborted) break;
        // A restart breaks the calls in flight, and the new object answers the same id. Overload must not be fed.
        if (!retried && isWorthRetrying(error)) {
          retried = true;
          continue;
        }
        this.#shunnedUntilMs = Date.now() + SHUN_MS;
        log('ledger-failed', { region: this.region.name, shard: this.shard, error: messageOf(error) });
        break;
      }
    }
    // The object may yet grant what nobody is waiting for.
    caller.waitUntil(this.release(caller.env, { id: ask.id }));
    return undefined;
  }

  /** Never rejects: a lease whose release is lost expires. With `spare`, another call may take the lease over. */
  async release(env: Env, release: Release, spare?: Terms): Promise<void> {
    this.outbox.put(release, spare);
    // A timer for each release would be the dearest part of it, so those that come close together share the first one's.
    const nowMs = Date.now();
    if (nowMs < this.#cohort.untilMs) {
      this.#cohort.releases.push(release);
      return;
    }
    const releases = [release];
    this.#cohort = { releases, untilMs: nowMs + LINGER_MS / 2 };
    await scheduler.wait(LINGER_MS);
    // A Worker's clock stands still between I/O, so it cannot be trusted to have closed the cohort.
    if (releases === this.#cohort.releases) this.#cohort.untilMs = 0;
    if (releases.some((each) => this.outbox.has(each))) await this.#send(env, this.wallet.reportForRelease(Date.now()));
  }

  /** Tells the ledger all that this isolate knows and it does not. */
  flush(env: Env): Promise<void> {
    return this.#send(env, this.wallet.reportAll(Date.now()));
  }

  /** An isolate has no timers of its own, so one of its calls stays to send the wallet's next report. */
  keepReporting(caller: Caller, nowMs: number): void {
    const { dueMs } = this.wallet;
    if (dueMs >= this.#reportMs && nowMs < this.#reportMs + REPORT_LOST_MS) return;
    this.#reportMs = dueMs;
    const report = async (): Promise<void> => {
      await scheduler.wait(dueMs - nowMs);
      if (this.#reportMs !== dueMs) return;
      this.#reportMs = Infinity;
      if (this.wallet.dueMs < Infinity) await this.#send(caller.env, this.wallet.report(Date.now()));
    };
    caller.waitUntil(report());
  }

  /** A report is not sent twice, since its calls would be counted twice. */
  async #send(env: Env, report: Report | undefined): Promise<void> {
    const releases = this.outbox.takeAll();
    if (!releases && !report) return;
    const sentMs = Date.now();
    const send = (withReport?: Report): Promise<Permit[] | undefined> =>
      within(ANSWER_MS, this.stub(env).release(releases ?? [], withReport) as Promise<Permit[] | undefined>);
    const permits = await send(report)
      .catch((error: unknown) => (releases && isWorthRetrying(error) ? send() : undefined))
      .catch(() => undefined);
    if (!permits) return;
    this.wallet.accept(permits, sentMs);
    this.wallet.timeTrip(Date.now() - sentMs);
  }

  /** Undefined if the object does not answer. */
  async call<T>(
    env: Env,
    method: (stub: RegionStub) => PromiseLike<T>,
    holdMs = REPEAT_HOLD_MS,
  ): Promise<T | undefined> {
    const send = async (): Promise<T | undefined> => within(holdMs + ANSWER_MS, method(this.stub(env)));
    return send()
      .catch((error: unknown) => (isWorthRetrying(error) ? send() : Promise.reject(error)))
      .catch((error: unknown) => {
        log('ledger-failed', { region: this.region.name, shard: this.shard, error: messageOf(error) });
        return undefined;
      });
  }
}

export class LedgerLinks {
  readonly fleet: Fleet;
  /** Tells a call under a permit that it has run long enough to need a lease. */
  readonly longCalls = new SharedTimer(REPORT_MS);
  readonly #links = new Map<RegionConfig, LedgerLink[]>();

  constructor(fleet: Fleet) {
    this.fleet = fleet;
  }

  at(region: RegionConfig, shard: number): LedgerLink {
    const links = this.#links.get(region) ?? [];
    this.#links.set(region, links);
    links[shard] ??= new LedgerLink(this, region, shard);
    return links[shard];
  }

  /** The link to the ledger that keeps the function. */
  for(region: RegionConfig, name: string): LedgerLink {
    return this.at(region, shardOf(name, region.shards));
  }

  /** Those of the function's links, in any region, that this isolate has opened. */
  used(name: string): LedgerLink[] {
    return [...this.#links].flatMap(([region, links]) => links[shardOf(name, region.shards)] ?? []);
  }

  all(region: RegionConfig): LedgerLink[] {
    return Array.from({ length: region.shards }, (_, shard) => this.at(region, shard));
  }

  /** Has those shards report, and then any others that they name, such as ones that were just removed. */
  async wake(env: Env, region: RegionConfig, shards: number[], forOperator = false): Promise<void> {
    const woken = new Set<number>();
    for (let next = shards; next.length > 0; ) {
      for (const shard of next) woken.add(shard);
      const named = await Promise.all(
        next.map((shard) =>
          this.at(region, shard).call(
            env,
            (stub) => stub.rebalance(forOperator),
            forOperator ? ORDER_HOLD_MS : undefined,
          ),
        ),
      );
      next = [...new Set(named.flatMap((more) => more ?? []))].filter((shard) => !woken.has(shard));
    }
  }
}

function isWorthRetrying(error: unknown): boolean {
  const { overloaded, message } = Object(error) as { overloaded?: boolean; message?: string };
  return !overloaded && message !== 'no answer in time';
}

function unlessAborted<T>(promise: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    signal.addEventListener('abort', reject, { once: true });
    promise.then(resolve, reject);
  });
}
