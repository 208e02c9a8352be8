/** An object that the API serves. */
export interface Versioned {
  resourceVersion: number;
  /** The API no longer has it. */
  readonly removed: boolean;
}

/** Gives out resource versions, and collects the objects that have changed. */
export class Versions {
  latest = 1;
  /** Called when there is something to `take`, but never in the middle of a change. */
  onChange: () => void = () => {};
  readonly #changed = new Set<Versioned>();

  bump(object: Versioned): void {
    if (this.#changed.size === 0) queueMicrotask(() => this.onChange());
    object.resourceVersion = ++this.latest;
    this.#changed.delete(object);
    this.#changed.add(object);
  }

  /** In the order of their versions. */
  take(): Versioned[] {
    const changed = [...this.#changed];
    this.#changed.clear();
    return changed;
  }
}
