import { type Question, type Walk, walk } from '../../core/calls/walk.ts';
import { REPORT_MS } from '../../core/permits/messages.ts';
import type { Use } from '../../core/permits/wallet.ts';
import type { Answer, Granted } from '../../core/protocol.ts';
import type { Request } from './deployment.ts';
import type { Isolate } from './isolate.ts';
import type { Link } from './link.ts';
import type { Site } from './site.ts';

/** One invocation, played as the Worker plays it. */
export class Call implements Request {
  readonly durationMs: number;
  /** Its index in the trace. */
  readonly #call: number;
  readonly #id: string;
  readonly #isolate: Isolate;
  readonly #fn: number;
  readonly #name: string;
  readonly #arrivedMs: number;
  readonly #walk: Walk<Granted>;
  #site: Site;
  #link: Link;
  #lease: Granted | undefined;
  #use: Use | undefined;
  #sentMs = 0;
  #over = false;

  constructor(call: number, isolate: Isolate, fn: number, durationMs: number) {
    const { home } = isolate;
    this.durationMs = durationMs;
    this.#call = call;
    this.#id = String(call);
    this.#isolate = isolate;
    this.#fn = fn;
    this.#name = home.deployments[fn]?.spec.name ?? '';
    this.#arrivedMs = home.clock.nowMs;
    this.#walk = walk(home.name);
    this.#site = home;
    this.#link = isolate.link(home, fn);
  }

  /** Takes the walk's next step, which with no answer is its first. */
  hear(answer?: Answer): void {
    const { done, value } = this.#walk.next(answer);
    if (!done) {
      this.#ask(value);
    } else if (value?.kind === 'lease') {
      this.#lease = value;
      this.#link.wallet.want(this.#name, this.#site.clock.nowMs);
      this.#send();
    } else {
      this.#site.world.tally.refused(this.#call);
    }
  }

  began(forStart: boolean): void {
    const { clock, world } = this.#site;
    const rttMs = this.#isolate.rttMs(this.#site);
    const route = this.#lease?.route;
    const queued = route === 'queued' || clock.nowMs > this.#sentMs;
    // The response has yet to travel back, and that is part of the hop.
    const delayMs = clock.nowMs - this.#arrivedMs + rttMs / 2;
    const cold = forStart || (route === 'cold' && (queued || !this.#lease?.starting));
    const hopMs = this.#site === this.#isolate.home ? undefined : (this.#use ? 1 : 2) * rttMs;
    world.tally.served(this.#call, delayMs, cold ? 'start' : queued ? 'busy' : undefined, hopMs);
  }

  ended(): void {
    this.#site.world.tally.finished();
    this.#travel(() => {
      const use = this.#use;
      const { nowMs } = this.#site.clock;
      this.#over = true;
      if (use) {
        this.#link.wallet.end(use, { answered: true, status: 200, responseMs: nowMs - this.#arrivedMs }, nowMs);
        this.#link.keepReporting();
      }
      if (!use || use.declared) this.#link.release({ id: this.#id, answered: !use });
    });
  }

  #ask({ region, step, waitMs }: Question): void {
    const { home, sites } = this.#isolate;
    const name = this.#name;
    this.#site = sites.get(region) as Site;
    this.#link = this.#isolate.link(this.#site, this.#fn);
    if ((step === 'home' || step === 'warm') && this.#usePermit()) return;
    const permitted = step === 'home' ? this.#isolate.permitted(this.#fn, name) : undefined;
    this.#link.acquire({ id: this.#id, name, home: home.name, step, waitMs, permitted }, (answer) => this.hear(answer));
  }

  #usePermit(): boolean {
    const { clock } = this.#site;
    const link = this.#link;
    const permit = link.wallet.permit(this.#name, clock.nowMs);
    if (!permit) return false;
    const use = link.wallet.begin(permit, this.#id, this.#isolate.home.name, clock.nowMs);
    this.#use = use;
    link.keepReporting();
    clock.after(REPORT_MS, () => {
      if (this.#over || use.declared) return;
      link.wallet.declare(use);
      link.renew(this.#id, this.#name, REPORT_MS);
    });
    this.#send();
    return true;
  }

  #send(): void {
    this.#travel(() => {
      this.#sentMs = this.#site.clock.nowMs;
      this.#site.deployments[this.#fn]?.send(this);
    });
  }

  /** One way between the Worker and the region's gateway. */
  #travel(arrive: () => void): void {
    const rttMs = this.#isolate.rttMs(this.#site);
    if (rttMs === 0) arrive();
    else this.#site.clock.after(rttMs / 2, arrive);
  }
}
