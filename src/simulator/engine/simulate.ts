import { type Walk, walk } from '../../core/calls/walk.ts';
import { HintBoard } from '../../core/fleet/hint-board.ts';
import type { Answer, Granted } from '../../core/protocol.ts';
import { seededRandom } from '../../core/util/random.ts';
import { sum } from '../../core/util/sum.ts';
import type { Run } from '../outcome.ts';
import type { Scenario } from '../scenario.ts';
import type { Request } from './deployment.ts';
import { Replay } from './replay.ts';
import { type Driver, Site, type World } from './site.ts';

/** Replays a trace through the production core. The same scenario always gives the same outcome. */
export function simulate({ trace, regions, seed }: Scenario, progress?: (calls: number) => void): Run {
  const replay = new Replay(trace);
  const { clock, tally, specs } = replay;
  const directoryRegion = regions[0]?.name ?? '';
  const world: World = { clock, tally, board: new HintBoard(1, 0), random: seededRandom(seed), directoryRegion };
  const sites = new Map(regions.map((region) => [region.name, new Site(region, specs, world)]));
  const homes = trace.regions.map((name) => {
    const site = sites.get(name);
    if (!site) throw new Error(`The trace has calls from ${name}, which is not among the scenario's regions.`);
    return site;
  });

  replay.play((call) => {
    const home = homes[trace.region[call] as number] as Site;
    new Call(call, home, trace.fn[call] as number, trace.durationMs[call] as number, sites).hear();
  }, progress);
  const deployments = [...sites.values()].flatMap((site) => site.deployments);
  return tally.outcome(sum(deployments.map(({ ready, starting }) => ready + starting)));
}

/** One invocation, played as the Worker plays it. The Worker is taken to be beside its home region. */
class Call implements Request {
  readonly durationMs: number;
  /** Its index in the trace. */
  readonly #call: number;
  readonly #id: string;
  readonly #home: Site;
  readonly #fn: number;
  readonly #sites: ReadonlyMap<string, Site>;
  readonly #arrivedMs: number;
  readonly #walk: Walk<Granted>;
  #site: Site;
  #lease: Granted | undefined;
  #sentMs = 0;

  constructor(call: number, home: Site, fn: number, durationMs: number, sites: ReadonlyMap<string, Site>) {
    this.#call = call;
    this.#id = String(call);
    this.#home = home;
    this.#site = home;
    this.#fn = fn;
    this.durationMs = durationMs;
    this.#sites = sites;
    this.#arrivedMs = home.clock.nowMs;
    this.#walk = walk(home.name);
  }

  /** Takes the walk's next step, which with no answer is its first. */
  hear(answer?: Answer): void {
    const { done, value } = this.#walk.next(answer);
    if (done) {
      if (value?.kind === 'lease') this.#send(value);
      else this.#home.world.tally.refused(this.#call);
      return;
    }
    this.#site = this.#sites.get(value.region) as Site;
    const name = this.#site.deployments[this.#fn]?.spec.name ?? '';
    const ask = { id: this.#id, name, home: this.#home.name, step: value.step, waitMs: value.waitMs };
    this.#travel(1, () => this.#driver.acquire(ask, (heard) => this.#travel(1, () => this.hear(heard))));
  }

  began(forStart: boolean): void {
    const { clock, world } = this.#home;
    const away = this.#site !== this.#home;
    const route = this.#lease?.route;
    const queued = route === 'queued' || clock.nowMs > this.#sentMs;
    // The response has yet to travel back, and that is part of the hop.
    const delayMs = clock.nowMs - this.#arrivedMs + this.#rttMs / 2;
    const cold = forStart || (route === 'cold' && (queued || !this.#lease?.starting));
    world.tally.served(
      this.#call,
      delayMs,
      cold ? 'start' : queued ? 'busy' : undefined,
      away ? 2 * this.#rttMs : undefined,
    );
  }

  ended(): void {
    this.#home.world.tally.finished();
    this.#travel(2, () => this.#driver.release({ id: this.#id, answered: true }));
  }

  get #driver(): Driver {
    return this.#site.drivers[this.#fn] as Driver;
  }

  get #rttMs(): number {
    return this.#site === this.#home ? 0 : (this.#home.rttMs.get(this.#site.name) ?? 0);
  }

  #travel(ways: number, arrive: () => void): void {
    if (this.#site === this.#home) arrive();
    else this.#home.clock.after((ways * this.#rttMs) / 2, arrive);
  }

  #send(lease: Granted): void {
    this.#lease = lease;
    this.#travel(1, () => {
      this.#sentMs = this.#home.clock.nowMs;
      this.#site.deployments[this.#fn]?.send(this);
    });
  }
}
