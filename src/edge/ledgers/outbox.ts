import type { Release } from '../../core/protocol.ts';

/** On what terms a lease may serve another call before it goes back. */
export interface Reuse {
  readonly name: string;
  readonly keySha256: string | undefined;
  readonly untilMs: number;
}

/** Releases on their way to one ledger. Until one leaves, the ledger holds its slot, so another call may use it. */
export class Outbox<Spare extends { reuse?: Reuse | undefined }> {
  readonly #items = new Map<Release, Spare | undefined>();

  put(release: Release, spare?: Spare): void {
    this.#items.set(release, spare);
  }

  has(release: Release): boolean {
    return this.#items.has(release);
  }

  takeAll(): Release[] | undefined {
    if (this.#items.size === 0) return undefined;
    const releases = [...this.#items.keys()];
    this.#items.clear();
    return releases;
  }

  /** Takes back a lease that was granted for the same function and key, and is still young enough. */
  takeSpare(name: string, keySha256: string | undefined): Spare | undefined {
    for (const [release, spare] of this.#items) {
      const reuse = spare?.reuse;
      if (reuse?.name !== name || reuse.keySha256 !== keySha256 || Date.now() >= reuse.untilMs) continue;
      this.#items.delete(release);
      return spare;
    }
    return undefined;
  }
}
