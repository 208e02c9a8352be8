import { isIP } from 'node:net';
import type { Config, RegionConfig } from '../../config/config.ts';
import type { ServiceSummary } from '../../knative/summaries.ts';
import { type Finding, warn } from './finding.ts';

/** Cloudflare takes these hints, but has no objects there. */
const EMPTY_HINTS: readonly string[] = ['sam', 'afr', 'me'];

/** What works from this machine, and would not from a deployed Worker. */
export function checkConfig(config: Config, { cluster, location, locationHint, name }: RegionConfig): Finding[] {
  if (!cluster) {
    const detail = 'it has no api, so it is an embedded origin, which a deployed Worker cannot reach';
    return [warn('config', detail, 'Before you deploy, set api, and gateway or gateway_binding, in pcache.toml.')];
  }
  const findings: Finding[] = [];
  const ways = [
    ['api', cluster.api, cluster.apiBinding],
    ['gateway', cluster.gateway, cluster.gatewayBinding],
  ] as const;
  for (const [key, template, binding] of ways) {
    if (binding) continue;
    const { hostname, protocol } = new URL(template.replace(/\{\w+\}/g, 'x'));
    if (isIP(hostname.replace(/^\[|\]$/g, '')) || /(^|\.)(localhost|local)$/.test(hostname)) {
      const fix = `Give it a Tunnel's host name, or use ${key}_binding.`;
      findings.push(
        warn('config', `${key} is an IP address or a local name, which a deployed Worker cannot fetch`, fix),
      );
    } else if (protocol === 'http:') {
      findings.push(warn('config', `${key} is plain HTTP, so tokens and calls travel in the clear`, 'Use https.'));
    }
  }
  if (!location) {
    const results = [
      ...(name === config.defaultRegion ? [] : ["it is no client's home region"]),
      ...(locationHint ? [] : ['its ledger stays for good near whoever calls it first, such as this machine']),
    ];
    const fix = 'Set location = [latitude, longitude] before the first deploy.';
    if (results.length > 0) findings.push(warn('config', `it has no location, so ${results.join(', and ')}`, fix));
  }
  if (locationHint && EMPTY_HINTS.includes(locationHint)) {
    const detail = `Cloudflare hosts no objects in ${locationHint}, so its ledger is on another continent, as is each trip to it`;
    findings.push(warn('config', detail, 'Choose the nearest other area with location_hint, before the first deploy.'));
  }
  return findings;
}

/** `services` are the labelled ones of every region. */
export function checkHosts({ hosts }: Config, services: ServiceSummary[]): Finding[] {
  const known = new Set(['*', ...services.map(({ name }) => name)]);
  return [...hosts]
    .filter(([, name]) => !known.has(name))
    .map(([host, name]) =>
      warn('config', `hosts leads ${host} to ${name}, which no region has`, 'Correct the name, or label its Service.'),
    );
}
