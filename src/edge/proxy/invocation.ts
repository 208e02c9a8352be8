import type { RegionConfig } from '../../config/config.ts';
import type { Refused } from '../../core/protocol.ts';
import { type Channel, serviceUrl } from '../../knative/connection.ts';
import { describeFailure, isAccessRefusal, isGatewayFailure, provesNeverSent } from '../../knative/gateway.ts';
import type { Env } from '../../platform/env.ts';
import { log, messageOf } from '../../platform/log.ts';
import { type Head, readFields } from '../http/head.ts';
import { CLIENT_LEFT, type Problem, problemResponse } from '../http/problem.ts';
import { adminToken, sha256Hex } from '../http/secrets.ts';
import type { Target } from '../http/target.ts';
import { Lease } from '../ledgers/lease.ts';
import { type Call, type Edge, Search } from '../ledgers/search.ts';
import { hasLinks, rewriteLinks } from '../web/links.ts';
import { asleepResponse, lacksSlash, probePathOf, slashResponse } from '../web/paths.ts';
import { cachedProblem, checkCache, checkRoute, looksUnrouted } from './gateway-answers.ts';
import { cleanResponseHeaders, upstreamHeaders } from './headers.ts';
import { Outbound, RETRY_BUFFER_BYTES } from './request.ts';
import { relay } from './response.ts';
import { checkHandshake } from './socket.ts';
import type { Visit } from './visit.ts';

const MAX_SENDS = 3;
/** The runtime makes no response with a higher status. */
const MAX_STATUS = 599;

/** A send that brought no response from the function. */
interface Miss {
  problem: Problem;
  again: boolean;
}

interface Options {
  held?: RegionConfig | undefined;
  /** For a try of an asynchronous call, whose key is no longer in its request. */
  stored?: { id: string; keySha256: string | undefined; deferred: boolean };
}

/** One call, from its arrival to the end of its response. */
export class Invocation implements Call {
  readonly id: string = crypto.randomUUID();
  readonly name: string;
  readonly home: RegionConfig;
  readonly env: Env;
  readonly signal: AbortSignal;
  readonly path: string | undefined;
  readonly held: RegionConfig | undefined;
  readonly deferred: boolean | undefined;
  keySha256: string | undefined;
  /** The router's own error, if that is the response. */
  problem: Problem | undefined;

  readonly #edge: Edge;
  readonly #request: Request;
  readonly #head: Head;
  readonly #context: Pick<ExecutionContext, 'waitUntil'>;
  readonly #target: Target;
  readonly #outbound: Outbound;
  readonly #storedId: string | undefined;
  readonly #arrivedMs = Date.now();
  readonly #over = Promise.withResolvers<void>();
  #lease: Lease | undefined;
  #sentMs = this.#arrivedMs;
  /** Sends that are not known to have stopped short of the function. */
  #reaching = 0;
  #headersMs: number | undefined;
  /** For the log, if it is no ordinary call. */
  #kind: 'probe' | 'redirect' | undefined;

  constructor({ edge, request, head, env, context, target }: Visit, { held, stored }: Options) {
    this.held = held;
    this.path = stored ? undefined : probePathOf(head, target);
    this.deferred = stored?.deferred;
    this.keySha256 = stored?.keySha256;
    this.#storedId = stored?.id;
    this.name = target.name;
    this.home = target.home;
    this.env = env;
    this.signal = request.signal;
    this.#edge = edge;
    this.#request = request;
    this.#head = head;
    this.#context = context;
    this.#target = target;
    this.#outbound = new Outbound(request, head);
  }

  /** The one that the request was last sent under. */
  get lease(): Lease | undefined {
    return this.#lease;
  }

  get mayHaveRun(): boolean {
    return this.#reaching > 0;
  }

  waitUntil(work: Promise<unknown>): void {
    this.#context.waitUntil(work);
  }

