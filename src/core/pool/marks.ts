/** Logical times, which tell whether a reading of the cluster began before the ledger's last change to a pool. */
export class Marks {
  #changed = 0;
  #shrunk = 0;
  #observed = 0;

  changedSince(mark: number): boolean {
    return this.#changed > mark;
  }

  shrunkSince(mark: number): boolean {
    return this.#shrunk > mark;
  }

  observedSince(mark: number): boolean {
    return this.#observed > mark;
  }

  change(mark: number): void {
    this.#changed = mark;
  }

  shrink(mark: number): void {
    this.#changed = mark;
    this.#shrunk = mark;
  }

  observe(mark: number): void {
    this.#observed = mark;
  }
}
