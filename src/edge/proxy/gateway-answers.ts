import type { RegionConfig } from '../../config/config.ts';
import type { Channel } from '../../knative/connection.ts';
import { PROBE_TIMEOUT_MS, sendProbe } from '../../knative/gateway.ts';
import { UPSTREAM_STAMP } from '../../knative/keys.ts';
import { log } from '../../platform/log.ts';
import type { Fields } from '../http/head.ts';
import type { Problem } from '../http/problem.ts';

// Answers that look like the function's, and that a cache or the gateway gave in its place.

const FROM_CACHE = /^(?:HIT|STALE|UPDATING|REVALIDATED)$/i;
const INTO_CACHE = /^(?:MISS|EXPIRED)$/i;
const LOG_EVERY_MS = 60_000;

const loggedMs = new WeakMap<RegionConfig, number>();

/**
 * A gateway in another Cloudflare zone obeys that zone's cache rules, and not the Worker's. Says whether this answer
 * came from such a cache, and if so whether the function meant it for everyone.
 */
export function checkCache(headers: Fields, region: RegionConfig, name: string): 'public' | 'private' | undefined {
  const status = headers.get('cf-cache-status');
  // No cache stands in a VPC binding's way, so there the header is the function's own.
  if (!status || region.cluster?.gatewayBinding) return undefined;
  const hit = FROM_CACHE.test(status);
  if (!hit && !INTO_CACHE.test(status)) return undefined;
  if (Date.now() - (loggedMs.get(region) ?? -Infinity) >= LOG_EVERY_MS) {
    loggedMs.set(region, Date.now());
    log('gateway-caches', { region: region.name, function: name, cacheStatus: status, fix: cacheFix(region) });
  }
  if (!hit) return undefined;
  return isPublic(headers) ? 'public' : 'private';
}

export function cachedProblem(region: RegionConfig, name: string): Problem {
  const cause = `A cache before the gateway of ${region.name} gave an answer that ${name} did not mark as public.`;
  return { code: 'gateway-failed', detail: `${cause} ${cacheFix(region)}` };
}

/** Envoy answers so for a host that it does not know. So may a function, behind a gateway that stamps nothing. */
export function looksUnrouted({ status, headers }: Response): boolean {
  return status === 404 && !headers.has(UPSTREAM_STAMP) && headers.get('content-length') === '0';
}

/** Knative answers this probe itself for any Service that the gateway has, never with 404, and wakes no pod. */
export async function checkRoute(gateway: Channel, region: RegionConfig, name: string): Promise<Problem | undefined> {
  const probe = await sendProbe(gateway, name, AbortSignal.timeout(PROBE_TIMEOUT_MS)).catch(() => undefined);
  if (!probe || !looksUnrouted(probe)) return undefined;
  return {
    code: 'function-unroutable',
    detail: `The gateway of ${region.name} has no route to ${name}. If the Service is cluster-local, use Knative's internal gateway.`,
  };
}

function cacheFix({ name }: RegionConfig): string {
  return `Add a Cache Rule that bypasses the cache for the gateway's hosts in ${name}, and purge them.`;
}

function isPublic(headers: Fields): boolean {
  const control = (headers.get('cache-control') ?? '').toLowerCase().replace(/"[^"]*"/g, '');
  const directives = control.split(',').map((each) => each.split('=')[0]?.trim());
  const has = (...names: string[]): boolean => names.some((name) => directives.includes(name));
  // Cloudflare keeps one answer whatever Vary says, so it may be another caller's.
  const varies = /[^\s,]/.test((headers.get('vary') ?? '').replace(/accept-encoding/gi, ''));
  return has('public', 's-maxage') && !has('private', 'no-store') && !varies;
}
