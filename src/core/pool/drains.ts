/** The memory of a function's pods that are on their way out. Change it inside `Cache.update`. */
export class Drains {
  #mib = 0;
  #endsMs = 0;

  get mib(): number {
    return this.#mib;
  }

  /** When the latest is expected to end. */
  get endsMs(): number {
    return this.#endsMs;
  }

  begin(mib: number, endsMs = this.#endsMs): void {
    this.#mib += mib;
    this.#endsMs = endsMs;
  }

  /** Takes the cluster's figure. `endsMs` is for any of it that is new. */
  see(mib: number, endsMs = this.#endsMs): void {
    if (mib > this.#mib) this.#endsMs = endsMs;
    this.#mib = mib;
  }
}
