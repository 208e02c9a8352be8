import TinyQueue from 'tinyqueue';

interface Event {
  readonly atMs: number;
  readonly order: number;
  readonly run: () => void;
}

/** Simulated time. Events of one instant run in the order in which they were set. */
export class Clock {
  nowMs = 0;
  readonly #events = new TinyQueue<Event>([], (a, b) => a.atMs - b.atMs || a.order - b.order);
  #order = 0;

  get nextMs(): number {
    return this.#events.peek()?.atMs ?? Infinity;
  }

  after(delayMs: number, run: () => void): void {
    this.at(this.nowMs + delayMs, run);
  }

  at(atMs: number, run: () => void): void {
    this.#events.push({ atMs: Math.max(atMs, this.nowMs), order: this.#order++, run });
  }

  /** Runs every event up to and including that time. */
  runUntil(untilMs: number): void {
    while (this.#events.length > 0 && this.nextMs <= untilMs) {
      const event = this.#events.pop() as Event;
      this.nowMs = event.atMs;
      event.run();
    }
    this.nowMs = untilMs;
  }
}

/** One pending wake-up, like a Durable Object's alarm. */
export class Alarm {
  readonly #clock: Clock;
  readonly #ring: () => void;
  #atMs = Infinity;

  constructor(clock: Clock, ring: () => void) {
    this.#clock = clock;
    this.#ring = ring;
  }

  /** Has no effect if the alarm is already set to ring by then. */
  ringBy(atMs: number): void {
    if (atMs >= this.#atMs) return;
    this.#atMs = atMs;
    this.#clock.at(atMs, () => {
      if (this.#atMs !== atMs) return;
      this.#atMs = Infinity;
      this.#ring();
    });
  }
}
