import { QUEUED, STALE } from '../../src/core/calls/admission.ts';
import { type FunctionSpec, functionSpec, type Observation, type Pin } from '../../src/core/cluster.ts';
import { HintBoard } from '../../src/core/fleet/hint-board.ts';
import { Ledger } from '../../src/core/ledger.ts';
import type { Pool } from '../../src/core/pool/pool.ts';
import type { Answer, Ask } from '../../src/core/protocol.ts';
import { DEFAULT_SETTINGS, type Settings } from '../../src/core/settings.ts';
import { seededRandom } from '../../src/core/util/random.ts';
import { inspect } from '../../src/core/views/inspect.ts';

export const MINUTE_MS = 60_000;

export function spec(name: string, memoryMib = 100, more: Partial<FunctionSpec> = {}): FunctionSpec {
  return functionSpec({ name, memoryMib, concurrency: 1, coldStartMs: 1000, ...more });
}

interface Pods {
  pinned: number;
  ready: number;
  stopping: number;
}

/** Ledgers on a line, `at` ms of round trip from its end. Nothing happens in their clusters until a test says so. */
export class Line {
  nowMs = 0;
  board = new HintBoard(1, 0);
  readonly regions: Record<string, Rig> = {};

  constructor(at: Record<string, number>, specs: FunctionSpec[], settings: Partial<Settings> = {}, seed = 1) {
    for (const [name, place] of Object.entries(at)) {
      const others = Object.entries(at).filter(([other]) => other !== name);
      const ledger = new Ledger({
        region: name,
        settings: {
          ...DEFAULT_SETTINGS,
          budgetMib: 1000,
          reserve: 0,
          plansRoom: false,
          functionShare: 1,
          drainMs: 0,
          ...settings,
        },
        rttMs: new Map(others.map(([other, otherPlace]) => [other, Math.abs(place - otherPlace)])),
        random: seededRandom(seed),
        bornMs: 0,
      });
      this.regions[name] = new Rig(this, ledger, specs);
    }
    this.sync();
  }

  /** Makes every region's view exact. */
  sync(): void {
    for (const { ledger } of [...Object.values(this.regions), ...Object.values(this.regions)]) {
      ledger.exchange.follow();
      const request = ledger.exchange.request(this.nowMs);
      ledger.exchange.finish(request, this.board.sync(request, this.nowMs), this.nowMs);
    }
  }

  /** Lets time pass, with every tick that falls due. */
  pass(ms: number): void {
    const untilMs = this.nowMs + ms;
    const rigs = Object.values(this.regions);
    for (;;) {
      const dueMs = Math.max(this.nowMs, Math.min(...rigs.map(({ ledger }) => ledger.dueMs)));
      if (dueMs > untilMs) break;
      this.nowMs = dueMs;
      for (const rig of rigs) rig.tick();
    }
    this.nowMs = untilMs;
  }
}

export function alone(specs: FunctionSpec[], settings: Partial<Settings> = {}, seed = 1): Rig {
  return new Line({ home: 0 }, specs, settings, seed).regions.home;
}

export class Rig {
  readonly line: Line;
  readonly ledger: Ledger;
  readonly pods = new Map<string, Pods>();
  /** Whether the API takes writes. */
  writable = true;
  readonly pins: Pin[] = [];
  readonly #answers = new Map<string, Answer>();
  #ids = 0;

  constructor(line: Line, ledger: Ledger, specs: FunctionSpec[]) {
    this.line = line;
    this.ledger = ledger;
    for (const { name } of specs) this.pods.set(name, { pinned: 0, ready: 0, stopping: 0 });
    const seen = specs.map((one) => ({ spec: one, pinned: 0, drifted: false, ready: 0, starting: 0, stoppingMib: 0 }));
    ledger.observe(seen, [], ledger.mark(), 0);
  }

  pool(name: string): Pool {
    return this.ledger.cache.pools.get(name) as Pool;
  }

  get view() {
    return inspect(this.ledger, this.line.nowMs);
  }

  /** Ready containers by function. */
  get warm(): Record<string, number> {
    return Object.fromEntries([...this.ledger.cache.resident].map((pool) => [pool.spec.name, pool.ready]));
  }

  ask(name: string, more: Partial<Ask> = {}) {
    const ask: Ask = {
      id: `${this.ledger.region}${this.#ids++}`,
      name,
      home: this.ledger.region,
      step: 'home',
      ...more,
    };
    let verdict = this.ledger.acquire(ask, this.line.nowMs);
    if (verdict === STALE) {
      this.line.sync();
      verdict = this.ledger.acquire(ask, this.line.nowMs, true);
    }
    if (verdict !== QUEUED) this.#answers.set(ask.id, verdict as Answer);
    this.flush();
    const answers = this.#answers;
    return {
      id: ask.id,
      /** Undefined while it waits. */
      get answer() {
        return answers.get(ask.id);
      },
      release: (answered = true) => {
        this.ledger.release({ id: ask.id, answered }, this.line.nowMs);
        this.flush();
      },
    };
  }

  /** A whole call that is served here, with starts and drains that take no time. Returns its route. */
  call(name: string, durationMs = 0): string | undefined {
    const call = this.ask(name);
    const local = call.answer?.kind === 'forward' ? this.ask(name, { step: 'last' }) : call;
    this.settle();
    this.line.pass(durationMs);
    const { answer } = local;
    local.release();
    this.settle();
    return answer?.kind === 'lease' ? answer.route : answer?.kind;
  }

  /** Stopping pods go, and starting ones become ready, until nothing is left to do. No start is timed. */
  settle(): void {
    for (let round = 0; round < 5 && this.ledger.cache.unsettled.size > 0; round++) {
      for (const pool of [...this.ledger.cache.unsettled]) {
        const { coldStartMs } = pool.history;
        const pods = this.pods.get(pool.spec.name) as Pods;
        this.show(pool.spec.name, { ready: pods.pinned, stopping: 0 });
        pool.history.coldStartMs = coldStartMs;
      }
    }
  }

  /** Changes a function's pods, and lets the ledger see them. */
  show(name: string, change: Partial<Pods> = {}, more: Partial<Observation> = {}): void {
    const { pinned, ready, stopping } = Object.assign(this.pods.get(name) as Pods, change);
    const { spec: one } = this.pool(name);
    const starting = Math.max(0, pinned - ready);
    const seen = { spec: one, pinned, drifted: false, ready, starting, stoppingMib: stopping * one.memoryMib, ...more };
    this.ledger.observe([seen], [], this.ledger.mark(), this.line.nowMs);
    this.flush();
  }

  tick(): void {
    this.ledger.tick(this.line.nowMs);
    this.flush();
  }

  flush(): void {
    const { ledger, line } = this;
    for (let pin = ledger.takePin(line.nowMs); pin; pin = ledger.takePin(line.nowMs)) {
      if (this.writable) {
        const pods = this.pods.get(pin.name) as Pods;
        const ready = Math.min(pods.ready, pin.containers);
        Object.assign(pods, { pinned: pin.containers, ready, stopping: pods.stopping + pods.ready - ready });
        this.pins.push(pin);
      }
      ledger.pinned(pin, this.writable, line.nowMs);
    }
    for (const { id, answer } of ledger.takeNotices()) this.#answers.set(id, answer);
  }
}
