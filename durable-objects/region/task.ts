/** Background work of a Region. Its runner calls `run` after each event at which `dueMs` has passed. */
export interface Task {
  /** Infinity while there is nothing to do, or while the work is in flight. */
  readonly dueMs: number;
  readonly busy: boolean;
  run(nowMs: number): void;
}

/** Work of which one run at a time is in flight. Callers who come during a run share it. */
export class SingleFlight {
  readonly #work: () => Promise<void>;
  readonly #done: () => void;
  #flight: Promise<void> | undefined;

  /** `work` handles its own errors. */
  constructor(work: () => Promise<void>, done: () => void) {
    this.#work = work;
    this.#done = done;
  }

  get flight(): Promise<void> | undefined {
    return this.#flight;
  }

  run(): Promise<void> {
    this.#flight ??= this.#work().finally(() => {
      this.#flight = undefined;
      this.#done();
    });
    return this.#flight;
  }

  /** A run that begins no sooner than this call. */
  async runAfresh(): Promise<void> {
    if (this.#flight) await this.#flight;
    await this.run();
  }
}
