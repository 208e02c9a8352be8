import { type FunctionSpec, functionSpec } from '../../core/cluster.ts';
import { HintBoard } from '../../core/fleet/hint-board.ts';
import type { Answer, Forward, Granted, Step } from '../../core/protocol.ts';
import { KNATIVE_DRAIN_MS } from '../../core/settings.ts';
import { seededRandom } from '../../core/util/random.ts';
import { sum } from '../../core/util/sum.ts';
import type { Outcome, Scenario, Trace } from '../scenario.ts';
import { Clock } from './clock.ts';
import type { Request } from './deployment.ts';
import { type Driver, Site, type World } from './site.ts';
import { Tally } from './tally.ts';

/** With many regions, even a short trace takes long. */
const PROGRESS_CALLS = 256;
/** Lets every region list its functions with the Directory before the first call. */
const LEAD_MS = 10_000;

/** Replays a trace through the production core. The same scenario always gives the same outcome. */
export function simulate({ trace, regions, seed }: Scenario, progress?: (calls: number) => void): Outcome {
  const calls = trace.timeMs.length;
  const clock = new Clock();
  const tally = new Tally(clock, calls, LEAD_MS);
  const directoryRegion = regions[0]?.name ?? '';
  const world: World = { clock, tally, board: new HintBoard(1, 0), random: seededRandom(seed), directoryRegion };
  const specs = specsOf(trace);
  const sites = new Map(regions.map((region) => [region.name, new Site(region, specs, world)]));
  const homes = trace.regions.map((name) => {
    const site = sites.get(name);
    if (!site) throw new Error(`The trace has calls from ${name}, which is not among the scenario's regions.`);
    return site;
  });

  const offsetMs = LEAD_MS - (trace.timeMs[0] ?? 0);
  for (let index = 0; index < calls; index++) {
    clock.runUntil((trace.timeMs[index] as number) + offsetMs);
    const home = homes[trace.region[index] as number] as Site;
    new Call(String(index), home, trace.fn[index] as number, trace.durationMs[index] as number, sites).ask(
      home,
      'home',
    );
    if (index % PROGRESS_CALLS === 0) progress?.(index);
  }
  while (tally.ended < calls) {
    if (clock.nextMs === Infinity) throw new Error(`${calls - tally.ended} calls never ended.`);
    clock.runUntil(clock.nextMs);
  }
  const deployments = [...sites.values()].flatMap((site) => site.deployments);
  return tally.outcome(sum(deployments.map(({ ready, starting }) => ready + starting)));
}

function specsOf({ functions, fn, durationMs }: Trace): FunctionSpec[] {
  const longestMs = new Float32Array(functions.length);
  fn.forEach((index, call) => {
    longestMs[index] = Math.max(longestMs[index] as number, durationMs[call] as number);
  });
  return functions.map(({ name, memoryMib, coldStartMs, concurrency, timeoutMs }, index) => {
    const drainSafe = (timeoutMs ?? (longestMs[index] as number)) <= KNATIVE_DRAIN_MS;
    return functionSpec({ name, memoryMib, coldStartMs, concurrency, drainSafe });
  });
}

/** One invocation, played as the Worker plays it. The Worker is taken to be beside its home region. */
class Call implements Request {
  readonly durationMs: number;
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

  constructor(id: string, home: Site, fn: number, durationMs: number, sites: ReadonlyMap<string, Site>) {
    this.#id = id;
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
    world.tally.served(delayMs, cold ? 'start' : queued ? 'busy' : undefined, away ? 2 * this.#rttMs : undefined);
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
    else this.#home.world.tally.refused();
  }
}
