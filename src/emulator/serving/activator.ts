import type { Meter } from '../setup/meter.ts';
import type { Pod } from './pod.ts';

const QUEUE_LIMIT = 10_000;
/** Up to this concurrency Knative fills pods in order; above it, in turn. */
const FIRST_FIT_CONCURRENCY = 3;

/** A request, as the activator sees it. */
export interface Caller {
  serve(pod: Pod): void;
  refuse(status: number, body: string): void;
}

interface Ticket {
  caller: Caller;
  cameAtMs: number;
  pod: Pod | undefined;
}

export interface LoadListener {
  requestCame(): void;
  requestLeft(): void;
}

/** Holds one Revision's requests, in order of arrival, until a pod has room. */
export class Activator {
  readonly #concurrency: number;
  readonly #load: LoadListener;
  readonly #meter: Meter;
  readonly #queue = new Set<Ticket>();
  #pods: readonly Pod[] = [];
  #turn = 0;

  constructor(concurrency: number, load: LoadListener, meter: Meter) {
    this.#concurrency = concurrency;
    this.#load = load;
    this.#meter = meter;
  }

  /** Returns what to call, once, when the request ends. The caller is served or refused only after that return. */
  admit(caller: Caller): () => void {
    if (this.#queue.size >= QUEUE_LIMIT) {
      queueMicrotask(() => caller.refuse(503, 'pending request queue full\n'));
      return () => {};
    }
    const ticket: Ticket = { caller, cameAtMs: performance.now(), pod: undefined };
    this.#meter.count('requests');
    this.#load.requestCame();
    this.#queue.add(ticket);
    queueMicrotask(() => this.#dispatch());
    return () => this.#leave(ticket);
  }

  setEndpoints(pods: readonly Pod[]): void {
    this.#pods = pods;
    this.#dispatch();
  }

  refuseQueued(status: number, body: string): void {
    for (const ticket of this.#queue) ticket.caller.refuse(status, body);
  }

  #leave(ticket: Ticket): void {
    this.#load.requestLeft();
    if (ticket.pod) {
      ticket.pod.finishRequest();
      // Not at once: the pod's connection returns to its pool first, and so is used again.
      if (this.#queue.size > 0) setImmediate(() => this.#dispatch());
    } else {
      this.#queue.delete(ticket);
      if (this.#pods.length === 0) this.#meter.count('requestsWaitedOnStart');
    }
  }

  #dispatch(): void {
    for (const ticket of this.#queue) {
      const pod = this.#pick();
      if (!pod) return;
      this.#queue.delete(ticket);
      ticket.pod = pod;
      pod.inFlight++;
      if (pod.readyAtMs > ticket.cameAtMs) this.#meter.count('requestsWaitedOnStart');
      ticket.caller.serve(pod);
    }
  }

  #pick(): Pod | undefined {
    const open = this.#pods.filter((pod) => pod.available && pod.inFlight < (this.#concurrency || Infinity));
    if (open.length <= 1) return open[0];
    if (this.#concurrency > FIRST_FIT_CONCURRENCY) return open[this.#turn++ % open.length];
    if (this.#concurrency > 0) return open[0];
    const [one] = open.splice(Math.floor(Math.random() * open.length), 1);
    const other = open[Math.floor(Math.random() * open.length)];
    return one && other && other.inFlight < one.inFlight ? other : one;
  }
}
