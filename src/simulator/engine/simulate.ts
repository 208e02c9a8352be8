import { HintBoard } from '../../core/fleet/hint-board.ts';
import type { Answer, Forward, Granted, Step } from '../../core/protocol.ts';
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
    new Call(call, home, trace.fn[call] as number, trace.durationMs[call] as number, sites).ask(home, 'home');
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
  #forward: Forward | undefined;
  #tried = 0;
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
  }

  ask(site: Site, step: Step, waitMs = 0): void {
    this.#site = site;
    const ask = {
      id: this.#id,
      name: site.deployments[this.#fn]?.spec.name ?? '',
      home: this.#home.name,
      step,
      waitMs,
    };
    this.#travel(1, () => this.#driver.acquire(ask, (answer) => this.#travel(1, () => this.#answered(answer, step))));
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

  #answered(answer: Answer, step: Step): void {
    if (answer.kind === 'lease') {
      this.#lease = answer;
      this.#travel(1, () => {
        this.#sentMs = this.#home.clock.nowMs;
        this.#site.deployments[this.#fn]?.send(this);
      });
      return;
    }
    if (answer.kind === 'forward' && step === 'home') this.#forward = answer;
    const offer = this.#forward?.offers[this.#tried++];
    const site = offer && this.#sites.get(offer.region);
    if (site) this.ask(site, offer.step, offer.waitMs);
    else if (this.#forward && !this.#forward.otherwise && step !== 'last') this.ask(this.#home, 'last');
    else this.#home.world.tally.refused(this.#call);
  }
}
