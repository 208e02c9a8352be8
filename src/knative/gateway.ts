import { type Channel, SetupError, serviceUrl } from './connection.ts';
import { UPSTREAM_STAMP } from './keys.ts';

/** The problem of a gateway whose probe timed out. It may only be slow. */
export const SILENT = 'does not answer';
export const PROBE_TIMEOUT_MS = 2000;
const PROBE_HASH = 'k-network-hash';
/** The activator or a pod's sidecar answers these itself, with the hash. No pod wakes, and none counts as used. */
const PROBE_HEADERS = { 'k-network-probe': 'probe', [PROBE_HASH]: 'pcache' };

/** `unknown` is the gateway's own 404: it is there, but has no route to the Service. */
export type Probed = { state: 'up' | 'unknown' } | { state: 'down'; problem: string };

/** Cloudflare's codes for a request that never reached the origin: refused, unreachable, TLS twice, DNS or tunnel. */
const NEVER_SENT = new Set([521, 523, 525, 526, 530]);

/** Whether the response may be a gateway's or Cloudflare's own failure. A function's own status never is. */
export function isGatewayFailure({ status, headers }: Response): boolean {
  return status >= 502 && (status <= 504 || (status >= 520 && status <= 530)) && !headers.has(UPSTREAM_STAMP);
}

/** For a gateway failure, as a response or as an exception. */
export function provesNeverSent(failure: unknown): boolean {
  if (failure instanceof Response) return NEVER_SENT.has(failure.status);
  if (failure instanceof SetupError) return true;
  // The words of a Workers VPC binding, and of workerd's own connect().
  return /connection[_ ]refused|connection_timeout|destination_unavailable|destination_not_found|dns_error/i.test(
    String(failure),
  );
}

/** Never the runtime's own words, which may quote an address or a header. */
export function describeFailure(failure: unknown): string {
  if (failure instanceof Response) return `answered ${failure.status}`;
  return failure instanceof SetupError ? `cannot be used: ${failure.message}` : 'broke off the connection';
}

/** Asks for these functions at once. One that is reached shows the gateway to be up, whatever ails the others. */
export async function probeGateway(gateway: Channel, names: readonly string[]): Promise<Probed> {
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), PROBE_TIMEOUT_MS);
  const results = await Promise.all(
    names.map(async (name) => {
      const result = await probeService(gateway, name, abort.signal);
      if (result.state === 'up') abort.abort();
      return result;
    }),
  );
  clearTimeout(timer);
  if (results.some(({ state }) => state === 'up')) return { state: 'up' };
  const [first] = results;
  if (first && results.every(({ state }) => state === 'down')) return first;
  // A single Service may be one that this gateway was never meant to know.
  if (results.length < 2) return { state: 'unknown' };
  return { state: 'down', problem: `reaches none of the ${results.length} Services that it was asked for` };
}

/** The answer comes without its body. */
export async function sendProbe(gateway: Channel, name: string, signal: AbortSignal): Promise<Response> {
  // A cache on the way shows itself for such a file, and must neither answer for the gateway nor keep a real page.
  const url = `${serviceUrl(gateway, name)}/pcache-probe-${crypto.randomUUID()}.css`;
  const headers = { ...gateway.headers, ...PROBE_HEADERS };
  const response = await gateway.fetch(url, { headers, redirect: 'manual', signal });
  await response.body?.cancel();
  return response;
}

export function isProbeAnswer({ status, headers }: Response): boolean {
  return status === 200 && headers.has(PROBE_HASH);
}

async function probeService(gateway: Channel, name: string, signal: AbortSignal): Promise<Probed> {
  const down = (problem: string): Probed => ({ state: 'down', problem });
  try {
    const response = await sendProbe(gateway, name, signal);
    const { status, headers } = response;
    if (isGatewayFailure(response)) return down(`answers ${status}`);
    if (isAccessRefusal(gateway, response))
      return down(`answers ${status}: Cloudflare Access refuses the service token`);
    // Any other refusal may be a policy's, which lets real calls through.
    return { state: status === 404 && !headers.has(UPSTREAM_STAMP) ? 'unknown' : 'up' };
  } catch {
    return down(signal.aborted ? SILENT : 'cannot be reached');
  }
}

export function isAccessRefusal(gateway: Channel, { status, headers }: Response): boolean {
  return (status === 302 || status === 401 || status === 403) && usesAccess(gateway) && !headers.has(UPSTREAM_STAMP);
}

export function usesAccess(gateway: Channel): boolean {
  return 'cf-access-client-id' in gateway.headers;
}
