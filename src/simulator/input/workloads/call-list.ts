import type { Trace, TraceFunction } from '../../scenario.ts';

/** About 2 GB at the peak of loading. */
export const MAX_CALLS = 50_000_000;
const CALLS_PER_BUCKET = 16;

type Column = Float64Array | Float32Array | Uint32Array | Uint16Array;

/** Gathers calls in any order into a trace's columns. */
export class CallList {
  length = 0;
  /** Calls that were added after a later one. */
  late = 0;
  #latestMs = -Infinity;
  #timeMs: Float64Array;
  #fn: Uint32Array;
  #region: Uint16Array;
  #durationMs: Float32Array;

  constructor(expected = 1024) {
    this.#timeMs = new Float64Array(expected);
    this.#fn = new Uint32Array(expected);
    this.#region = new Uint16Array(expected);
    this.#durationMs = new Float32Array(expected);
  }

  add(timeMs: number, fn: number, region: number, durationMs: number): void {
    if (this.length === this.#timeMs.length) this.#grow();
    if (timeMs < this.#latestMs) this.late++;
    else this.#latestMs = timeMs;
    const index = this.length++;
    this.#timeMs[index] = timeMs;
    this.#fn[index] = fn;
    this.#region[index] = region;
    this.#durationMs[index] = durationMs;
  }

  /** Gives each call's function the index that `indexes` has at its present one. */
  renumber(indexes: readonly number[]): void {
    for (let call = 0; call < this.length; call++) this.#fn[call] = indexes[this.#fn[call] as number] as number;
  }

  /** Calls of one instant are ordered by their other columns, so the order of adding never shows. */
  toTrace(functions: TraceFunction[], regions: string[]): Trace {
    const order = this.#order();
    const gather = <T extends Column>(from: T, to: T): T => {
      for (let index = 0; index < order.length; index++) to[index] = from[order[index] as number] as number;
      return to;
    };
    return {
      functions,
      regions,
      timeMs: gather(this.#timeMs, new Float64Array(this.length)),
      fn: gather(this.#fn, new Uint32Array(this.length)),
      region: gather(this.#region, new Uint16Array(this.length)),
      durationMs: gather(this.#durationMs, new Float32Array(this.length)),
    };
  }

  /** A bucket sort by time: linear for calls that are spread out, and no worse than a plain sort for others. */
  #order(): Uint32Array {
    const timeMs = this.#timeMs.subarray(0, this.length);
    const firstMs = timeMs.reduce((a, b) => Math.min(a, b), Infinity);
    const buckets = Math.ceil(this.length / CALLS_PER_BUCKET);
    const scale = (buckets - 1) / Math.max(1, this.#latestMs - firstMs);
    const bucketOf = (call: number): number => Math.floor(((timeMs[call] as number) - firstMs) * scale);

    const starts = new Uint32Array(buckets + 1);
    for (let call = 0; call < this.length; call++) (starts[bucketOf(call)] as number)++;
    for (let bucket = 1; bucket <= buckets; bucket++) (starts[bucket] as number) += starts[bucket - 1] as number;
    const order = new Uint32Array(this.length);
    for (let call = this.length - 1; call >= 0; call--) order[--(starts[bucketOf(call)] as number)] = call;

    const by = (column: Column, a: number, b: number): number => (column[a] as number) - (column[b] as number);
    const compare = (a: number, b: number): number =>
      (timeMs[a] as number) - (timeMs[b] as number) ||
      by(this.#fn, a, b) ||
      by(this.#region, a, b) ||
      by(this.#durationMs, a, b);
    for (let bucket = 0; bucket < buckets; bucket++) order.subarray(starts[bucket], starts[bucket + 1]).sort(compare);
    return order;
  }

  #grow(): void {
    const size = Math.max(1024, 2 * this.length);
    const copy = <T extends Column>(from: T, to: T): T => {
      to.set(from);
      return to;
    };
    this.#timeMs = copy(this.#timeMs, new Float64Array(size));
    this.#fn = copy(this.#fn, new Uint32Array(size));
    this.#region = copy(this.#region, new Uint16Array(size));
    this.#durationMs = copy(this.#durationMs, new Float32Array(size));
  }
}
