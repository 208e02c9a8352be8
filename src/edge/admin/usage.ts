import type { FunctionView, Histogram } from '../../core/schemas.ts';
import { BUCKETS_MS } from '../../core/util/histogram.ts';
import { sum, sumOf } from '../../core/util/sum.ts';

// Arithmetic on the counts of calls, for the admin routes, the command and the dashboard.

export type Usage = Pick<FunctionView, 'calls' | 'responses' | 'serverErrors'>;

export function sumUsage(parts: readonly Usage[]): Usage {
  return usageOf((figure) => sumOf(parts, figure));
}

/** Undefined if a counter went back, as it can when a ledger restarts. */
export function usageSince(before: Usage, now: Usage): Usage | undefined {
  const change = usageOf((figure) => figure(now) - figure(before));
  const counts = [...Object.values(change.calls), ...change.responses.counts, change.serverErrors];
  return counts.every((count) => count >= 0) ? change : undefined;
}

/** A call that a ledger refused got a 5xx too, but it had no lease, and so no response that was timed. */
export function failuresOf({ calls, responses, serverErrors }: Usage): [failed: number, answered: number] {
  return [serverErrors + calls.refused, sum(responses.counts) + calls.refused];
}

export function percentilesOf({ responses }: Usage): { p50Ms: number | null; p99Ms: number | null } {
  return { p50Ms: quantileMs(responses, 0.5), p99Ms: quantileMs(responses, 0.99) };
}

/** As Prometheus' histogram_quantile, so that both give one figure: even within a bucket, and at most the last bound. */
function quantileMs({ counts }: Histogram, share: number): number | null {
  let rank = share * sum(counts);
  for (const [bucket, count] of counts.entries()) {
    const fromMs = BUCKETS_MS[bucket - 1] ?? 0;
    const toMs = BUCKETS_MS[bucket] ?? fromMs;
    if (count > 0 && rank <= count) return Math.round(10 * (fromMs + ((toMs - fromMs) * rank) / count)) / 10;
    rank -= count;
  }
  return null;
}

function usageOf(combine: (figure: (usage: Usage) => number) => number): Usage {
  const counts = Array.from({ length: BUCKETS_MS.length + 1 }, (_, bucket) =>
    combine(({ responses }) => responses.counts[bucket] ?? 0),
  );
  return {
    calls: {
      warm: combine(({ calls }) => calls.warm),
      forwarded: combine(({ calls }) => calls.forwarded),
      queued: combine(({ calls }) => calls.queued),
      cold: combine(({ calls }) => calls.cold),
      refused: combine(({ calls }) => calls.refused),
    },
    responses: { counts, sumMs: combine(({ responses }) => responses.sumMs) },
    serverErrors: combine(({ serverErrors }) => serverErrors),
  };
}
