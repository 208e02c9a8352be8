import type { RegionConfig } from '../../config/config.ts';
import type { Endpoints } from '../../config/embedded.ts';
import { type Channel, gatewayChannel, SetupError, serviceUrl } from '../../knative/connection.ts';
import { isAccessRefusal, isGatewayFailure, isProbeAnswer, sendProbe, usesAccess } from '../../knative/gateway.ts';
import { UPSTREAM_STAMP, VISIBILITY_LABEL } from '../../knative/keys.ts';
import { Turns } from '../../knative/turns.ts';
import { listed } from '../../terminal/words.ts';
import { causeOf } from '../common/network.ts';
import type { Secrets } from '../project/secrets.ts';
import { ASK_ROUTER, FIX_ACCESS, type Finding, fail, ok, SET_SECRET, unchecked, warn } from './finding.ts';

/** A function that the gateway should know. */
export interface Routable {
  name: string;
  namespace: string;
  clusterLocal: boolean;
}

interface Tried extends Routable {
  /** Undefined if none came. */
  response?: Response;
  failure: Finding | undefined;
}

const TIMEOUT_MS = 15_000;
const PROBES_AT_ONCE = 8;
/** Of each kind in each namespace. */
const SERVICES_TRIED = 8;
/** Cloudflare's words for an answer that it has kept, or will keep. */
const CACHED = /^(HIT|MISS|EXPIRED|STALE|UPDATING|REVALIDATED)$/i;
const FIX_REACH =
  "Check gateway in pcache.toml, its DNS and certificate, and the Tunnel's route to Knative's ingress " +
  "(Kourier is in kourier-system, or in knative-serving if Knative's Operator installed it).";
const FIX_CACHE = "Add a Cache Rule with Bypass cache for the gateway's host names, or use gateway_binding.";

export async function checkGateway(
  region: RegionConfig,
  secrets: Secrets,
  embedded: () => Endpoints,
  routable: Routable[],
): Promise<Finding[]> {
  const { cluster } = region;
  if (cluster?.gatewayBinding)
    return [unchecked('gateway', `only a Worker can use the binding ${cluster.gatewayBinding}`, ASK_ROUTER)];
  let gateway: Channel;
  try {
    gateway = gatewayChannel(region, secrets, embedded);
  } catch (error) {
    if (error instanceof SetupError) return [fail('gateway', error.message, SET_SECRET)];
    throw error;
  }
  if (routable.length === 0)
    return [unchecked('gateway', 'no Service is known to try it with', 'Fix the above first.')];

  const kinds = Map.groupBy(routable, ({ namespace, clusterLocal }) => `${namespace} ${clusterLocal}`);
  const sample = [...kinds.values()].flatMap((kind) => kind.slice(0, SERVICES_TRIED));
  const turns = new Turns(PROBES_AT_ONCE);
  const tried = await Promise.all(sample.map((each) => turns.take(() => tryService(gateway, each))));
  // Services that fail for one reason make one finding.
  const byFix = Map.groupBy(tried, ({ failure }) => failure?.fix);
  const failures = [...byFix.values()].flatMap(([first, ...others]) => {
    const more = others.length > 0 ? `; likewise ${listed(others.map(({ name }) => name))}` : '';
    return first?.failure ? { ...first.failure, detail: first.failure.detail + more } : [];
  });
  const reached = byFix.get(undefined) ?? [];
  const [first] = reached;
  if (!first?.response) return failures;
  return [
    ok('gateway', `it routes ${listed(reached.map(({ name }) => name))}`),
    ...failures,
    ...checkHeaders(first.response),
    ...(cluster ? await checkGuard(gateway, first.name) : []),
  ];
}

async function tryService(gateway: Channel, service: Routable): Promise<Tried> {
  try {
    const response = await sendProbe(gateway, service.name, AbortSignal.timeout(TIMEOUT_MS));
    return { ...service, response, failure: judge(gateway, service, response) };
  } catch (error) {
    const detail = `${serviceUrl(gateway, service.name)} cannot be reached (${causeOf(error)})`;
    return { ...service, failure: fail('gateway', detail, FIX_REACH) };
  }
}

function judge(gateway: Channel, { name, clusterLocal }: Routable, response: Response): Finding | undefined {
  if (isProbeAnswer(response)) return undefined;
  const answers = `${serviceUrl(gateway, name)} answers ${response.status}`;
  if (isGatewayFailure(response)) return fail('gateway', answers, FIX_REACH);
  if (isAccessRefusal(gateway, response)) return fail('gateway', `${answers}: Access refuses the token`, FIX_ACCESS);
  if (isRefusal(response)) return fail('gateway', answers, 'If Cloudflare Access guards it, set access = true.');
  if ([301, 307, 308].includes(response.status)) {
    const fix =
      "Lead the gateway to the ingress's HTTPS port, or set http-protocol to Enabled in Knative's config-network.";
    return fail('gateway', `${answers}, a redirect that every caller would get in place of the function`, fix);
  }
  if (clusterLocal) {
    const fix = `Lead the gateway to the cluster's internal ingress, or take the label ${VISIBILITY_LABEL} off.`;
    return fail('gateway', `${answers}: ${name} is cluster-local, and an external ingress does not know it`, fix);
  }
  return fail(
    'gateway',
    `${answers}, and not as Knative does for that Service`,
    'Knative routes by host name: make gateway in pcache.toml match the URL that kubectl get ksvc shows.',
  );
}

function checkHeaders({ headers }: Response): Finding[] {
  const findings: Finding[] = [];
  const cache = headers.get('cf-cache-status') ?? '';
  const risk = "so one caller's private answer could be kept for others";
  if (CACHED.test(cache)) findings.push(fail('gateway', `Cloudflare caches it (${cache}), ${risk}`, FIX_CACHE));
  if (cache.toUpperCase() === 'BYPASS')
    findings.push(warn('gateway', `Cloudflare may cache it, though it passed this answer over, ${risk}`, FIX_CACHE));
  if (!headers.has(UPSTREAM_STAMP)) {
    const detail = `its answers lack ${UPSTREAM_STAMP}, so each 502, 503 or 504 of a function waits for a probe`;
    findings.push(warn('gateway', detail, 'Use an ingress that is built on Envoy, and let that header through.'));
  }
  return findings;
}

async function checkGuard(gateway: Channel, name: string): Promise<Finding[]> {
  const bare = await sendProbe({ ...gateway, headers: {} }, name, AbortSignal.timeout(TIMEOUT_MS)).catch(() => {});
  if (!bare || !isProbeAnswer(bare)) return [];
  const open = 'it answers a caller with no credentials, who so passes by keys, labels and the budget';
  const fix = 'Unless a firewall keeps others out, put it behind Access (access = true) or use gateway_binding.';
  return [
    usesAccess(gateway)
      ? fail('gateway', open, 'Add an Access application for its host names.')
      : warn('gateway', open, fix),
  ];
}

function isRefusal({ status }: Response): boolean {
  return status === 302 || status === 401 || status === 403;
}
