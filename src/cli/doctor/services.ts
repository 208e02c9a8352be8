import type { Config, RegionConfig } from '../../config/config.ts';
import { sumOf } from '../../core/util/sum.ts';
import * as keys from '../../knative/keys.ts';
import type { Service } from '../../knative/resources.ts';
import { type RevisionSummary, summarizeService, UNSIZED_MIB } from '../../knative/summaries.ts';
import { counted, listed } from '../../terminal/words.ts';
import { checkAnnotations } from './annotations.ts';
import { type Finding, fail, ok, warn } from './finding.ts';

type Sized = Pick<RevisionSummary, 'service' | 'memoryMib' | 'minScale'>;

/** `services` are those with the router's label. */
export function checkServices(
  config: Config,
  region: RegionConfig,
  services: Service[],
  revisions: RevisionSummary[],
): Finding[] {
  if (services.length === 0) {
    const fix = `kubectl label ksvc NAME ${keys.ENABLED_LABEL}=true --namespace ${region.namespace}`;
    return [warn('services', `no Service in the namespace ${region.namespace} has the router's label`, fix)];
  }
  const byName = new Map(revisions.map((revision) => [revision.name, revision]));
  const findings = [
    ok('services', `${services.length} labelled: ${listed(services.map(({ metadata }) => metadata.name))}`),
  ];
  const serving: RevisionSummary[] = [];
  for (const service of services) {
    const summary = summarizeService(service);
    const { name } = summary;
    const revision = byName.get(summary.revision ?? '');
    findings.push(...checkAnnotations(config, service));
    const problem = summary.problem ?? (revision ? revision.problem : 'its Revision is missing.');
    const describe = `kubectl describe ksvc ${name} --namespace ${region.namespace}`;
    if (problem) findings.push(fail('services', `${name} cannot be routed: ${problem}`, `See ${describe}`));
    if (problem || !revision) continue;
    serving.push(revision);
    if (revision.complaint)
      findings.push(warn('services', `${name} last failed with ${revision.complaint}`, `See ${describe}`));
    if (revision.unsized) {
      const detail = `${name} has a container with no memory limit or request, so ${UNSIZED_MIB} MiB is charged as a guess`;
      findings.push(warn('services', detail, 'Set resources.limits.memory on each of its containers.'));
    }
  }
  return [...findings, ...checkBudget(region.settings, serving)];
}

export function checkBudget({ budgetMib, reserve }: { budgetMib: number; reserve: number }, sized: Sized[]): Finding[] {
  if (sized.length === 0) return [];
  const liveMib = Math.floor(budgetMib * (1 - reserve));
  const room = `the ${liveMib} MiB that the budget keeps warm`;
  const findings = sized
    .filter(({ memoryMib }) => memoryMib > liveMib)
    .map(({ service, memoryMib }) =>
      fail(
        'budget',
        `${service} needs ${memoryMib} MiB with its sidecar, more than ${room}`,
        `Raise the region's memory to ${Math.ceil(memoryMib / (1 - reserve))}Mi or more, or lower the Service's limit.`,
      ),
    );
  const floorMib = sumOf(sized, ({ memoryMib, minScale }) => memoryMib * minScale);
  if (floorMib > liveMib) {
    const fix = "Lower their min-scale, or raise the region's memory.";
    findings.push(fail('budget', `the Services' own min-scale asks for ${floorMib} MiB, more than ${room}`, fix));
  }
  if (findings.length > 0) return findings;
  const totalMib = sumOf(sized, ({ memoryMib }) => memoryMib);
  return [
    ok('budget', `each fits in ${room}; a container each for ${counted(sized.length, 'Service')} takes ${totalMib}`),
  ];
}
