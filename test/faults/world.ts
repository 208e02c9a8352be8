import { QUEUED, STALE } from '../../src/core/calls/admission.ts';
import { type FunctionSpec, functionSpec, type Pin } from '../../src/core/cluster.ts';
import { HintBoard } from '../../src/core/fleet/hint-board.ts';
import { Ledger } from '../../src/core/ledger.ts';
import type { Answer, Ask } from '../../src/core/protocol.ts';
import { DEFAULT_SETTINGS, POLICY_NAMES, ROUTING_NAMES, type Settings, UNSURE_MS } from '../../src/core/settings.ts';
import { type Random, seededRandom } from '../../src/core/util/random.ts';
import { restorePool, type StoredPool, storePool } from '../../src/core/views/stored.ts';
import { Clock } from '../../src/simulator/engine/clock.ts';
import { checkRefusal } from './refusals.ts';
import { Service } from './service.ts';

/** No message takes longer. A restart does, so nothing that an old object sent overtakes the new one's writes. */
export const MAX_DELAY_MS = 80;
const RESTART_MS = 200;
const PULSE_MS = 100;
const IDLE_PACE_MS = 5000;

/** Regions, functions and a network, all drawn from one seed. */
export class World {
  readonly clock = new Clock();
  readonly random: Random;
  readonly specs: FunctionSpec[];
  readonly regions = new Map<string, FaultyRegion>();
  board = new HintBoard(1, 0);
  /** The chance that a message is lost, and as much that it comes twice. */
  faultRate: number;
  /** No further call or fault comes. */
  quiet = false;
  /** Someone scales Revisions by hand, so the limits on the router's own actions cannot be judged. */
  readonly meddled: boolean;
  /** Where calls are short, most of them run under permits. */
  readonly durationsMs: number[];
  readonly longShare: number;

  constructor(seed: number) {
    this.random = seededRandom(seed);
    this.faultRate = this.pick([0, 0.02, 0.1]);
    this.meddled = this.chance(0.2);
    [this.durationsMs, this.longShare] = this.chance(0.5) ? [[5, 5, 50, 400, 2500], 0.03] : [[5, 5, 50], 0.01];
    this.specs = Array.from({ length: this.pick([2, 5, 9]) }, (_, index) =>
      functionSpec({
        name: `f${index}`,
        memoryMib: this.pick([32, 64, 100, 250]),
        concurrency: this.pick([1, 1, 3, 0]),
        targetConcurrency: 3,
        timeoutMs: 60_000,
        coldStartMs: this.pick([200, 900, 3000]),
        drainSafe: this.chance(0.4),
        maxScale: this.pick([0, 0, 2]),
        minScale: index === 0 ? this.pick([0, 1]) : 0,
      }),
    );
    const names = ['a', 'b', 'c'].slice(0, this.pick([1, 2, 3]));
    const shared = {
      ...DEFAULT_SETTINGS,
      policy: this.pick(POLICY_NAMES),
      routing: this.pick(ROUTING_NAMES),
      drainMs: this.pick([300, 3000, 30_000]),
      keepAliveMs: 8000,
      permitMs: this.pick([300, 2000, 2000, 10_000]),
      queueLimit: this.pick([4, 1000]),
    };
    for (const name of names) {
      const settings = { ...shared, budgetMib: this.pick([300, 512, 1024]), reserve: this.pick([0, 0.15]) };
      const rttMs = new Map(names.filter((other) => other !== name).map((other) => [other, 30]));
      this.regions.set(name, new FaultyRegion(this, name, settings, rttMs));
    }
  }

  pick<T>(values: readonly T[]): T {
    return values[Math.floor(this.random() * values.length)];
  }

  chance(probability: number): boolean {
    return this.random() < probability;
  }

  /** Always arrives, after a while. */
  delay(arrive: () => void): void {
    this.clock.after(this.random() * MAX_DELAY_MS, arrive);
  }

  /** May be lost, or arrive twice. */
  send(arrive: () => void): void {
    if (!this.chance(this.faultRate)) this.delay(arrive);
    if (this.chance(this.faultRate)) this.delay(arrive);
  }

  /** A call whose question or answer may be lost; `done` then gets nothing. */
  exchange<T>(serve: () => T, done: (answer: T | undefined) => void): void {
    this.delay(() => {
      const answer = this.chance(this.faultRate) ? undefined : serve();
      this.delay(() => done(this.chance(this.faultRate) ? undefined : answer));
    });
  }

