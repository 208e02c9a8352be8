import { QUEUED, STALE } from '../../core/calls/admission.ts';
import type { FunctionSpec } from '../../core/cluster.ts';
import type { HintBoard } from '../../core/fleet/hint-board.ts';
import { Ledger } from '../../core/ledger.ts';
import type { Answer, Ask, Release } from '../../core/protocol.ts';
import { shardOf } from '../../core/sharding.ts';
import { ShareClient } from '../../core/shards/share-client.ts';
import { newAccounts, type ShareGrant, type ShareReport, settleShare } from '../../core/shards/shares.ts';
import type { Random } from '../../core/util/random.ts';
import type { ScenarioRegion } from '../scenario.ts';
import { Alarm, type Clock } from './clock.ts';
import { Deployment, type DeploymentHost } from './deployment.ts';
import type { Tally } from './tally.ts';

export interface World {
  readonly clock: Clock;
  readonly tally: Tally;
  readonly board: HintBoard;
  readonly random: Random;
  /** The region that the Directory is in. */
  readonly directoryRegion: string;
}

/** A region in a simulation: its cluster, and a driver for each of its ledgers. Its API answers at once. */
export class Site implements DeploymentHost {
  readonly name: string;
  readonly rttMs: ReadonlyMap<string, number>;
  readonly world: World;
  readonly clock: Clock;
  readonly drainMs: number;
  /** These two are by index in the trace's functions. */
  readonly deployments: Deployment[];
  readonly drivers: Driver[];
  readonly #shards: Driver[];
  readonly #byName: Map<string, Deployment>;
  readonly #accounts = newAccounts();

  constructor(region: ScenarioRegion, specs: FunctionSpec[], world: World) {
    const { name, rttMs, shards } = region;
    this.name = name;
    this.rttMs = rttMs;
    this.world = world;
    this.clock = world.clock;
    this.drainMs = region.settings.drainMs;
    this.deployments = specs.map((spec) => new Deployment(spec, this));
    this.#byName = new Map(this.deployments.map((deployment) => [deployment.spec.name, deployment]));
    // No release is lost here, so no lease needs renewing.
    const settings = { ...region.settings, leaseMs: Infinity };
    this.#shards = Array.from({ length: shards }, (_, shard) => {
      return new Driver(
        this,
        new Ledger({ region: name, settings, rttMs, random: world.random, bornMs: 0, shard, shards }),
      );
    });
    this.drivers = specs.map((spec) => this.#driverOf(spec.name));
    for (const deployment of this.deployments) this.changed(deployment);
  }

  charge(spec: FunctionSpec, pods: 1 | -1): void {
    this.world.tally.charge(spec, pods);
  }

  use(spec: FunctionSpec, containers: number): void {
    this.world.tally.use(spec, containers);
  }

  changed(deployment: Deployment): void {
    const driver = this.#driverOf(deployment.spec.name);
    driver.ledger.observe([deployment.observe()], [], driver.ledger.mark(), this.clock.nowMs);
    driver.flush();
  }

  pin(name: string, containers: number): void {
    const deployment = this.#byName.get(name) as Deployment;
    deployment.pin(containers);
    // Two pins may cancel out, and the ledger learns only by looking that no pod came or went.
    this.clock.after(0, () => this.changed(deployment));
  }

  /** Shard 0's part in a report. */
  settle(report: ShareReport): ShareGrant {
    const { shards, settings } = (this.#shards[0] as Driver).ledger;
    const grant = settleShare(this.#accounts, report, shards, settings.budgetMib, this.clock.nowMs);
    for (const shard of grant.wake) this.#shards[shard]?.wake();
    return grant;
  }

  #driverOf(name: string): Driver {
    return this.#shards[shardOf(name, this.#shards.length)] as Driver;
  }
}

const WAKE_MS = 50;

/** Does for a ledger what the Region object does: carries out its writes, syncs and timers. */
export class Driver {
  readonly ledger: Ledger;
  readonly #share: ShareClient;
  readonly #site: Site;
  readonly #waiting = new Map<string, (answer: Answer) => void>();
  readonly #tick: Alarm;
  readonly #sync: Alarm;
  readonly #report: Alarm;
  #syncing = false;
  /** Calls that wait for a fresher view. */
  #refreshing: (() => void)[] = [];

  constructor(site: Site, ledger: Ledger) {
    const { clock } = site;
    this.ledger = ledger;
    this.#site = site;
    this.#tick = new Alarm(clock, () => {
      ledger.tick(clock.nowMs);
      this.flush();
    });
    this.#sync = new Alarm(clock, () => this.#exchange());
    this.#report = new Alarm(clock, () => this.#reportShare());
    this.#share = new ShareClient(ledger);
    ledger.restrict(this.#share.limits, 0);
  }

  acquire(ask: Ask, reply: (answer: Answer) => void, refreshed = false): void {
    const verdict = this.ledger.acquire(ask, this.#site.clock.nowMs, refreshed);
    if (verdict === STALE) this.#refreshing.push(() => this.acquire(ask, reply, true));
    else if (verdict === QUEUED) this.#waiting.set(ask.id, reply);
    this.flush();
    if (verdict !== STALE && verdict !== QUEUED) reply(verdict);
  }

  renew(id: string, name: string, ageMs: number): void {
    this.ledger.renew(id, name, this.#site.clock.nowMs, ageMs);
    this.flush();
  }

  release(release: Release): void {
    this.ledger.release(release, this.#site.clock.nowMs);
    this.flush();
  }

  /** As a Worker does when another shard needs this one's report. */
  wake(): void {
    this.#report.ringBy(this.#site.clock.nowMs + WAKE_MS);
  }

  flush(): void {
    const { ledger } = this;
    const { nowMs } = this.#site.clock;
    for (let pin = ledger.takePin(nowMs); pin; pin = ledger.takePin(nowMs)) {
      this.#site.pin(pin.name, pin.containers);
      ledger.pinned(pin, true, nowMs);
    }
    for (const notice of ledger.takeNotices()) {
      const reply = this.#waiting.get(notice.id);
      this.#waiting.delete(notice.id);
      reply?.(notice.answer);
    }
    this.#tick.ringBy(ledger.dueMs);
    if (!this.#syncing) this.#sync.ringBy(ledger.exchange.dueMs);
    this.#report.ringBy(this.#share.dueMs);
  }

  #reportShare(): void {
    const { nowMs } = this.#site.clock;
    const report = this.#share.request(nowMs);
    this.#share.finish(report, this.#site.settle(report), nowMs);
    this.ledger.restrict(this.#share.limits, nowMs);
    this.flush();
  }

  #exchange(): void {
    const { clock, world, rttMs } = this.#site;
    const { exchange } = this.ledger;
    if (this.#syncing) return;
    this.#syncing = true;
    const request = exchange.request(clock.nowMs);
    const refreshing = this.#refreshing;
    this.#refreshing = [];
    const oneWayMs = (rttMs.get(world.directoryRegion) ?? 0) / 2;
    clock.after(oneWayMs, () => {
      const reply = world.board.sync(request, clock.nowMs);
      clock.after(oneWayMs, () => {
        exchange.finish(request, reply, clock.nowMs);
        this.#syncing = false;
        for (const resume of refreshing) resume();
        this.flush();
      });
    });
  }
}
