import { QUEUED, STALE } from '../../core/calls/admission.ts';
import { type FunctionSpec, functionSpec } from '../../core/cluster.ts';
import { COLD } from '../../core/fleet/hints.ts';
import { Ledger } from '../../core/ledger.ts';
import type { Pool } from '../../core/pool/pool.ts';
import type { Answer, Ask } from '../../core/protocol.ts';
import { DEFAULT_SETTINGS } from '../../core/settings.ts';
import type { Random } from '../../core/util/random.ts';
import { sum } from '../../core/util/sum.ts';
import { type Instance, type PaperPolicy, startCost } from './instance.ts';

/** The paper's fixed keep-alive: ten slots. */
const KEEP_ALIVE_MS = 600_000;

/**
 * A production ledger in the paper's world, where containers start and stop at once and every site knows the
 * others' idle containers. Sites and functions are named by their indexes.
 */
export class SlotSite {
  readonly name: string;
  /** By function, counted from the ledger's orders to the cluster. */
  readonly starts: number[];
  readonly #containers: number[];
  readonly #specs: FunctionSpec[];
  readonly #ledger: Ledger;
  #leases: string[] = [];

  constructor(index: number, instance: Instance, policy: PaperPolicy, random: Random) {
    this.name = String(index);
    this.#specs = instance.sizesMb.map((memoryMib, fn) =>
      functionSpec({ name: String(fn), memoryMib, coldStartMs: startCost(memoryMib), concurrency: 1, drainSafe: true }),
    );
    this.starts = this.#specs.map(() => 0);
    this.#containers = this.#specs.map(() => 0);
    // A hop is priced as two round trips, and must come to d.
    const rttMs = new Map(instance.distancesKm[index]?.map((km, site) => [String(site), km / 2]));
    rttMs.delete(this.name);
    const settings = {
      ...DEFAULT_SETTINGS,
      policy,
      routing: 'paper' as const,
      budgetMib: instance.capacityMb,
      reserve: 0,
      functionShare: 1,
      keepAliveMs: KEEP_ALIVE_MS,
      idleTimeoutMs: Infinity,
      leaseMs: Infinity,
      drainMs: 0,
      // A call whose victims have yet to go needs a place, though only for an instant.
      queueLimit: 1,
      queueTimeoutMs: 0,
    };
    this.#ledger = new Ledger({ region: this.name, settings, rttMs, random, bornMs: 0 });
    // No neighbour shows room, since Algorithm 1 starts containers only at home; and the view is never stale.
    const rooms = [...rttMs.keys()].map((region): [string, number[]] => [region, [0]]);
    this.#ledger.neighbours.absorb({ epoch: 0, more: false, hints: [], rooms }, 0);
    this.#ledger.neighbours.freshMs = Infinity;
    for (const fn of this.#specs.keys()) this.#observe(fn, 0);
    this.#obey(0);
  }

  get heldMb(): number {
    return sum(this.#specs.map(({ memoryMib }, fn) => memoryMib * (this.#containers[fn] as number)));
  }

  hasIdle(fn: number, nowMs: number): boolean {
    return this.#pool(fn).hasIdleSlot(nowMs);
  }

  /** Tells this site whether each of those has an idle container of the function. */
  look(fn: number, sites: readonly SlotSite[], nowMs: number): void {
    const hints = sites.map((site): [string, number] => [site.name, site.hasIdle(fn, nowMs) ? 0 : COLD]);
    this.#ledger.neighbours.absorb({ epoch: 0, more: false, hints: [[String(fn), hints]], rooms: [] }, nowMs);
  }

  acquire(ask: Ask, nowMs: number): Answer {
    const verdict = this.#ledger.acquire(ask, nowMs);
    if (verdict === STALE) throw new Error('A ledger with exact hints asked for fresher ones.');
    this.#obey(nowMs);
    const answer = verdict === QUEUED ? this.#endWait(ask.id, nowMs) : verdict;
    if (answer.kind === 'lease') this.#leases.push(ask.id);
    return answer;
  }

  /** A request holds its container until its slot ends. */
  endSlot(nowMs: number): void {
    for (const id of this.#leases) this.#ledger.release({ id, answered: true }, nowMs);
    this.#leases = [];
    this.#ledger.tick(nowMs);
    this.#obey(nowMs);
    this.#ledger.takeNotices();
  }

  /** The model has no queue: a call that the evictions of this instant did not serve is withdrawn. */
  #endWait(id: string, nowMs: number): Answer {
    if (this.#ledger.queue.get(id)) this.#ledger.release({ id }, nowMs);
    for (const notice of this.#ledger.takeNotices()) {
      if (notice.id === id) return notice.answer;
    }
    throw new Error('A ledger lost a waiting call.');
  }

  #obey(nowMs: number): void {
    for (let pin = this.#ledger.takePin(nowMs); pin; pin = this.#ledger.takePin(nowMs)) {
      const fn = Number(pin.name);
      (this.starts[fn] as number) += Math.max(0, pin.containers - (this.#containers[fn] as number));
      this.#containers[fn] = pin.containers;
      this.#ledger.pinned(pin, true, nowMs);
      this.#observe(fn, nowMs);
    }
  }

  #observe(fn: number, nowMs: number): void {
    const spec = this.#specs[fn] as FunctionSpec;
    const ready = this.#containers[fn] as number;
    const seen = { spec, pinned: ready, drifted: false, ready, starting: 0, stoppingMib: 0 };
    this.#ledger.observe([seen], [], this.#ledger.mark(), nowMs);
    // Starts take no time here, but they cost p, and the ledger must not learn otherwise.
    this.#pool(fn).history.coldStartMs = spec.coldStartMs;
  }

  #pool(fn: number): Pool {
    return this.#ledger.cache.pools.get(String(fn)) as Pool;
  }
}
