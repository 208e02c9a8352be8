import { functionSpec, type Observation } from '../../src/core/cluster.ts';
import { HintBoard } from '../../src/core/fleet/hint-board.ts';
import { Ledger } from '../../src/core/ledger.ts';
import type { Pool } from '../../src/core/pool/pool.ts';
import { DEFAULT_SETTINGS, POLICY_NAMES, type PolicyName } from '../../src/core/settings.ts';
import { seededRandom } from '../../src/core/util/random.ts';
import { type Comparison, compare, quantile } from './figures.ts';

export interface CoreFigures {
  /** An acquire and its release, at LARGE functions against SMALL, with SMALL of them called in both. */
  warmUs: Comparison;
  /** The same when all are called, so that the larger ledger no longer fits in the processor's cache. */
  allWarmUs: Comparison;
  evictionMs: Record<PolicyName, Comparison>;
  /** One function's change, from one region to another through the Directory. */
  syncBytes: { small: number; large: number };
}

export const [SMALL, LARGE] = [500, 5000];
const MEMORY_MIB = 128;
const WARM_CALLS = 50_000;
/** Made beforehand, as the Worker and not the ledger makes them. */
const IDS = Array.from({ length: 64 }, () => crypto.randomUUID());
const EVICTIONS = 60;

/** A full region: every function but one has an idle container, and a history of calls. */
class FullLedger {
  readonly ledger: Ledger;
  nowMs = 0;
  readonly #names: string[];
  readonly #random = seededRandom(1);
  #ids = 0;

  constructor(functions: number, policy: PolicyName, region = 'home') {
    // Nothing may expire, or the region would not stay full.
    const settings = {
      ...DEFAULT_SETTINGS,
      policy,
      budgetMib: functions * MEMORY_MIB,
      reserve: 0,
      plansRoom: false,
      keepAliveMs: Infinity,
    };
    const rttMs = new Map([[region === 'home' ? 'away' : 'home', 20]]);
    this.ledger = new Ledger({ region, settings, rttMs, random: this.#random, bornMs: 0 });
    this.#names = Array.from({ length: functions }, (_, index) => `f${index}`);
    const seen = (name: string, count: number): Observation => ({
      spec: functionSpec({ name, memoryMib: MEMORY_MIB, concurrency: 1 }),
      ...{ pinned: count, drifted: false, ready: count, starting: 0, stoppingMib: 0 },
    });
    this.ledger.observe([...this.#names.map((name) => seen(name, 1)), seen('spare', 0)], [], this.ledger.mark(), 0);
    for (let round = 0; round < 17; round++) {
      this.nowMs += 2000 + 2000 * this.#random();
      for (const name of this.#names) this.#call(name);
    }
  }

  /** Calls go at random to `called` of the functions, evenly spaced among them all. */
  warmUs(called = this.#names.length): number {
    const stride = this.#names.length / called;
    const names = Array.from(
      { length: WARM_CALLS },
      () => this.#names[Math.floor(this.#random() * called) * stride] as string,
    );
    const beganMs = performance.now();
    for (const name of names) {
      this.nowMs += 0.01;
      this.#call(name);
    }
    return ((performance.now() - beganMs) * 1000) / WARM_CALLS;
  }

  evictionMs(): number {
    return quantile(
      Array.from({ length: EVICTIONS }, () => this.evict()),
      0.5,
    );
  }

  /** Times the decision for the one cold function, and then plays the cluster's part. */
  evict(): number {
    const { ledger } = this;
    const cold = [...ledger.cache.pools.values()].find(({ containers }) => containers === 0) as Pool;
    const id = String(this.#ids++);
    const evictedBefore = ledger.journal.evicted.room;
    this.nowMs += 10;
    const beganMs = performance.now();
    ledger.acquire({ id, name: cold.spec.name, home: ledger.region, step: 'last' }, this.nowMs);
    const tookMs = performance.now() - beganMs;
    if (ledger.journal.evicted.room !== evictedBefore + 1) throw new Error('The decision did not evict one container.');

    for (let pin = ledger.takePin(this.nowMs); pin; pin = ledger.takePin(this.nowMs)) {
      ledger.pinned(pin, true, this.nowMs);
      const { spec } = ledger.cache.pools.get(pin.name) as Pool;
      const seen = { spec, pinned: pin.containers, drifted: false, ready: pin.containers, starting: 0, stoppingMib: 0 };
      ledger.observe([seen], [], ledger.mark(), this.nowMs);
    }
    ledger.takeNotices();
    ledger.release({ id, answered: true }, this.nowMs);
    return tookMs;
  }

  /** Returns the bytes sent and received. */
  sync(board: HintBoard): number {
    const { exchange } = this.ledger;
    let bytes = 0;
    exchange.follow();
    do {
      const request = exchange.request(this.nowMs);
      const reply = board.sync(request, this.nowMs);
      exchange.finish(request, reply, this.nowMs);
      bytes += JSON.stringify([request, reply]).length;
    } while (!exchange.settled);
    return bytes;
  }

  #call(name: string): void {
    const id = IDS[this.#ids++ % IDS.length] as string;
    const verdict = this.ledger.acquire({ id, name, home: this.ledger.region, step: 'home' }, this.nowMs);
    if (typeof verdict !== 'object' || verdict.kind !== 'lease' || verdict.route !== 'warm')
      throw new Error(`${name} was not warm.`);
    this.ledger.release({ id, answered: true }, this.nowMs);
  }
}

export async function measureCore(runs: number): Promise<CoreFigures> {
  const growth = (policy: PolicyName, measure: (ledger: FullLedger) => number, count = runs): Promise<Comparison> => {
    const [large, small] = [new FullLedger(LARGE, policy), new FullLedger(SMALL, policy)];
    for (const ledger of [large, small]) measure(ledger);
    return compare(count, large, small, measure);
  };
  const warmUs = await growth(DEFAULT_SETTINGS.policy, (ledger) => ledger.warmUs(SMALL), 3 * runs);
  const allWarmUs = await growth(DEFAULT_SETTINGS.policy, (ledger) => ledger.warmUs(), 3 * runs);
  const evictionMs = {} as CoreFigures['evictionMs'];
  for (const policy of POLICY_NAMES) evictionMs[policy] = await growth(policy, (ledger) => ledger.evictionMs());
  return { warmUs, allWarmUs, evictionMs, syncBytes: { small: syncBytes(SMALL), large: syncBytes(LARGE) } };
}

function syncBytes(functions: number): number {
  const board = new HintBoard(1, 1);
  const [home, away] = [new FullLedger(functions, 'pcache'), new FullLedger(functions, 'pcache', 'away')];
  home.evict();
  for (const ledger of [home, away, home, away]) ledger.sync(board);
  home.evict();
  return home.sync(board) + away.sync(board);
}
