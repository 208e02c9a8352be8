import type { RegionConfig } from '../../config/config.ts';
import type { RegionCache } from '../../edge/admin/schemas.ts';
import { messageOf } from '../../platform/log.ts';
import type { AdminClient } from '../admin/client.ts';
import { type Check, type Finding, fail, ok, unchecked, warn } from './finding.ts';
import { heldFindings } from './held.ts';
import { checkBudget, describeHint, passedThrough } from './services.ts';
import { checkStart } from './starts.ts';

const FIX_WORKER =
  "Check the Worker's secrets (npx wrangler secret list), its vpc_services in wrangler.toml, and the Tunnel.";

/** Adds what a running router sees, which takes the place of what could not be checked from here. */
export async function askRouter(router: AdminClient, region: RegionConfig, own: Finding[]): Promise<Finding[]> {
  let cache: RegionCache;
  try {
    await router.region(region.name);
    cache = await router.cache(region.name);
  } catch (error) {
    return [...own, fail('router', messageOf(error), 'Check --url and the token, and deploy this pcache.toml.')];
  }
  const blind = (check: Check): boolean => own.some((each) => each.check === check && each.result === 'unchecked');
  const replaced = (['api', 'gateway'] as Check[]).filter(blind);
  return [
    ...own.filter(({ check, result }) => !(result === 'unchecked' && replaced.includes(check))),
    ...(blind('api') ? clusterAsSeen(region, cache) : []),
    ...functionsAsSeen(region, cache).filter(({ detail }) => !own.some((finding) => finding.detail === detail)),
    ...(blind('gateway') ? [gatewayAsSeen(cache)] : []),
    stateOf(cache),
  ];
}

/** A router of an earlier release has neither `held` nor `passThrough`. */
function functionsAsSeen({ settings }: RegionConfig, { functions }: RegionCache): Finding[] {
  return functions.flatMap(({ name, passThrough, held = [], coldStartMs }) => [
    ...(passThrough ? [passedThrough(name, passThrough)] : []),
    ...heldFindings(name, held),
    ...checkStart(name, coldStartMs, 0, settings.startTimeoutMs),
  ]);
}

function clusterAsSeen(region: RegionConfig, { origin, functions, memory, released }: RegionCache): Finding[] {
  if (origin.api || origin.reconciledMs === null)
    return [fail('api', `the router says: ${origin.api ?? 'it has not read the cluster yet'}`, FIX_WORKER)];
  const unroutable = released ? [] : functions.filter(({ problem }) => problem);
  return [
    ok('api', `the router reads the cluster, which runs Knative ${origin.knativeVersion}`),
    origin.pinnedRevisions > 0
      ? ok('rights', 'the router has patched Revisions, and reports no failed write')
      : unchecked('rights', 'the router has patched no Revision yet', 'pcache warm REGION FUNCTION tries it.'),
    functions.length > 0
      ? ok('services', `the router knows ${functions.length}`)
      : warn('services', 'the router knows none', 'Give a Service the label pcache/enabled=true.'),
    ...unroutable.map(({ name, problem }) => fail('services', `${name}: ${problem}`, describeHint(region, name))),
    unchecked(
      'services',
      'the router does not report missing memory limits or malformed annotations',
      'Run this with a --config whose api this machine reaches, such as that of kubectl proxy.',
    ),
    ...checkBudget(
      memory,
      functions.map(({ name, memoryMib }) => ({ service: name, memoryMib, minScale: 0 })),
    ),
  ];
}

/** The router probes a gateway only after a call has failed, so its silence counts only once it has sent some. */
function gatewayAsSeen({ origin, calls }: RegionCache): Finding {
  if (origin.gateway) return fail('gateway', `the router says that it ${origin.gateway}`, FIX_WORKER);
  if (calls.warm + calls.forwarded + calls.queued + calls.cold > 0)
    return ok('gateway', 'the router has sent it calls, and has not found it down');
  return unchecked('gateway', 'the router has sent it no call yet', 'Call a function, and run this again.');
}

function stateOf({ region, status, problem, overridden }: RegionCache): Finding {
  if (problem) return fail('router', `it has the region as ${status}: ${problem}`, FIX_WORKER);
  if (status === 'drained') return warn('router', 'the region is drained', `pcache drain ${region} --undo`);
  if (status === 'released') return warn('router', 'the region is released', `pcache release ${region} --undo`);
  const changed = overridden.filter((key) => key !== 'drain' && key !== 'released');
  if (changed.length === 0) return ok('router', 'it has the region in service');
  const fix = `Copy the values into pcache.toml, deploy, and pcache reset ${region}`;
  return warn('router', `it overrides pcache.toml's ${changed.join(', ')}`, fix);
}
