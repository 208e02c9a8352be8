import type { RegionConfig } from '../../src/config/config.ts';
import type { Ledger } from '../../src/core/ledger.ts';
import type { Permit, Report } from '../../src/core/permits/messages.ts';
import { permitMsOf } from '../../src/core/permits/permits.ts';
import type { Pool } from '../../src/core/pool/pool.ts';
import type { Notice } from '../../src/core/protocol.ts';
import { UNSURE_MS } from '../../src/core/settings.ts';
import type { ShareReport } from '../../src/core/shards/shares.ts';
import { KnativeClient } from '../../src/knative/client.ts';
import type { RevisionSummary } from '../../src/knative/summaries.ts';
import type { Env } from '../../src/platform/env.ts';
import type { Fleet } from '../../src/platform/fleet.ts';
import type { Overrides, ReadingAsk, ReadingReply, ShareReply } from '../../src/platform/rpc.ts';
import { loadLedger, saveAll, saveCounts, settingsWith } from './archive.ts';
import { ClusterWatch } from './cluster-watch.ts';
import { DirectoryLink } from './directory-link.ts';
import { GatewayWatch } from './gateway-watch.ts';
import { Scaler } from './scaler.ts';
import { ShareLink } from './share-link.ts';
import { Store } from './store.ts';
import type { Task } from './task.ts';
import { Waking } from './waking.ts';

/** After this long with no call the timers stop, so that the object can hibernate. */
const QUIET_MS = 5000;
const SAVE_INTERVAL_MS = 30_000;

/** Gives a ledger its clock, its storage and its network. Whatever a caller asks of the object goes through `handle`. */
export class Runner {
  readonly ledger: Ledger;
  readonly region: RegionConfig;
  readonly storage: DurableObjectStorage;
  readonly store: Store;
  readonly reconcileMs: number;
  readonly cluster: ClusterWatch;
  readonly scaler: Scaler;
  readonly gateway: GatewayWatch;
  readonly directory: DirectoryLink;
  readonly share: ShareLink;
  overrides: Overrides;
  /** Hears of the end of every event. */
  listener: (notices: readonly Notice[]) => void = () => {};

  readonly #env: Env;
  readonly #fleet: Fleet;
  readonly #tasks: Task[];
  #client: KnativeClient | undefined;
  #timer: ReturnType<typeof setTimeout> | null = null;
  #timerMs = Infinity;
  #awakeUntilMs = 0;
  #saveDueMs = 0;
  #awaitedShare = false;
  readonly #waking: Waking;
  /** Requests that an earlier ledger let in may be running unrenewed until then. */
  #unsureUntilMs = 0;

  constructor(storage: DurableObjectStorage, env: Env, fleet: Fleet, region: RegionConfig, shard: number) {
    const nowMs = Date.now();
    this.storage = storage;
    this.#env = env;
    this.#fleet = fleet;
    this.region = region;
    this.reconcileMs = fleet.config.reconcileMs;
    this.store = new Store(storage);
    this.overrides = this.store.get('overrides') ?? {};
    this.ledger = loadLedger(this.store, region, shard, nowMs);
    this.#waking = new Waking(storage, this.store, this.ledger);
    const { cutOff } = this.#waking;
    if (cutOff !== undefined) for (const pool of this.ledger.cache.resident) this.adopted(pool, cutOff);

    this.cluster = new ClusterWatch(this);
    this.scaler = new Scaler(this);
    this.gateway = new GatewayWatch(this.ledger, () => fleet.gateway(env, region), this.done);
    this.directory = new DirectoryLink(this.ledger, env.PCACHE_DIRECTORY, fleet.directory, this.done);
    this.share = new ShareLink(this);
    // A shard that was removed has only to say that it holds nothing, when it is asked.
    this.#tasks = shard < region.shards ? [this.cluster, this.scaler, this.gateway, this.share, this.directory] : [];
    this.#restrict(nowMs);
  }

  get released(): boolean {
    return this.overrides.released === true;
  }

  get counted(): boolean {
    // A handover of functions between shards must rest on the cluster's own figures.
    const { reconciledMs, error } = this.cluster;
    return reconciledMs !== undefined || (error !== undefined && !this.share.awaited);
  }

