import { sumOf } from '../core/util/sum.ts';
import type { RegionSummary } from '../edge/admin/schemas.ts';
import { sumUsage, type Usage, usageSince } from '../edge/admin/usage.ts';
import { type Calls, callsOf, sumCalls, totalOf } from './calls.ts';

export interface Span {
  fromMs: number;
  toMs: number;
  calls: Calls;
}

export interface Bucket extends Span {
  /** How much of the span the page was polling for. */
  watchedMs: number;
}

const KEPT_MS = 3_600_000;
const RATE_MS = 10_000;

/** The ledgers keep running totals only. This turns the differences between polls into calls over time. */
export class Traffic {
  #spans: (Span & Usage)[] = [];
  #last = new Map<string, RegionSummary>();
  #lastMs: number | undefined;

  /** Returns the regions whose counters went back. */
  record(regions: readonly RegionSummary[], nowMs: number): string[] {
    const reset: string[] = [];
    const changes: Usage[] = [];
    for (const now of regions) {
      const before = this.#last.get(now.region);
      // A silent shard's calls drop out of the totals and come back with it, which is neither a reset nor traffic.
      if (!before || answeringShards(before) !== answeringShards(now)) continue;
      const change = usageSince(before, now);
      if (change) changes.push(change);
      else reset.push(now.region);
    }
    if (this.#lastMs !== undefined && nowMs > this.#lastMs)
      this.#spans.push({ fromMs: this.#lastMs, toMs: nowMs, ...sumUsage(changes) });
    this.#spans = this.#spans.filter(({ toMs }) => toMs > nowMs - KEPT_MS);
    this.#last = new Map(regions.map((summary) => [summary.region, summary]));
    this.#lastMs = nowMs;
    return reset;
  }

  /** Nothing tells when the calls before the next poll were made, so they are left as a gap. */
  interrupt(): void {
    this.#lastMs = undefined;
  }

  /** Undefined until two polls have followed each other. */
  callsPerSecond(nowMs: number): number | undefined {
    const recent = this.#spans.filter(({ toMs }) => toMs > nowMs - RATE_MS);
    const watchedMs = sumOf(recent, ({ fromMs, toMs }) => toMs - fromMs);
    return watchedMs > 0 ? (1000 * totalOf(sumCalls(recent))) / watchedMs : undefined;
  }

  usage(windowMs: number, nowMs: number): Usage {
    return sumUsage(this.#spans.filter(({ toMs }) => toMs > nowMs - windowMs));
  }

  /** Oldest first. Their edges are fixed in time, so that a column keeps its shape as it moves left. */
  buckets(count: number, windowMs: number, nowMs: number): Bucket[] {
    const widthMs = windowMs / count;
    const startMs = Math.ceil(nowMs / widthMs) * widthMs - windowMs;
    return Array.from({ length: count }, (_, index) => {
      const fromMs = startMs + index * widthMs;
      const toMs = fromMs + widthMs;
      const overlapMs = (span: Span): number => Math.min(toMs, span.toMs) - Math.max(fromMs, span.fromMs);
      const spans = this.#spans.filter((span) => overlapMs(span) > 0);
      const calls = callsOf((outcome) =>
        sumOf(spans, (span) => (span.calls[outcome] * overlapMs(span)) / (span.toMs - span.fromMs)),
      );
      return { fromMs, toMs, calls, watchedMs: sumOf(spans, overlapMs) };
    });
  }
}

function answeringShards({ shards }: RegionSummary): string {
  return shards.map(({ answered }) => answered).join();
}
