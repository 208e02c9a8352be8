/** What a gateway logged of one request. */
export interface GatewayLine {
  /** When it arrived. */
  timeMs: number;
  durationMs: number;
  agent: string;
  id: string;
  host: string;
  /** The gateway passed it on, and did not answer by itself. */
  proxied: boolean;
}

/**
 * Envoy's default format, which Kourier and Contour keep. Istio puts up to three fields after the response flags, and
 * more at the end. Anything may come first, such as kubectl's prefix and timestamp.
 */
const TEXT = new RegExp(
  String.raw`\[(\d{4}-\d\d-\d\dT\d\d:\d\d):(\d\d(?:\.\d+)?)(Z|[+-]\d\d:?\d\d)\] "\S+ \S+ \S+" \d+ \S+ ` +
    String.raw`(?:(?:\S+ \S+ |"[^"]*" )?"[^"]*" )??\d+ \d+ (\d+) \S+ "[^"]*" "(.*?)" "([^"]*)" "([^"]*)" "([^"]*)"(?: |$)`,
);
const TEXT_START = /\[\d{4}-\d\d-\d\dT[^\]]{8,30}\] "[A-Z]/;

// Lines come nearly in order, and Date.parse would be a third of the work.
let lastMinute = '';
let lastMinuteMs = 0;

/** `damaged` began as an access line, and `other` did not. */
export function readLine(line: string): GatewayLine | 'damaged' | 'other' {
  const match = TEXT.exec(line);
  if (!match) return line.includes('{"') ? fromJson(line) : TEXT_START.test(line) ? 'damaged' : 'other';
  const minute = `${match[1]}${match[3]}`;
  if (minute !== lastMinute) [lastMinute, lastMinuteMs] = [minute, Date.parse(minute)];
  if (Number.isNaN(lastMinuteMs)) return 'damaged';
  return {
    timeMs: lastMinuteMs + Math.round(Number(match[2]) * 1000),
    durationMs: Number(match[4]),
    agent: match[5] as string,
    id: match[6] as string,
    host: match[7] as string,
    proxied: match[8] !== '-',
  };
}

/** The default JSON of Istio and of Contour. */
function fromJson(line: string): GatewayLine | 'damaged' | 'other' {
  let record: Record<string, unknown>;
  try {
    record = JSON.parse(line.slice(line.indexOf('{"')));
  } catch {
    return line.includes('"authority"') || TEXT_START.test(line) ? 'damaged' : 'other';
  }
  const { authority, duration, user_agent, request_id, upstream_host } = record;
  if (typeof authority !== 'string') return 'other';
  const timeMs = Date.parse(String(record.start_time ?? record['@timestamp']));
  const durationMs = Number(duration ?? Number.NaN);
  if (Number.isNaN(timeMs) || !(durationMs >= 0)) return 'damaged';
  const proxied = upstream_host !== null && upstream_host !== '-';
  return { timeMs, durationMs, agent: String(user_agent), id: String(request_id), host: authority, proxied };
}
