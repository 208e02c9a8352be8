import { KNATIVE_DRAIN_MS } from '../../core/settings.ts';

/** Below this, scaled waits would be shorter than timers can tell apart. */
const SHORTEST_DRAIN_MS = 100;

/** Knative's own waits, shrunk as `dev.drain_ms` shrinks its 30 s. Requests and process starts run in real time. */
export class Timing {
  readonly drainMs: number;
  readonly #factor: number;

  constructor(drainMs: number) {
    this.drainMs = drainMs;
    this.#factor = Math.max(drainMs, SHORTEST_DRAIN_MS) / KNATIVE_DRAIN_MS;
  }

  scaledMs(realMs: number): number {
    return realMs * this.#factor;
  }
}

const UNIT_MS: Record<string, number> = { ns: 1e-6, us: 1e-3, µs: 1e-3, ms: 1, s: 1000, m: 60_000, h: 3_600_000 };
const DURATION_PART = /(\d+(?:\.\d*)?|\.\d+)(ns|us|µs|ms|s|m|h)/g;

/** Reads a Go duration such as "1m30s". Undefined if the text is not one. */
export function durationMs(text: string): number | undefined {
  if (text === '0') return 0;
  if (text === '' || text.replace(DURATION_PART, '') !== '') return undefined;
  let totalMs = 0;
  for (const [, amount, unit = ''] of text.matchAll(DURATION_PART)) totalMs += Number(amount) * (UNIT_MS[unit] ?? 0);
  return totalMs;
}

/** Kubernetes writes times in whole seconds. */
export function timestamp(fromNowMs = 0): string {
  return `${new Date(Date.now() + fromNowMs).toISOString().slice(0, 19)}Z`;
}
