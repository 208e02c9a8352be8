/** What the operator has asked for one function, and has yet to get. A new order replaces the last. */
export class Order {
  #order: 'evict' | { containers: number; untilMs: number } | undefined;

  /** Its containers go as soon as they are idle. */
  get evicting(): boolean {
    return this.#order === 'evict';
  }

  /** How many containers the operator is waiting for. */
  containers(nowMs: number): number {
    return typeof this.#order === 'object' && nowMs < this.#order.untilMs ? this.#order.containers : 0;
  }

  evict(): void {
    this.#order = 'evict';
  }

  warm(containers: number, untilMs: number): void {
    this.#order = { containers, untilMs };
  }

  endEviction(): void {
    if (this.evicting) this.#order = undefined;
  }
}
