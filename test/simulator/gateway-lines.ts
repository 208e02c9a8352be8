import { randomUUID } from 'node:crypto';

export const EPOCH_MS = Date.parse('2026-03-01T08:00:00Z');

/** A line of Envoy's default access log. */
export function envoyLine(
  timeMs: number,
  host: string,
  durationMs: number,
  { agent = 'curl/8.5', upstream = '10.1.0.7:8012' } = {},
) {
  const time = new Date(EPOCH_MS + timeMs).toISOString();
  return `[${time}] "POST /v1/x?y=1 HTTP/1.1" 200 - 12 40 ${durationMs} ${durationMs} "10.0.0.1" "${agent}" "${randomUUID()}" "${host}" "${upstream}"`;
}

/** What a gateway logs of calls at these times, if a pod takes 1.5 s to start and stays for `keepMs`. */
export function serviceLog(host: string, timesMs: number[], { keepMs = 65_000, workMs = 20 } = {}): string[] {
  let [readyMs, endedMs] = [0, -Infinity];
  return timesMs.map((timeMs) => {
    if (timeMs - endedMs > keepMs) readyMs = timeMs + 1500;
    endedMs = Math.max(readyMs, timeMs) + workMs;
    return envoyLine(timeMs, host, endedMs - timeMs);
  });
}

/** For two hours, a call every `periodS`, each followed by others after `thenS`. */
export function every(periodS: number, offsetS = 0, thenS: number[] = []): number[] {
  const starts = Array.from({ length: Math.floor(7200 / periodS) }, (_, index) => offsetS + index * periodS);
  return starts.flatMap((start) => [0, ...thenS].map((after) => 1000 * (start + after)));
}

export function manifest(name: string, { memory = '192Mi', concurrency = 0, annotations = {}, status = {} } = {}) {
  const spec = { containerConcurrency: concurrency, containers: [{ image: 'x', resources: { limits: { memory } } }] };
  return {
    kind: 'Service',
    metadata: { name, namespace: 'shop' },
    spec: { template: { metadata: { annotations }, spec } },
    status,
  };
}
