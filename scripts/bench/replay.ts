import { setTimeout as sleep } from 'node:timers/promises';
import type { Trace } from '../../src/simulator/scenario.ts';

export interface Replayed {
  /** When the trace has it sent. */
  timeMs: number;
  /** 0 if the connection broke. */
  status: number;
  /** The router's code, if the answer was its own. */
  error: string | undefined;
  /** Its container began to listen after it was sent. */
  cold: boolean;
  /** The time that the call took beyond its own duration. */
  delayMs: number;
}

/** Sends a trace's calls at their times, to functions that run scripts/harness/functions/probe.js. */
export function replay(
  trace: Trace,
  target: (name: string, home: string) => { url: string; headers?: Record<string, string> },
): Promise<Replayed[]> {
  return Promise.all(
    Array.from(trace.timeMs, async (timeMs, index) => {
      const durationMs = Math.round(trace.durationMs[index] as number);
      const name = trace.functions[trace.fn[index] as number]?.name as string;
      const { url, headers } = target(name, trace.regions[trace.region[index] as number] as string);
      await sleep(timeMs);
      const sentMs = performance.now();
      const response = await fetch(`${url}?sleep=${durationMs}`, { headers }).catch(() => undefined);
      const whole = await response?.arrayBuffer().catch(() => undefined);
      const tookMs = performance.now() - sentMs;
      const error = response?.headers.get('pcache-error') ?? undefined;
      const cold = Number(response?.headers.get('x-container-age-ms') ?? Infinity) < tookMs;
      return { timeMs, status: response && whole ? response.status : 0, error, cold, delayMs: tookMs - durationMs };
    }),
  );
}