  async run(): Promise<Response> {
    // Before any wait: when a client leaves, the runtime drops all work but this.
    this.waitUntil(this.#over.promise);
    let result: Response | Problem;
    try {
      result = await this.#route();
    } catch (error) {
      if (!this.signal.aborted) log('error', { id: this.id, error: messageOf(error) });
      result = this.signal.aborted
        ? CLIENT_LEFT
        : { code: 'internal', detail: `The router failed. Its log has the cause, under ${this.id}.` };
    }
    if (result instanceof Response) return this.#stamp(result);
    this.problem = result;
    const response = problemResponse(result);
    this.#end(response.status, false, result.code);
    return this.#stamp(response);
  }

  async #route(): Promise<Response | Problem> {
    const malformed = checkHandshake(this.#head) ?? (await this.#outbound.prepare());
    if (malformed) return malformed;
    const key = this.#head.headers.get('pcache-key');
    if (key) this.keySha256 = await sha256Hex(key);

    const search = new Search(this.#edge, this);
    let moved: Lease | undefined;
    for (let sends = 1; ; sends++) {
      const found: Lease | Refused = moved ?? search.atOnce() ?? (await search.next());
      if (!('kind' in found)) this.#lease = found;
      if (this.signal.aborted) return CLIENT_LEFT;
      if ('kind' in found ? found.asleep || found.code === 'probe-failed' : found.probe) this.#kind = 'probe';
      if ('kind' in found) return found.asleep ? this.#answerItself(asleepResponse(this.name)) : found;
      if (this.#storedId) {
        const failure = await found.awaitStart();
        if (failure) return failure;
      } else if (found.access?.web?.rewritePaths && !found.probe && lacksSlash(this.#head, this.#target)) {
        this.#kind = 'redirect';
        return this.#answerItself(slashResponse(this.#target));
      }
      const result: Response | Miss | Lease = await this.#send(found, search, sends < MAX_SENDS);
      if (result instanceof Response) return result;
      if (!(result instanceof Lease) && (!result.again || sends === MAX_SENDS)) return result.problem;
      moved = result instanceof Lease ? result : undefined;
      found.release();
      this.#lease = undefined;
    }
  }

  #answerItself(response: Response): Response {
    this.#lease?.release();
    this.#lease = undefined;
    this.#end(response.status, false);
    return response;
  }

  /** Gives another lease if the request is better sent elsewhere. */
  async #send(lease: Lease, search: Search, mayMove: boolean): Promise<Response | Miss | Lease> {
    const { url, prefix, rest } = this.#target;
    this.#sentMs = Date.now();
    this.#reaching++;
    let gateway: Channel;
    try {
      gateway = this.#edge.links.fleet.gateway(this.env, lease.region);
    } catch (error) {
      // A binding or secret is missing. The ledger's probe finds the same, and takes the region out of service.
      return this.#missed(lease, search, await this.#isGatewayDown(lease), error);
    }
    const provenance = { id: this.id, home: this.home.name, prefix, url, adminToken: adminToken(this.env) };
    const headers = upstreamHeaders(this.#request, this.#head, gateway, provenance);

    // A request that Knative holds may reach a pod as it is withdrawn, so only one that may run twice is moved.
    const withdrawal =
      mayMove && lease.starting && this.#outbound.idempotent && this.#outbound.repeatable
        ? new AbortController()
        : undefined;
    const signal = withdrawal ? AbortSignal.any([this.signal, withdrawal.signal]) : this.signal;
    let upstream: Response | Refused | Lease;
    try {
      const request = this.#outbound.to(serviceUrl(gateway, this.name) + rest, headers, signal);
      upstream = await lease.watch(gateway.fetch(...request), withdrawal && ((to) => search.elsewhere(to)));
    } catch (error) {
      if (this.signal.aborted) return { problem: CLIENT_LEFT, again: false };
      return this.#missed(lease, search, await this.#isGatewayDown(lease), error);
    }
    if (upstream instanceof Lease) {
      withdrawal?.abort();
      return upstream;
    }
    // The runtime cancels the request that Knative still holds, as this call ends.
    if ('kind' in upstream) return { problem: upstream, again: false };
    if (upstream.status > MAX_STATUS) {
      await upstream.body?.cancel();
      const detail = `${this.name} ran and answered ${upstream.status}, which is not an HTTP status.`;
      return { problem: { code: 'invalid-response', detail }, again: false };
    }
    const suspect = isGatewayFailure(upstream) || isAccessRefusal(gateway, upstream);
    // A function can send any status. Only a gateway that fails a probe too is taken to have sent this one.
    if (!suspect || !(await this.#isGatewayDown(lease))) return this.#relay(upstream, gateway, lease);
    await upstream.body?.cancel();
    return this.#missed(lease, search, true, upstream, isAccessRefusal(gateway, upstream));
  }

  async #relay(upstream: Response, gateway: Channel, lease: Lease): Promise<Response | Miss> {
    const { name } = this;
    const { region } = lease;
    const fields = readFields(upstream.headers);
    const cached = checkCache(fields, region, name);
    let problem = cached === 'private' ? cachedProblem(region, name) : undefined;
    if (!problem && looksUnrouted(upstream)) problem = await checkRoute(gateway, region, name);
    if (problem) {
      if (!cached) this.#reaching--;
      await upstream.body?.cancel();
      return { problem, again: false };
    }
    const { status } = upstream;
    this.#headersMs = Date.now();
    // The activator's own errors are 502 to 504. Neither they nor a cache's answer prove anything about a container.
    const fromFunction = !cached && (status < 502 || status > 504);
    const ended = (whole: boolean): void => this.#end(status, whole && fromFunction);
    const response = await relay(upstream, fields, ended, !this.#outbound.repeatable);
    cleanResponseHeaders(response.headers, fields, gateway, this.#target.prefix);
    if (hasLinks(fields))
      rewriteLinks(response.headers, this.#target, { gateway, region }, !!lease.access?.web?.rewritePaths);
    return response;
  }

  /** A request goes out again only if it provably did not run, or may run twice. */
  #missed({ region }: Lease, search: Search, down: boolean, failure: unknown, refused = false): Miss {
    const outbound = this.#outbound;
    const neverSent = refused || provesNeverSent(failure);
    if (neverSent) this.#reaching--;
    if (down) search.avoid(region);
    let detail = `The gateway of ${region.name} ${describeFailure(failure)}. The call ${neverSent ? 'did not run' : 'may have run'}`;
    const safe = neverSent || outbound.idempotent;
    if (safe && !outbound.repeatable)
      detail += `, and only a body with a Content-Length up to ${RETRY_BUFFER_BYTES} can be sent again`;
    return { problem: { code: 'gateway-failed', detail: `${detail}.` }, again: safe && outbound.repeatable };
  }

  async #isGatewayDown({ region }: Lease): Promise<boolean> {
    return (await this.#edge.links.for(region, this.name).call(this.env, (stub) => stub.isGatewayDown(), 0)) ?? false;
  }

  #stamp(response: Response): Response {
    const { headers } = response;
    const lease = this.#lease;
    const nowMs = Date.now();
    headers.set('PCache-Request-Id', this.id);
    headers.set('PCache-Home', this.home.name);
    if (!lease) {
      headers.append('Server-Timing', `lease;dur=${nowMs - this.#arrivedMs}`);
      return response;
    }
    headers.set('PCache-Route', lease.route);
    headers.set('PCache-Region', lease.region.name);
    headers.append('Server-Timing', `lease;dur=${this.#sentMs - this.#arrivedMs}, origin;dur=${nowMs - this.#sentMs}`);
    return response;
  }

  #end(status: number, answered: boolean, error?: string): void {
    const lease = this.#lease;
    const leaseMs = (lease ? this.#sentMs : Date.now()) - this.#arrivedMs;
    const rttMs = lease ? (this.home.rttMs.get(lease.region.name) ?? 0) : 0;
    lease?.release({
      answered,
      status,
      leaseWaitMs: leaseMs + rttMs,
      responseMs: (this.#headersMs ?? Date.now()) - this.#arrivedMs,
    });
    this.#over.resolve();
    // A call that is put off looks for a container again and again, and is refused nothing.
    if (!this.#edge.links.fleet.config.logCalls || (this.deferred && !lease)) return;
    log('call', {
      id: this.id,
      timeMs: this.#arrivedMs,
      function: this.name,
      method: this.#head.method,
      home: this.home.name,
      region: lease?.region.name,
      route: lease?.route,
      kind: this.#kind,
      asyncId: this.#storedId,
      status,
      error,
      leaseMs,
      originMs: lease && Date.now() - this.#sentMs,
      rttMs,
      traceparent: this.#head.headers.get('traceparent')?.slice(0, 55),
    });
  }
}
