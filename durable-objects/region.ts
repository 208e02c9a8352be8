import { DurableObject } from 'cloudflare:workers';
import type { Permit, Report } from '../src/core/permits/messages.ts';
import type { Pool } from '../src/core/pool/pool.ts';
import { type Ask, accessOf, type Refused, type Release, refuse } from '../src/core/protocol.ts';
import type { Explanation } from '../src/core/schemas.ts';
import { shardOf } from '../src/core/sharding.ts';
import type { ShareReport } from '../src/core/shards/shares.ts';
import { functionView, inspect } from '../src/core/views/inspect.ts';
import type { Env } from '../src/platform/env.ts';
import { currentFleet } from '../src/platform/fleet.ts';
import type {
  Description,
  Operation,
  Overrides,
  OverridesPatch,
  ReadingAsk,
  ReadingReply,
  RegionRpc,
  Renewal,
  Reply,
  ShardView,
  ShareReply,
  StartNews,
  StoredRows,
} from '../src/platform/rpc.ts';
import { Callers } from './region/callers.ts';
import { inherit } from './region/inheritance.ts';
import { Runner } from './region/runner.ts';
import { Store } from './region/store.ts';

/** How long a shard asks for the memory of the containers that the operator wants. */
const WARM_ORDER_MS = 5000;

/** One region's ledger, or one shard of it. It decides and leases; no request or response body ever enters it. */
export class Region extends DurableObject<Env> implements RegionRpc {
  #parts: { runner: Runner; callers: Callers } | undefined;

  constructor(ctx: DurableObjectState, env: Env) {
    super(ctx, env);
    const fleet = currentFleet();
    const identity = fleet.identify(ctx.id.name);
    // The last alarm of an object that was replaced, or whose region has left pcache.toml, finds nothing to do.
    if (!identity) return;
    const { region, shard } = identity;
    const open = (): void => {
      const runner = new Runner(ctx.storage, env, fleet, region, shard);
      this.#parts = { runner, callers: new Callers(runner) };
    };
    const rowsOf = (earlier: number): Promise<StoredRows> => fleet.stub(env, region, shard, earlier).bequeath();
    if (region.generation === 1) open();
    else void ctx.blockConcurrencyWhile(() => inherit(ctx.storage, region.generation, rowsOf).then(open));
  }