  /** Wakes the object, runs the event, and does what follows from it: at once, and again when an async one ends. */
  handle<T>(event: (nowMs: number) => T): T {
    const nowMs = Date.now();
    this.#awakeUntilMs = nowMs + QUIET_MS;
    if (this.#waking.asleep) this.#saveDueMs = nowMs + SAVE_INTERVAL_MS;
    this.#waking.wake(nowMs);
    const result = event(nowMs);
    this.#drive(nowMs);
    return result instanceof Promise ? (result.finally(() => this.handle(() => {})) as T) : result;
  }

  async alarm(): Promise<void> {
    const nowMs = Date.now();
    if (this.#tasks.length === 0 || !this.#waking.ring(nowMs)) return;
    this.#saveDueMs = nowMs + SAVE_INTERVAL_MS;
    await this.cluster.refresh();
    this.#drive(Date.now());
  }

  /** The answer to a report. A ledger that has just woken may be wrong about its functions, and gives none. */
  permit(report: Report, nowMs: number): Permit[] {
    const permits = this.cluster.isCurrent(nowMs) ? this.ledger.permit(report, nowMs) : [];
    if (permits.length > 0) this.#waking.noteOut(permitMsOf(this.ledger.settings), nowMs);
    return permits;
  }

  /** The end of some background work. */
  readonly done = (): void => {
    const nowMs = Date.now();
    this.#restrict(nowMs);
    this.#drive(nowMs);
  };

  /** Does whatever the ledger now wants. */
  #drive(nowMs: number): void {
    const { ledger, scaler } = this;
    if (nowMs >= ledger.dueMs) ledger.tick(nowMs);
    this.#waking.watch(nowMs);
    saveCounts(this.store, ledger);
    if (scaler.owing && !this.#waking.asleep) scaler.run(nowMs);
    this.listener(ledger.takeNotices());
    if (this.#waking.asleep) return;

    let dueMs = Math.min(ledger.dueMs, this.#saveDueMs, this.#waking.dueMs, Math.max(this.#awakeUntilMs, nowMs + 250));
    for (const task of this.#tasks) {
      if (nowMs >= task.dueMs) task.run(nowMs);
      dueMs = Math.min(dueMs, task.dueMs);
    }
    if (dueMs >= this.#timerMs) return;
    clearTimeout(this.#timer);
    this.#timerMs = dueMs;
    this.#timer = setTimeout(() => this.#ring(), Math.max(1, dueMs - nowMs));
  }

  applyOverrides(overrides: Overrides): void {
    if (JSON.stringify(overrides) === JSON.stringify(this.overrides)) return;
    const releasedBefore = this.released;
    this.overrides = overrides;
    this.store.set('overrides', overrides);
    this.ledger.configure(settingsWith(this.region, overrides), Date.now());
    if (this.released && !releasedBefore) this.cluster.letGo();
    saveAll(this.store, this.ledger);
    if (this.released !== releasedBefore) void this.cluster.refresh();
  }

  // For the tasks

  client(): KnativeClient {
    this.#client ??= new KnativeClient(this.#fleet.api(this.#env, this.region), this.region);
    return this.#client;
  }

  callFirstShard(report: ShareReport): Promise<ShareReply> {
    return this.#fleet.stub(this.#env, this.region, 0).share(report);
  }

  askFirstShard(ask: ReadingAsk): Promise<ReadingReply> {
    return this.#fleet.stub(this.#env, this.region, 0).reading(ask);
  }

  /** Another ledger may have had leases and permits out on it, so a pool that looks idle may not be. */
  adopted(pool: Pool, permitMs = permitMsOf(this.ledger.settings)): void {
    if (pool.containers === 0) return;
    const nowMs = Date.now();
    this.#unsureUntilMs = nowMs + UNSURE_MS;
    pool.quiet.doubt(this.#unsureUntilMs);
    if (permitMs > 0) this.ledger.permits.honour(pool, permitMs, nowMs);
    this.#waking.noteOut(permitMs, nowMs);
  }

  handBack(revisions: RevisionSummary[]): void {
    this.scaler.handBack(revisions);
  }

  lost(name: string): void {
    void this.cluster.lookUp(name);
  }

  /** Tells the ledger what the tasks have found. */
  #restrict(nowMs: number): void {
    const { ledger, cluster, gateway, share } = this;
    const { limits } = share.client;
    const frozen = !this.counted || limits.frozen;
    const readOnly = cluster.error !== undefined || this.scaler.error !== undefined;
    if (ledger.cache.frozen && !frozen) ledger.exchange.hurry();
    // The shard that had a function may have given permits on it up to the end of the handover.
    if (this.#awaitedShare && !limits.frozen)
      for (const pool of ledger.cache.resident) this.adopted(pool, permitMsOf(ledger.settings));
    this.#awaitedShare = limits.frozen;
    ledger.setOutage(cluster.outage ?? gateway.outage, nowMs);
    ledger.restrict({ ...limits, frozen, readOnly }, nowMs);
  }

  #ring(): void {
    const nowMs = Date.now();
    this.#timerMs = Infinity;
    if (this.#isQuiet(nowMs)) {
      this.#sleep(nowMs);
      return;
    }
    if (nowMs >= this.#waking.dueMs) this.#waking.note(nowMs);
    if (nowMs >= this.#saveDueMs) {
      saveAll(this.store, this.ledger);
      this.#saveDueMs = nowMs + SAVE_INTERVAL_MS;
    }
    this.#drive(nowMs);
  }

  #isQuiet(nowMs: number): boolean {
    const { leases, queue, cache, permits } = this.ledger;
    if (nowMs < Math.max(this.#awakeUntilMs, this.#unsureUntilMs, permits.quietMs) || leases.size > 0 || queue.size > 0)
      return false;
    const starting = !this.cluster.error && [...cache.unsettled].some(({ starts }) => starts.length > 0);
    return !starting && !this.#tasks.some(({ busy }) => busy);
  }

  #sleep(nowMs: number): void {
    saveAll(this.store, this.ledger);
    this.#waking.sleep(this.#tasks.length > 0 ? this.reconcileMs : undefined, this.scaler.owing, nowMs);
  }
}
