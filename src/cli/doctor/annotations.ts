import type { Config } from '../../config/config.ts';
import { readWebRules, WEB_ANNOTATIONS } from '../../knative/access.ts';
import * as keys from '../../knative/keys.ts';
import type { Service } from '../../knative/resources.ts';
import { summarizeService } from '../../knative/summaries.ts';
import { listed, quoted } from '../../terminal/words.ts';
import { type Finding, fail, warn } from './finding.ts';

const ANNOTATIONS = [
  keys.COLD_START_ANNOTATION,
  keys.DRAIN_SAFE_ANNOTATION,
  keys.REGIONS_ANNOTATION,
  keys.KEY_ANNOTATION,
  ...Object.values(WEB_ANNOTATIONS),
];

export function checkAnnotations(config: Config, service: Service): Finding[] {
  const { name, coldStartMs, access } = summarizeService(service);
  const { regions, keySha256 } = access;
  const annotations = service.metadata.annotations ?? {};
  const findings: Finding[] = [];
  const says = (key: string): string => `${name} has ${key}: ${quoted(annotations[key] ?? '')}`;

  for (const key of Object.keys(annotations).filter((each) => /^pcache[/.]/i.test(each))) {
    if (ANNOTATIONS.includes(key)) continue;
    findings.push(
      warn('services', `${name} has ${key}, which the router does not read`, `Use ${listed(ANNOTATIONS)}.`),
    );
  }
  if (keys.COLD_START_ANNOTATION in annotations && coldStartMs === undefined) {
    const fix = 'Write milliseconds as a number, such as "800".';
    findings.push(warn('services', `${says(keys.COLD_START_ANNOTATION)}, which is ignored`, fix));
  }
  if (!['true', 'false'].includes(annotations[keys.DRAIN_SAFE_ANNOTATION] ?? 'false'))
    findings.push(
      warn('services', `${says(keys.DRAIN_SAFE_ANNOTATION)}, which counts as false`, 'Write "true" or "false".'),
    );
  if (regions && (regions.length === 0 || regions.some((each) => !config.regions.has(each)))) {
    const report = regions.some((each) => config.regions.has(each)) ? warn : fail;
    const fix = `List some of ${listed(config.regions.keys())}, with commas between.`;
    findings.push(report('services', `${says(keys.REGIONS_ANNOTATION)}, which is not a list of the regions`, fix));
  }
  // The value is not quoted: it may be the key itself, put there by mistake.
  if (keySha256 && (keySha256.length === 0 || keySha256.some((digest) => !/^[0-9a-f]{64}$/.test(digest)))) {
    const detail = `${name} has a ${keys.KEY_ANNOTATION} that is not a list of SHA-256 digests, and shuts callers out`;
    findings.push(fail('services', detail, 'Write each digest as 64 hex digits: printf %s "$key" | sha256sum'));
  }
  for (const { what, fix } of readWebRules(annotations).mistakes)
    findings.push(warn('services', `${name} has ${what}`, `${fix.charAt(0).toUpperCase()}${fix.slice(1)}.`));
  const misplaced = Object.keys(templateAnnotations(service)).filter(
    (key) => key.startsWith('pcache/') && !(key in annotations),
  );
  for (const key of misplaced) {
    const report = key === keys.KEY_ANNOTATION ? fail : warn;
    const fix = "Move it to the Service's own metadata.annotations.";
    findings.push(report('services', `${name} has ${key} on its template, where it has no effect`, fix));
  }
  return findings;
}

function templateAnnotations(
  service: Service & { spec?: { template?: { metadata?: { annotations?: object } } } },
): object {
  return service.spec?.template?.metadata?.annotations ?? {};
}
