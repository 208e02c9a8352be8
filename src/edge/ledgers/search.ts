import type { RegionConfig } from '../../config/config.ts';
import { follow, type Heard, type Walk, walk } from '../../core/calls/walk.ts';
import type { Permit } from '../../core/permits/messages.ts';
import { checkKey, type Forward, type Offer, type Refused, refuse, type Step } from '../../core/protocol.ts';
import { isProbe } from '../../core/web-rules.ts';
import type { KnownFunctions } from './known-functions.ts';
import { Lease } from './lease.ts';
import type { Caller, LedgerLink, LedgerLinks } from './ledger-link.ts';

/** Ledgers that may stand in for a home that does not answer. */
const STAND_INS = 2;
const DIRECT = { route: 'direct', starting: false } as const;

export interface Call extends Caller {
  readonly id: string;
  readonly name: string;
  readonly home: RegionConfig;
  readonly keySha256: string | undefined;
  /** As in an Ask. */
  readonly path?: string | undefined;
  readonly deferred?: boolean | undefined;
  /** The region that its client is held to, which serves it if it can at all. */
  readonly held?: RegionConfig | undefined;
}

/** What all of an isolate's calls share. */
export interface Edge {
  readonly links: LedgerLinks;
  readonly known: KnownFunctions;
}

type Found = { kind: 'lease'; lease: Lease };
/** Whether each region has the function. */
type Holders = Map<RegionConfig, Promise<boolean | undefined>>;

/** Finds one call its lease: by a walk from its home, then from a region that stands in, and at last `direct`. */
export class Search {
  readonly #edge: Edge;
  readonly #call: Call;
  /** Regions whose ledger did not answer. */
  #silent: RegionConfig[] | undefined;
  /** Regions whose gateway failed this call. */
  #failed: string[] | undefined;
  /** The regions that the function is confined to, once a ledger has said. */
  #confinedTo: string[] | undefined;
  #asks = 0;

  constructor(edge: Edge, call: Call) {
    this.#edge = edge;
    this.#call = call;
  }

  avoid(region: RegionConfig): void {
    this.#failed = [...(this.#failed ?? []), region.name];
  }

  /** A lease that takes no message. Try it before `next`. */
  atOnce(): Lease | undefined {
    const { home, held } = this.#call;
    return this.#underPermit(held ?? home) ?? this.#takeSpare();
  }

