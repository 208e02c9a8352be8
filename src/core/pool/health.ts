import type { Refused } from '../protocol.ts';

const FIRST_BACKOFF_MS = 2000;
const MAX_BACKOFF_MS = 300_000;

export interface Backoff {
  readonly failures: number;
  readonly untilMs: number;
  readonly failure: Refused;
}

/** Whether the containers of a function's Revision start: not yet known, yes, or not the last time. */
export class Health {
  #state: 'untried' | 'proven' | Backoff;
  /** The cluster's latest complaint, which may be about an earlier start. */
  complaint: string | undefined;

  #stall: string | undefined;
  #stallEndedMs = -Infinity;

  constructor(state: 'untried' | 'proven' | Backoff = 'untried') {
    this.#state = state;
  }

  get proven(): boolean {
    return this.#state === 'proven';
  }

  /** It stands until a start succeeds, even when its time is over. */
  get backoff(): Backoff | undefined {
    return typeof this.#state === 'object' ? this.#state : undefined;
  }

  /** No start is tried before this. */
  get retryMs(): number {
    return this.backoff?.untilMs ?? 0;
  }

  /** Why the starts wait for the cluster, such as for a node. */
  get stall(): string | undefined {
    return this.#stall;
  }

  get stallEndedMs(): number {
    return this.#stallEndedMs;
  }

  seeStall(stall: string | undefined, nowMs: number): void {
    if (this.#stall && !stall) this.#stallEndedMs = nowMs;
    this.#stall = stall;
  }

  started(): void {
    this.#state = 'proven';
  }

  failed(failure: Refused, nowMs: number): void {
    const failures = this.backoff?.failures ?? 0;
    const untilMs = nowMs + Math.min(MAX_BACKOFF_MS, FIRST_BACKOFF_MS * 2 ** failures);
    this.#stall = undefined;
    this.#state = { failures: failures + 1, untilMs, failure };
  }

  /** For a new Revision. */
  reset(): void {
    this.#state = 'untried';
  }
}
