import type { EventEmitter } from 'node:events';
import { createRequire } from 'node:module';
import { quantile } from './figures.ts';

// autocannon ships no types.
interface Run extends EventEmitter, PromiseLike<{ duration: number; '2xx': number; non2xx: number; errors: number }> {}
const autocannon: (options: object) => Run = createRequire(import.meta.url)('autocannon');

export interface Load {
  calls: number;
  perSecond: number;
  /** autocannon's own percentiles are whole milliseconds, which is too coarse here. */
  medianMs: number;
  /** Answers that were not 2xx, and requests that got none. */
  failures: number;
}

export interface Mix {
  /** Each connection calls this many functions in turn, from a place of its own. */
  functions: number;
  path: string;
}

export const ONE_FUNCTION: Mix = { functions: 1, path: '' };

/** The connections are shared out among the URLs. */
export async function load(
  url: string | string[],
  connections: number,
  seconds: number,
  { functions, path } = ONE_FUNCTION,
): Promise<Load> {
  let clients = 0;
  const setupClient = (client: { setRequests(requests: object[]): void }): void => {
    const offset = Math.floor((clients++ * functions) / connections);
    client.setRequests(
      Array.from({ length: functions }, (_, index) => ({ path: `/fn/f${(offset + index) % functions}/${path}` })),
    );
  };
  const run = autocannon({ url, connections, duration: seconds, sampleInt: 20, setupClient });
  const timesMs: number[] = [];
  run.on('response', (_client, _status, _bytes, ms: number) => timesMs.push(ms));
  const result = await run;
  const calls = result['2xx'];
  return {
    calls,
    perSecond: calls / result.duration,
    medianMs: quantile(timesMs, 0.5),
    failures: result.non2xx + result.errors,
  };
}