  acquire(ask: Ask, releases?: Release[], report?: Report): Reply | Promise<Reply> {
    const { runner, callers } = this.#open;
    const reply = runner.handle((nowMs) => {
      callers.hear(releases, report, nowMs);
      return callers.acquire(ask, nowMs);
    });
    return reply instanceof Promise
      ? reply.then((late) => this.#complete(late, report))
      : this.#complete(reply, report);
  }

  release(releases: Release[], report?: Report): Permit[] | undefined {
    return this.#with((runner, nowMs) => {
      this.#open.callers.hear(releases, report, nowMs);
      return report && runner.permit(report, nowMs);
    });
  }

  renew(id: string, name: string, unanswered = false, ageMs?: number): Promise<Renewal> {
    return this.#with(async ({ ledger }, nowMs) => {
      ledger.renew(id, name, nowMs, ageMs);
      if (unanswered) await this.#open.callers.starts.suspect(ledger.cache.pools.get(name), nowMs);
      return { shard: shardOf(name, ledger.shards), failure: ledger.leases.failureOf(id) };
    });
  }

  started(name: string, movable = false): Promise<StartNews> {
    return this.#with(() => this.#open.callers.starts.listen(name, movable));
  }

  has(name: string): Promise<boolean | undefined> {
    return this.#with(async ({ cluster }) => ((await this.#pool(name)) ? true : cluster.outage ? undefined : false));
  }

  describe(name: string): Promise<Description | false | undefined> {
    return this.#with(async ({ cluster }) => {
      const pool = await this.#pool(name);
      if (pool) return { access: accessOf(pool.spec) ?? {}, timeoutMs: pool.spec.timeoutMs };
      return cluster.outage ? undefined : false;
    });
  }

  isGatewayDown(): Promise<boolean> {
    return this.#with(({ gateway }) => gateway.isDown());
  }

  outage(): Promise<string | undefined> {
    return this.#with(async ({ cluster, ledger }) => {
      await cluster.catchUp();
      return ledger.outage;
    });
  }

  inspect(afresh = false): Promise<ShardView> {
    return this.#with(async ({ cluster, scaler, gateway, ledger }) => {
      await (afresh ? cluster.refresh() : cluster.catchUp());
      const origin = {
        api: cluster.problem ?? scaler.problem ?? null,
        gateway: gateway.problem ?? null,
        knativeVersion: cluster.knativeVersion ?? null,
        reconciledMs: cluster.reconciledMs ?? null,
        pinnedRevisions: cluster.pinnedRevisions,
      };
      const view = inspect(ledger, Date.now());
      // A shard that has no share yet may use what it has, and no more.
      if (this.#open.runner.share.awaited) view.memory.shareMib = view.memory.usedMib;
      return { ...view, overrides: this.#open.runner.overrides, origin };
    });
  }

  explain(name: string): Promise<Explanation | undefined> {
    return this.#with(async ({ ledger, directory, cluster }) => {
      await cluster.catchUp();
      await this.#pool(name);
      ledger.exchange.want(name);
      if (ledger.neighbours.all.length > 0) await directory.refresh();
      return this.#open.callers.explain(name, Date.now());
    });
  }

  prewarm(name: string, containers: number): Promise<Operation> {
    return this.#operate(name, async (pool, { ledger, share }) => {
      pool.order.warm(containers, Date.now() + WARM_ORDER_MS);
      await share.report();
      return ledger.prewarm(pool, containers, Date.now());
    });
  }

  evict(name: string): Promise<Operation> {
    return this.#operate(name, async (pool, { ledger }) => {
      ledger.evict(pool, Date.now());
      await sleepUntil(Math.min(pool.shrinkFromMs, ledger.permits.quietMs));
      if (pool.order.evicting) ledger.evict(pool, Date.now());
      return undefined;
    });
  }

  configure(patch: OverridesPatch): Promise<void> {
    return this.#with(async (runner) => {
      const entries = Object.entries({ ...runner.overrides, ...patch }).filter(
        ([, value]) => value !== null && value !== undefined,
      );
      runner.applyOverrides(Object.fromEntries(entries) as Overrides);
      await outlastPermits(runner);
    });
  }

  share(report: ShareReport): ShareReply {
    return this.#open.runner.share.settle(report);
  }

  reading(ask: ReadingAsk): Promise<ReadingReply> {
    return this.#open.runner.cluster.readings.answer(ask);
  }

  bequeath(): StoredRows {
    if (this.#parts) throw new Error(`The object ${this.ctx.id.name} is still in use.`);
    return new Store(this.ctx.storage).rows();
  }

  rebalance(forOperator = false): Promise<number[]> {
    return this.#with(async (runner) => {
      const { cluster, share } = runner;
      await cluster.catchUp();
      await share.report();
      if (forOperator) await outlastPermits(runner);
      return share.takeWake() ?? [];
    });
  }

  override async alarm(): Promise<void> {
    await this.#parts?.runner.alarm();
  }

  get #open(): { runner: Runner; callers: Callers } {
    if (!this.#parts) throw new Error(`pcache.toml has no region for the object ${this.ctx.id.name}.`);
    return this.#parts;
  }

  #complete(reply: Reply, report: Report | undefined): Reply {
    const { runner } = this.#open;
    const wake = runner.share.takeWake();
    const permits = report && runner.permit(report, Date.now());
    return wake || permits ? { ...reply, wake, permits } : reply;
  }

  #with<T>(event: (runner: Runner, nowMs: number) => T): T {
    const { runner } = this.#open;
    return runner.handle((nowMs) => event(runner, nowMs));
  }

  async #pool(name: string): Promise<Pool | undefined> {
    const { cluster, ledger } = this.#open.runner;
    if (!cluster.knows(name, Date.now())) await cluster.learn(name, Date.now());
    const pool = ledger.cache.pools.get(name);
    return pool?.retired ? undefined : pool;
  }

  #operate(name: string, change: (pool: Pool, runner: Runner) => Promise<Refused | undefined>): Promise<Operation> {
    return this.#with(async (runner) => {
      const { ledger, cluster, share } = runner;
      await cluster.catchUp();
      const pool = await this.#pool(name);
      if (!pool && cluster.outage)
        return { refused: refuse('region-unavailable', `${ledger.region} ${cluster.outage}.`, 1000) };
      if (!pool) return { refused: refuse('function-not-found', `${ledger.region} has no function named ${name}.`) };
      const refused = await change(pool, runner);
      return { function: functionView(ledger, pool, 0, Date.now()), refused, wake: share.takeWake() ?? [] };
    });
  }
}

/** What the operator was promised must hold when the answer comes. */
async function outlastPermits({ ledger }: Runner): Promise<void> {
  await sleepUntil(ledger.permits.delayMs);
  ledger.tick(Date.now());
}

async function sleepUntil(timeMs: number): Promise<void> {
  if (timeMs > Date.now()) await scheduler.wait(timeMs - Date.now() + 1);
}
