/** With a slower API, calls go ahead of the write: the small risk is better than a function that serves none. */
export const HOLD_MS = 1000;

/** The count that the Revision holds. It is `unknown` after a failed write, which may have landed all the same. */
export type Pinned = number | 'never' | 'unknown';

/**
 * The pin of a function's first container. While it is `waiting`, so are the calls. `woken` means that a request
 * alone started the container, with memory set aside for the pods that Knative may then stop and start by itself.
 */
export type FirstPin = 'waiting' | 'woken';

type Write = { kind: 'none' } | { kind: 'in-flight' } | { kind: 'failed'; retryMs: number };

const NONE: Write = { kind: 'none' };
const IN_FLIGHT: Write = { kind: 'in-flight' };

/** How far the cluster has got with what the ledger wants of one function. */
export class PinState {
  #pinned: Pinned = 'never';
  #owed = false;
  #write: Write = NONE;
  #first: FirstPin | undefined;
  /** A shrink that would cut a running request has yet to reach the cluster. No call is let in until that time. */
  #shrink: { closedUntilMs: number } | undefined;
  /** That shrink is written, but Knative's controllers act on it a moment later. */
  #landingUntilMs = -Infinity;

  get pinned(): Pinned {
    return this.#pinned;
  }

  get count(): number | undefined {
    return typeof this.#pinned === 'number' ? this.#pinned : undefined;
  }

  /** Another write is needed, beside any that is in flight. */
  get owed(): boolean {
    return this.#owed;
  }

  get writing(): boolean {
    return this.#write.kind === 'in-flight';
  }

  /** When a write that failed may be tried again. */
  get retryMs(): number | undefined {
    return this.#write.kind === 'failed' ? this.#write.retryMs : undefined;
  }

  get first(): FirstPin | undefined {
    return this.#first;
  }

  get shrinking(): boolean {
    return this.#shrink !== undefined;
  }

  isLanding(nowMs: number): boolean {
    return nowMs < this.#landingUntilMs;
  }

  admits(nowMs: number): boolean {
    return (
      this.#first !== 'waiting' && nowMs >= Math.max(this.#landingUntilMs, this.#shrink?.closedUntilMs ?? -Infinity)
    );
  }

  owe(): void {
    this.#owed = true;
  }

  /** The cluster was read, with no write owed or in flight. */
  see(count: number | undefined): void {
    this.#pinned = count ?? 'never';
  }

  awaitFirst(): void {
    this.#first = 'waiting';
  }

  wakeWithoutFirst(): void {
    this.#first = 'woken';
  }

  dropFirst(): void {
    this.#first = undefined;
  }

  /** A request let in while a shrink is being written could reach the pod that Kubernetes then stops. */
  beginShrink(nowMs: number): void {
    this.#shrink = { closedUntilMs: nowMs + HOLD_MS };
  }

  beginWrite(nowMs: number): void {
    this.#owed = false;
    this.#write = IN_FLIGHT;
    if (this.#shrink) this.beginShrink(nowMs);
  }

  /** `wanted` is the pool's count now, which may have changed while the write was in flight. */
  written(count: number, wanted: number, nowMs: number): void {
    this.#write = NONE;
    this.#pinned = count;
    if (count > 0) this.#first = undefined;
    if (count > wanted || !this.#shrink) return;
    this.#shrink = undefined;
    this.#landingUntilMs = nowMs + HOLD_MS;
  }

  /** The cluster is seen to run no more pods than it was told to. */
  landed(): void {
    this.#landingUntilMs = -Infinity;
  }

  failed(retryMs: number): void {
    this.#write = { kind: 'failed', retryMs };
    this.#pinned = 'unknown';
    if (this.#shrink) this.#shrink.closedUntilMs = -Infinity;
  }

  /** The write that has ended was for a Revision that is no longer routed. */
  outdated(): void {
    this.#write = NONE;
  }

  /** The ledger wants nothing more of the cluster. A write in flight goes on. */
  callOff(): void {
    this.#owed = false;
    this.#first = undefined;
    this.#shrink = undefined;
    this.landed();
  }

  /** For a new Revision. */
  reset(): void {
    this.callOff();
    this.#pinned = 'never';
    if (!this.writing) this.#write = NONE;
  }

  /** A write was owed or in flight when the ledger was stored. */
  resume(pinned: number | undefined, first: FirstPin | undefined, shrinking: boolean): void {
    this.#pinned = pinned ?? 'unknown';
    this.#first = first;
    this.#shrink = shrinking ? { closedUntilMs: -Infinity } : undefined;
  }
}
