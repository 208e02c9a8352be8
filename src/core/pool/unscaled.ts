import type { UnpinnedPods } from '../cluster.ts';
import { sumOf } from '../util/sum.ts';

const FIRST_RETRY_MS = 600_000;
const MAX_RETRY_MS = 43_200_000;

/** Containers that outlived their eviction, and when another may be tried. */
export interface Kept {
  readonly containers: number;
  readonly times: number;
  readonly untilMs: number;
}

/** A function's pods that Knative scales, whatever the ledger wants. Change it inside `Cache.update`. */
export class Unscaled {
  #pods: readonly UnpinnedPods[] = [];
  #mib = 0;
  #serving = false;
  #kept: Kept | undefined;

  constructor(kept?: Kept) {
    this.#kept = kept;
  }

  get pods(): readonly UnpinnedPods[] {
    return this.#pods;
  }

  get mib(): number {
    return this.#mib;
  }

  /** The function is passed through, and has a ready pod. */
  get serving(): boolean {
    return this.#serving;
  }

  get kept(): Kept | undefined {
    return this.#kept;
  }

  /** How many of the pool's containers it is no use to evict. */
  floor(nowMs: number): number {
    return this.#kept && nowMs < this.#kept.untilMs ? this.#kept.containers : 0;
  }

  see(pods: readonly UnpinnedPods[], serving: boolean): void {
    this.#pods = pods;
    this.#mib = sumOf(pods, ({ memoryMib }) => memoryMib);
    this.#serving = serving;
  }

  /** Each eviction that fails makes a call wait for nothing, so they are tried ever more seldom. */
  keep(containers: number, nowMs: number): void {
    const times = this.#kept?.times ?? 0;
    this.#kept = { containers, times: times + 1, untilMs: nowMs + Math.min(MAX_RETRY_MS, FIRST_RETRY_MS * 2 ** times) };
  }

  forgetKept(): void {
    this.#kept = undefined;
  }
}
