export interface Start {
  readonly sinceMs: number;
  /** The ledger saw the start begin, so its length is a fair sample. */
  readonly timed: boolean;
}

/**
 * The use of a pool's nth container. Pods have no identity here, because Kubernetes picks which one stops:
 * level n stands for "n containers were needed at once", and the top level is the one that an eviction removes.
 */
export interface Level {
  usedMs: number;
  uses: number;
}

/** The kubelet probes every 10 s, and Knative's activator far more often. */
const READINESS_LAG_MS = 15_000;

/** A function's live containers. Each is planned, then starting, then ready. Change them inside `Cache.update`. */
export class Counts {
  #ready = 0;
  readonly #starts: Start[] = [];
  #planned = 0;
  #plannedMs = 0;
  #warmSinceMs = -Infinity;
  #readyMs = -Infinity;
  #vouchedUntilMs = -Infinity;
  readonly #levels: Level[];

  constructor(levels: Level[] = []) {
    this.#levels = levels;
  }

  get ready(): number {
    return this.#ready;
  }

  /** Oldest first. */
  get starts(): readonly Start[] {
    return this.#starts;
  }

  /** Starts that have their room, but wait for evicted containers to give the memory back. */
  get planned(): number {
    return this.#planned;
  }

  /** When a start was last planned. */
  get plannedMs(): number {
    return this.#plannedMs;
  }

  /** When it last went from no ready container to one. */
  get warmSinceMs(): number {
    return this.#warmSinceMs;
  }

  /** When a container last became ready. */
  get readyMs(): number {
    return this.#readyMs;
  }

  /** One for each ready or starting container. */
  get levels(): readonly Level[] {
    return this.#levels;
  }

  /** A container has answered a call, and the cluster may not have noticed yet that it is ready. */
  isVouchedFor(nowMs: number): boolean {
    return nowMs < this.#vouchedUntilMs;
  }

  vouch(nowMs: number): void {
    this.#vouchedUntilMs = nowMs + READINESS_LAG_MS;
  }

  confirm(): void {
    this.#vouchedUntilMs = -Infinity;
  }

  /** The starts under way have waited for something else, so their lengths say nothing. */
  untime(): void {
    for (const [index, { sinceMs }] of this.#starts.entries()) this.#starts[index] = { sinceMs, timed: false };
  }

  plan(nowMs: number): void {
    this.#planned++;
    this.#plannedMs = nowMs;
  }

  cancelPlanned(): void {
    this.#planned = 0;
  }

  launch(nowMs: number): void {
    this.#planned--;
    this.#starts.push({ sinceMs: nowMs, timed: true });
    this.#fitLevels(nowMs);
  }

  /** Returns the starts that have ended, which are the oldest. */
  promote(count: number, nowMs: number): Start[] {
    if (this.#ready === 0) this.#warmSinceMs = nowMs;
    this.#readyMs = nowMs;
    const ended = this.#starts.splice(0, count);
    this.#ready += ended.length;
    return ended;
  }

  evict(): void {
    this.#ready--;
    this.#levels.pop();
  }

  /** Leaves the ready containers alone. */
  dropStarts(): void {
    this.#starts.length = 0;
    this.#planned = 0;
    this.#levels.length = this.#ready;
  }

  clear(): void {
    this.#ready = 0;
    this.dropStarts();
  }

  /** Takes counts that were not the ledger's doing. `ready` of the containers are so; the others are starting. */
  adopt(containers: number, ready: number, nowMs: number): void {
    this.#ready = ready;
    this.#starts.length = Math.min(this.#starts.length, containers - ready);
    while (ready + this.#starts.length < containers) this.#starts.push({ sinceMs: nowMs, timed: false });
    this.#fitLevels(nowMs);
  }

  #fitLevels(nowMs: number): void {
    const containers = this.#ready + this.#starts.length;
    while (this.#levels.length < containers) this.#levels.push({ usedMs: nowMs, uses: 0 });
    this.#levels.length = containers;
  }
}