  async next(): Promise<Lease | Refused> {
    const { home, name, held } = this.#call;
    let outcome = (held && (await this.#stay(held))) ?? (await this.#walk(home));
    if (!outcome) {
      this.#confinedTo ??= this.#edge.known.at(name, home.name)?.access.regions;
      for (const region of this.#regions([...home.rttMs.keys()]).slice(0, STAND_INS))
        outcome ??= await this.#walk(region);
    }
    if (outcome && (!('kind' in outcome) || outcome.code === 'key-required')) return outcome;
    const direct = this.#direct();
    if (direct) return direct;
    // The region that did not answer may be the one that has the function.
    if (outcome && !(this.#silent && outcome.code === 'function-not-found')) return outcome;
    const silent = this.#silent?.map((region) => region.name).join(', ') ?? home.name;
    return refuse('region-unavailable', `No ledger could place ${name}: ${silent} did not answer.`, 1000);
  }

  /** A lease in one of those regions, for a call whose start waits for its cluster. */
  async elsewhere(forward: Forward): Promise<Lease | undefined> {
    const found = await this.#take(follow(forward), this.#call.home, forward.offers);
    return found instanceof Lease ? found : undefined;
  }

  /** A warm call asks no one. */
  #underPermit(region: RegionConfig): Lease | undefined {
    const { links, known } = this.#edge;
    const { name, home } = this.#call;
    const link = links.for(region, name);
    const nowMs = Date.now();
    const permit = this.#permitFrom(link, nowMs);
    if (!permit) return undefined;
    const { timeoutMs, access } = permit;
    const id = this.#nextId();
    const use = link.wallet.begin(permit, id, home.name, nowMs);
    link.keepReporting(this.#call, nowMs);
    known.learn(name, region.name, permit);
    this.#confinedTo ??= access?.regions;
    const route = region === home ? 'warm' : 'forwarded';
    return new Lease(this.#call, links, link, { id, name, route, starting: false, timeoutMs, access, use });
  }

  /** A key that the permit does not know may be a new one, so it is the ledger that turns it away. */
  #permitFrom({ wallet, region }: LedgerLink, nowMs: number): Permit | undefined {
    const { name, keySha256, path, deferred } = this.#call;
    const permit = wallet.permit(name, nowMs);
    if (!permit || deferred || this.#failed?.includes(region.name)) return undefined;
    const { access } = permit;
    return access && (checkKey(name, access, keySha256) || isProbe(access.web, path)) ? undefined : permit;
  }

  /** The neighbours that a forward would reach in one round trip. */
  #permitted(): string[] | undefined {
    const nowMs = Date.now();
    const { home, name } = this.#call;
    const links = this.#edge.links.used(name).filter((link) => link.region !== home && this.#permitFrom(link, nowMs));
    return links.length > 0 ? links.map(({ region }) => region.name) : undefined;
  }

  /** A hot function's calls follow one another under one lease, with no call to the object. */
  #takeSpare(): Lease | undefined {
    const { home, name, keySha256, path, deferred, held = home } = this.#call;
    if (deferred || held !== home) return undefined;
    if (path && isProbe(this.#edge.known.at(name, home.name)?.access.web, path)) return undefined;
    const link = this.#edge.links.for(home, name);
    const terms = this.#failed ? undefined : link.outbox.takeSpare(name, keySha256);
    this.#confinedTo ??= terms?.access?.regions;
    return terms && new Lease(this.#call, this.#edge.links, link, terms);
  }

  async #stay(region: RegionConfig): Promise<Lease | undefined> {
    const heard = this.#neighbour(region.name) && (await this.#ask(region, 'host'));
    return heard?.kind === 'lease' ? heard.lease : undefined;
  }

  /** Undefined if that region's ledger cannot be used. */
  #walk(region: RegionConfig): Promise<Lease | Refused | undefined> {
    return this.#take(walk(region.name), region);
  }

  async #take(steps: Walk<Found>, region: RegionConfig, offers: Offer[] = []): Promise<Lease | Refused | undefined> {
    let holders: Holders | undefined;
    let step = steps.next();
    while (!step.done) {
      const question = step.value;
      const asked = question.step === 'home' || question.step === 'last' ? region : this.#neighbour(question.region);
      if (asked && question.unsure) holders ??= this.#holders(offers);
      const absent = !asked || (question.unsure && (await holders?.get(asked)) === false);
      const heard = absent ? undefined : await this.#ask(asked, question.step, question.waitMs);
      if (heard?.kind === 'forward') {
        this.#confinedTo ??= heard.regions;
        offers = heard.offers;
        holders = undefined;
      }
      step = steps.next(heard);
    }
    return step.value?.kind === 'lease' ? step.value.lease : step.value;
  }

  #neighbour(name: string): RegionConfig | undefined {
    return this.#failed?.includes(name) ? undefined : this.#regions([name])[0];
  }

  /** Asks all at once, so that an unknown name costs one round trip and not one for each region. */
  #holders(offers: Offer[]): Holders {
    const { env, name } = this.#call;
    const links = this.#regions(offers.filter(({ unsure }) => unsure).map(({ region }) => region))
      .map((region) => this.#edge.links.for(region, name))
      .filter(({ region, shunned }) => !shunned && !this.#silent?.includes(region));
    return new Map(links.map((link) => [link.region, link.call(env, (stub) => stub.has(name))]));
  }

  async #ask(region: RegionConfig, step: Step, waitMs?: number): Promise<Heard<Found>> {
    const { links, known } = this.#edge;
    const call = this.#call;
    const { name } = call;
    if (this.#silent?.includes(region)) return undefined;
    const permitted = step === 'warm' && this.#underPermit(region);
    if (permitted) return { kind: 'lease', lease: permitted };
    const ask = {
      id: this.#nextId(),
      name,
      home: call.home.name,
      step,
      waitMs,
      keySha256: call.keySha256,
      permitted: step === 'home' ? this.#permitted() : undefined,
      path: call.path,
      deferred: call.deferred,
    };
    const askedMs = Date.now();
    let link = links.for(region, name);
    let reply = await link.acquire(call, ask);
    if (reply?.kind === 'moved') {
      link = links.at(region, reply.shard);
      reply = await link.acquire(call, ask);
    }
    if (!reply || reply.kind === 'moved') {
      this.#silent = [...(this.#silent ?? []), region];
      return undefined;
    }
    if (reply.kind === 'lease' || reply.kind === 'direct') {
      known.learn(name, region.name, reply);
      link.wallet.want(name, askedMs);
      this.#confinedTo ??= reply.access?.regions;
      const { route, starting } = reply.kind === 'lease' ? reply : DIRECT;
      const reuseMs = reply.kind === 'lease' ? reply.reuseMs : undefined;
      const reuse = reuseMs ? { name, keySha256: call.keySha256, untilMs: askedMs + reuseMs } : undefined;
      const terms = {
        id: ask.id,
        name,
        route,
        starting,
        timeoutMs: reply.timeoutMs,
        access: reply.access,
        wakes: reply.kind === 'lease' && reply.wakes,
        probe: reply.kind === 'lease' && reply.probe,
        reuse,
      };
      return { kind: 'lease', lease: new Lease(call, links, link, terms) };
    }
    const refusal = reply.kind === 'forward' ? reply.otherwise : reply.kind === 'refused' ? reply : undefined;
    // A wrong key must not make the isolate forget, unless it knew of no key at all.
    const keyIsNews =
      refusal?.code === 'key-required' && !checkKey(name, known.at(name, region.name)?.access ?? {}, call.keySha256);
    if (keyIsNews || refusal?.code === 'function-not-found' || refusal?.code === 'region-unavailable')
      known.forget(name, region.name);
    return reply;
  }

  /** Only where the ledger is silent: one that answered has had its say. */
  #direct(): Lease | Refused | undefined {
    const { links, known } = this.#edge;
    const { name, keySha256, signal, deferred } = this.#call;
    if (!links.fleet.config.direct || deferred || signal.aborted) return undefined;
    for (const region of this.#regions(this.#silent?.map((silent) => silent.name) ?? [])) {
      const last = known.at(name, region.name);
      if (!last || this.#failed?.includes(region.name)) continue;
      const terms = { ...DIRECT, id: this.#nextId(), name, timeoutMs: last.timeoutMs, access: last.access };
      return checkKey(name, last.access, keySha256) ?? new Lease(this.#call, links, links.for(region, name), terms);
    }
    return undefined;
  }

  #nextId(): string {
    return `${this.#call.id}.${this.#asks++}`;
  }

  #regions(names: string[]): RegionConfig[] {
    const { regions } = this.#edge.links.fleet.config;
    return names.flatMap((name) => ((this.#confinedTo?.includes(name) ?? true) ? (regions.get(name) ?? []) : []));
  }
}
