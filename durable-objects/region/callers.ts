import { QUEUED, STALE } from '../../src/core/calls/admission.ts';
import type { FunctionSpec } from '../../src/core/cluster.ts';
import type { Report } from '../../src/core/permits/messages.ts';
import {
  type Ask,
  accessOf,
  allowsRegion,
  checkKey,
  DECLINED,
  type Notice,
  type Release,
} from '../../src/core/protocol.ts';
import type { Explanation } from '../../src/core/schemas.ts';
import { shardOf } from '../../src/core/sharding.ts';
import { explain } from '../../src/core/views/inspect.ts';
import { within } from '../../src/platform/deadline.ts';
import { FIRST_HOLD_MS, REPEAT_HOLD_MS, type Reply } from '../../src/platform/rpc.ts';
import { RELEASED } from './cluster-watch.ts';
import type { Runner } from './runner.ts';
import { StartWatch } from './start-watch.ts';

const PENDING: Reply = { kind: 'pending' };
/** An answer that nobody has come back for by then is dropped; its lease expires by itself. */
const UNCLAIMED_MS = 2 * REPEAT_HOLD_MS;

interface Pending extends PromiseWithResolvers<Reply> {
  readonly ask: Ask;
  answeredMs?: number;
}

/** Where calls meet the ledger. It holds the callers whose answer takes time; the deciding is always synchronous. */
export class Callers {
  readonly starts: StartWatch;
  readonly #runner: Runner;
  readonly #pending = new Map<string, Pending>();
  /** Each sends a held caller away early, since only a Worker may wake another shard. */
  readonly #interrupts = new Set<(reply: Reply) => void>();

  constructor(runner: Runner) {
    this.#runner = runner;
    this.starts = new StartWatch(runner);
    runner.listener = (notices) => this.#deliver(notices);
  }

  acquire(ask: Ask, nowMs: number): Reply | Promise<Reply> {
    const { ledger, cluster, share, gateway } = this.#runner;
    const shard = shardOf(ask.name, ledger.shards);
    if (shard !== ledger.shard) return { kind: 'moved', shard };
    if (this.#pending.has(ask.id)) return this.#hold(ask.id, REPEAT_HOLD_MS);
    const known = cluster.knows(ask.name, nowMs) && (!share.awaited || this.#isWarm(ask.name, nowMs));
    // Before a call is turned away for a gateway that was down, the gateway is asked again.
    const recheck = !!gateway.outage && (ask.step === 'host' || !ledger.neighbours.anyAvailable);
    const verdict = known && !recheck ? this.#decide(ask, false, nowMs) : undefined;
    if (typeof verdict === 'object') return verdict;
    this.#pending.set(ask.id, { ask, ...Promise.withResolvers() });
    if (verdict !== QUEUED) void this.#decideLater(ask, verdict === STALE, recheck);
    return this.#hold(ask.id, FIRST_HOLD_MS);
  }

  /** What an isolate has to tell, alone or with a question. */
  hear(releases: Release[] | undefined, report: Report | undefined, nowMs: number): void {
    const { ledger } = this.#runner;
    if (report) ledger.hear(report, nowMs);
    for (const { name, failed } of report?.ended ?? [])
      if (failed) void this.starts.suspect(ledger.cache.pools.get(name), nowMs);
    for (const release of releases ?? []) {
      if (release.serverErrors && !release.answered)
        void this.starts.suspect(ledger.leases.get(release.id)?.pool, nowMs);
      ledger.release(release, nowMs);
      if (this.#pending.size === 0) continue;
      this.#pending.get(release.id)?.resolve(DECLINED);
      this.#pending.delete(release.id);
    }
  }

  /** What `acquire` would choose from. */
  explain(name: string, nowMs: number): Explanation | undefined {
    const explanation = explain(this.#runner.ledger, name, nowMs);
    if (!explanation || !this.#released(name)) return explanation;
    return { ...explanation, options: [{ kind: 'direct', region: explanation.region, priceMs: 0, chosen: true }] };
  }

  #isWarm(name: string, nowMs: number): boolean {
    return this.#runner.ledger.cache.pools.get(name)?.hasIdleSlot(nowMs) ?? false;
  }

  #decide(ask: Ask, refreshed: boolean, nowMs: number): Reply | typeof QUEUED | typeof STALE {
    return this.#passThrough(ask) ?? this.#runner.ledger.acquire(ask, nowMs, refreshed);
  }

  /** A function that was handed back stays so until it is read anew, even if the region is taken back. */
  #released(name: string): FunctionSpec | undefined {
    const { ledger } = this.#runner;
    const pool = ledger.cache.pools.get(name);
    if (pool?.spec.problem !== RELEASED || pool.retired) return undefined;
    return ledger.available && allowsRegion(pool.spec, ledger.region) ? pool.spec : undefined;
  }

  #passThrough({ name, keySha256 }: Ask): Reply | undefined {
    const spec = this.#released(name);
    if (!spec) return undefined;
    const access = accessOf(spec) ?? {};
    return checkKey(name, spec, keySha256) ?? { kind: 'direct', access, timeoutMs: spec.timeoutMs };
  }

  /** Reads what the ledger lacks, and then decides, unless the caller has left in the meantime. */
  async #decideLater(ask: Ask, stale: boolean, recheck = false): Promise<void> {
    const { ledger, cluster, directory, share, gateway } = this.#runner;
    if (recheck) await gateway.isDown();
    if (stale) await directory.refresh(ledger.cache.pools.get(ask.name)?.coldStartMs);
    else if (!cluster.knows(ask.name, Date.now())) await cluster.learn(ask.name, Date.now());
    if (!stale && !this.#isWarm(ask.name, Date.now())) await share.granted();
    if (!this.#pending.has(ask.id)) return;
    this.#runner.handle((nowMs) => {
      const verdict = this.#decide(ask, stale, nowMs);
      if (verdict === STALE) void this.#decideLater(ask, true);
      else if (verdict !== QUEUED) this.#answer(ask.id, verdict);
    });
  }

  async #hold(id: string, forMs: number): Promise<Reply> {
    const interruption = Promise.withResolvers<Reply>();
    this.#interrupts.add(interruption.resolve);
    const answer = this.#pending.get(id)?.promise ?? DECLINED;
    const reply = await within(forMs, Promise.race([answer, interruption.promise]), PENDING);
    this.#interrupts.delete(interruption.resolve);
    if (reply !== PENDING) this.#pending.delete(id);
    return reply;
  }

  #answer(id: string, reply: Reply): void {
    const nowMs = Date.now();
    const pending = this.#pending.get(id);
    if (!pending) return;
    pending.answeredMs = nowMs;
    // A call that was waiting when its region was released is let through like any later one.
    pending.resolve(reply.kind === 'lease' ? reply : (this.#passThrough(pending.ask) ?? reply));
    for (const [oldId, { answeredMs = nowMs }] of this.#pending) {
      if (nowMs - answeredMs < UNCLAIMED_MS) break;
      this.#pending.delete(oldId);
    }
  }

  #deliver(notices: readonly Notice[]): void {
    for (const { id, answer } of notices) this.#answer(id, answer);
    if (this.#runner.share.hasWake) this.#interrupts.values().next().value?.(PENDING);
    this.starts.deliver();
  }
}