  violate(invariant: string): never {
    throw new Error(`at ${Math.round(this.clock.nowMs)} ms: ${invariant}`);
  }
}

/** A cluster, and a ledger that is driven as the Region object drives it, over the faulty network. */
export class FaultyRegion {
  readonly name: string;
  readonly settings: Settings;
  readonly services: Map<string, Service>;
  readonly clock: Clock;
  readonly drainMs: number;
  /** Undefined while it restarts. */
  ledger: Ledger | undefined;
  heldMib = 0;
  evictions = 0;
  readonly #world: World;
  readonly #rttMs: Map<string, number>;
  readonly #stored = new Map<string, string>();
  #waiting = new Map<string, (answer: Answer) => void>();
  /** Knative has used memory on its own account, and the ledger has yet to get back within its budget. */
  #disturbed = false;

  constructor(world: World, name: string, settings: Settings, rttMs: Map<string, number>) {
    this.#world = world;
    this.name = name;
    this.settings = settings;
    this.#rttMs = rttMs;
    this.clock = world.clock;
    this.drainMs = settings.drainMs;
    this.services = new Map(world.specs.map((spec) => [spec.name, new Service(spec, this)]));
    this.#boot();
  }

  charge(spec: FunctionSpec, pods: number): void {
    this.heldMib += pods * spec.memoryMib;
    if (pods < 0) this.evictions++;
    if (this.heldMib > this.settings.budgetMib && pods > 0 && !this.#world.meddled && !this.#disturbed) {
      this.#world.violate(
        `${this.name} holds ${this.heldMib} MiB of ${this.settings.budgetMib} after starting ${spec.name}`,
      );
    }
  }

  disturb(): void {
    this.#disturbed = true;
  }

  restart(): void {
    if (!this.ledger) return;
    this.ledger = undefined;
    this.#waiting = new Map();
    this.clock.after(RESTART_MS, () => this.#boot());
  }

  acquire(ask: Ask, reply: (answer: Answer) => void): void {
    this.act((ledger, nowMs) => {
      let verdict = ledger.acquire(ask, nowMs);
      // The refresh misses its deadline.
      if (verdict === STALE) verdict = ledger.acquire(ask, nowMs, true);
      const sinceMs = ledger.queue.get(ask.id)?.sinceMs ?? nowMs;
      const checked = (answer: Answer) => {
        const wrong =
          !this.#world.meddled &&
          !this.#disturbed &&
          checkRefusal(this.services, ledger, ask, answer, this.clock.nowMs, sinceMs);
        if (wrong) this.#world.violate(`${this.name} ${wrong}`);
        reply(answer);
      };
      if (verdict === QUEUED) this.#waiting.set(ask.id, checked);
      else checked(verdict as Answer);
    });
  }

  /** An event for the ledger, unless it is down or is no longer the one that `expected` an answer. */
  act(event: (ledger: Ledger, nowMs: number) => void, expected = this.ledger): void {
    const { ledger } = this;
    if (!ledger || ledger !== expected) return;
    const { nowMs } = this.clock;
    event(ledger, nowMs);
    if (nowMs >= ledger.dueMs) ledger.tick(nowMs);
    for (const { spec } of ledger.recounted) {
      const pool = ledger.cache.pools.get(spec.name);
      if (pool) this.#stored.set(spec.name, JSON.stringify(storePool(pool)));
      else this.#stored.delete(spec.name);
    }
    ledger.recounted.clear();
    for (let pin = ledger.takePin(nowMs); pin; pin = ledger.takePin(nowMs)) this.#write(ledger, pin);
    for (const { id, answer } of ledger.takeNotices()) {
      this.#waiting.get(id)?.(answer);
      this.#waiting.delete(id);
    }
    this.#checkTotals(ledger);
  }

  #boot(): void {
    const { random } = this.#world;
    const { nowMs } = this.clock;
    const ledger = new Ledger({ region: this.name, settings: this.settings, rttMs: this.#rttMs, random, bornMs: 0 });
    ledger.cache.frozen = true;
    for (const text of this.#stored.values()) {
      const pool = restorePool(ledger, JSON.parse(text) as StoredPool, nowMs);
      pool.quiet.doubt(nowMs + UNSURE_MS);
      ledger.permits.honour(pool, this.settings.permitMs, nowMs);
    }
    this.ledger = ledger;
    this.#pulse(ledger);
    this.#survey(ledger);
    this.#sync(ledger);
  }

  /** Time costs little once the calls are over. */
  #paceMs(busyMs: number): number {
    return this.#world.quiet && this.ledger?.queue.size === 0 && this.ledger.cache.pins.size === 0
      ? IDLE_PACE_MS
      : busyMs;
  }

  #pulse(ledger: Ledger): void {
    this.clock.after(this.#paceMs(PULSE_MS), () => this.act(() => this.#pulse(ledger), ledger));
  }

  #survey(ledger: Ledger): void {
    const mark = ledger.mark();
    this.#world.exchange(
      () => {
        const services = [...this.services.values()];
        return {
          listed: services.filter(({ deleted }) => !deleted).map((service) => service.observe()),
          gone: services
            .filter(({ deleted }) => deleted)
            .map(({ current, stoppingMib }): [string, number] => [current.spec.name, stoppingMib]),
        };
      },
      (seen) =>
        this.act((_, nowMs) => {
          if (seen) ledger.observe(seen.listed, seen.gone, mark, nowMs);
          this.#disturbed &&= !this.#isBackInHand(ledger);
          ledger.restrict({ frozen: ledger.cache.frozen && !seen, readOnly: !seen }, nowMs);
          this.clock.after(this.#paceMs(this.#world.pick([50, 500])), () =>
            this.act(() => this.#survey(ledger), ledger),
          );
        }, ledger),
    );
  }

  #sync(ledger: Ledger): void {
    const request = ledger.exchange.request(this.clock.nowMs);
    this.#world.exchange(
      () => this.#world.board.sync(request, this.clock.nowMs),
      (reply) =>
        this.act((_, nowMs) => {
          ledger.exchange.finish(request, reply, nowMs);
          this.clock.after(this.#paceMs(500), () => this.act(() => this.#sync(ledger), ledger));
        }, ledger),
    );
  }

  #write(ledger: Ledger, pin: Pin): void {
    const service = this.services.get(pin.name) as Service;
    const land = () => {
      const { spec, ready, running } = service.current;
      // Knative pays no heed to the pin of a Revision that has lost its traffic.
      if (pin.revision !== spec.revision) return true;
      // A pin of 0 on a parked Revision can cross with a request that wakes it, and Knative keeps that pod.
      const kept = service.pinned ? pin.containers : Math.max(1, pin.containers);
      if (kept < ready && running > 0 && !spec.drainSafe && !this.#world.meddled) {
        this.#world.violate(
          `${this.name} shrank ${spec.name} from ${ready} to ${pin.containers} under ${running} requests`,
        );
      }
      service.pin(pin.containers);
      return true;
    };
    this.#world.exchange(land, (written) =>
      this.act((_, nowMs) => ledger.pinned(pin, written === true, nowMs), ledger),
    );
  }

  #isBackInHand({ cache, permits }: Ledger): boolean {
    const counted = [...this.services].every(([name, { current, otherMib, unpinned }]) => {
      const pool = cache.pools.get(name);
      const chargedMib = pool ? pool.containers * pool.spec.memoryMib + pool.drainingMib + pool.heldMib : 0;
      // A request that was let in for the old Revision may yet wake the new one.
      const quiet = pool?.containers || (!pool?.leases.size && this.clock.nowMs > permits.quietMs);
      const settled = quiet && !pool?.pin.owed && !pool?.pin.writing;
      return (
        !unpinned && settled && chargedMib === otherMib + (current.ready + current.starting) * current.spec.memoryMib
      );
    });
    return counted && cache.usedMib <= this.settings.budgetMib;
  }

  /** The running totals against a plain count. */
  #checkTotals({ cache, leases, queue }: Ledger): void {
    const sums = { used: 0, leases: 0, queued: 0 };
    for (const pool of cache.pools.values()) {
      sums.used += pool.containers * pool.spec.memoryMib + pool.drainingMib + pool.heldMib;
      sums.leases += pool.leases.size;
      sums.queued += pool.queued;
    }
    if (sums.used !== cache.usedMib || sums.leases !== leases.size || sums.queued !== queue.size) {
      this.#world.violate(`the totals of ${this.name} are not the sums of its pools`);
    }
  }
}
