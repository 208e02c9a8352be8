import type { RegionConfig } from '../../config/config.ts';
import type { Endpoints } from '../../config/embedded.ts';
import { type Channel, gatewayChannel, SetupError, serviceUrl } from '../../knative/connection.ts';
import { isAccessRefusal, isGatewayFailure, usesAccess } from '../../knative/gateway.ts';
import { causeOf } from '../common/network.ts';
import type { Secrets } from '../project/secrets.ts';
import { ASK_ROUTER, FIX_ACCESS, type Finding, fail, ok, SET_SECRET, unchecked, warn } from './finding.ts';

const TIMEOUT_MS = 15_000;
const ABSENT = 'pcache-doctor-probe';
/** Knative answers these itself, with the hash, so the request shows that a Service is routed and wakes nothing. */
const PROBE = { 'k-network-probe': 'probe', 'k-network-hash': 'pcache-doctor' };
const FIX_REACH = "Check gateway in pcache.toml, its DNS and certificate, and the Tunnel's route to Knative's ingress.";

/** `service` is one that the gateway should know. */
export async function checkGateway(
  region: RegionConfig,
  secrets: Secrets,
  embedded: () => Endpoints,
  service: string | undefined,
): Promise<Finding[]> {
  const { cluster } = region;
  if (cluster?.gatewayBinding)
    return [unchecked('gateway', `only a Worker can use the binding ${cluster.gatewayBinding}`, ASK_ROUTER)];
  try {
    const gateway = gatewayChannel(region, secrets, embedded);
    const response = await send(gateway, service ?? ABSENT, { ...gateway.headers, ...PROBE });
    const finding = judge(gateway, service, response);
    if (!cluster || finding.result === 'fail') return [finding];
    if (isRefusal(await send(gateway, ABSENT, PROBE))) return [finding];
    const open = 'it answers a caller with no credentials, who so passes by keys, labels and the budget';
    const fix = 'Unless a firewall keeps others out, put it behind Access (access = true) or use gateway_binding.';
    return [
      finding,
      usesAccess(gateway)
        ? fail('gateway', open, 'Add an Access application for its host names.')
        : warn('gateway', open, fix),
    ];
  } catch (error) {
    if (error instanceof SetupError) return [fail('gateway', error.message, SET_SECRET)];
    if (!cluster) return [unchecked('gateway', 'its embedded origin is not running', 'Start pcache origin.')];
    return [fail('gateway', `it cannot be reached (${causeOf(error)})`, FIX_REACH)];
  }
}

function judge(gateway: Channel, service: string | undefined, response: Response): Finding {
  const { status, headers } = response;
  const answers = `${serviceUrl(gateway, service ?? ABSENT)} answers ${status}`;
  if (isGatewayFailure(response)) return fail('gateway', answers, FIX_REACH);
  if (isAccessRefusal(gateway, response)) return fail('gateway', `${answers}: Access refuses the token`, FIX_ACCESS);
  if (isRefusal(response)) return fail('gateway', answers, 'If Cloudflare Access guards it, set access = true.');
  if (!service)
    return unchecked('gateway', 'it answers, but no Service is known to try its routes with', 'Fix the above first.');
  if (status === 200 && headers.has('k-network-hash')) return ok('gateway', `it routes ${service}`);
  return fail(
    'gateway',
    `${answers}, and not as Knative does for that Service`,
    'Knative routes by host name: make gateway in pcache.toml match the URL that kubectl get ksvc shows.',
  );
}

function isRefusal({ status }: Response): boolean {
  return status === 302 || status === 401 || status === 403;
}

async function send(gateway: Channel, service: string, headers: Record<string, string>): Promise<Response> {
  const init = { headers, redirect: 'manual', signal: AbortSignal.timeout(TIMEOUT_MS) } as const;
  const response = await gateway.fetch(`${serviceUrl(gateway, service)}/`, init);
  await response.body?.cancel();
  return response;
}
