import { isIP } from 'node:net';
import type { Config, RegionConfig } from '../../config/config.ts';
import { type Finding, warn } from './finding.ts';

/** What works from this machine, and would not from a deployed Worker. */
export function checkConfig(config: Config, { cluster, location, name }: RegionConfig): Finding[] {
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
  if (!location && name !== config.defaultRegion) {
    const fix = 'Set location = [latitude, longitude].';
    findings.push(warn('config', "it has no location, so it is no client's home region", fix));
  }
  return findings;
}
