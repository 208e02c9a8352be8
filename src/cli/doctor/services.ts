import type { Config, RegionConfig } from '../../config/config.ts';
import { sumOf } from '../../core/util/sum.ts';
import { type ClusterDefaults, clusterDefaults } from '../../knative/defaults.ts';
import * as keys from '../../knative/keys.ts';
import { addressOf } from '../../knative/namespaces.ts';
import { observe } from '../../knative/observe.ts';
import type { Service } from '../../knative/resources.ts';
import { type PodSummary, type RevisionSummary, summarizeService, UNSIZED_MIB } from '../../knative/summaries.ts';
import { counted, listed } from '../../terminal/words.ts';
import { checkAnnotations } from './annotations.ts';
import { type Finding, fail, ok, warn } from './finding.ts';
import { checkDelay, heldFindings, heldIn } from './held.ts';
import { allowedStartMs, checkStart } from './starts.ts';

type Sized = Pick<RevisionSummary, 'service' | 'memoryMib' | 'minScale'>;

/** `services` are those with the router's label, named as functions. */
export function checkServices(
  config: Config,
  region: RegionConfig,
  services: Service[],
  revisions: RevisionSummary[],
  pods: PodSummary[] = [],
  defaults: ClusterDefaults = clusterDefaults(),
): Finding[] {
  if (services.length === 0) {
    const fix = `kubectl label ksvc NAME ${keys.ENABLED_LABEL}=true --namespace ${region.namespace}`;
    return [warn('services', `no Service in ${listed(region.namespaces)} has the router's label`, fix)];
  }
  const revisionsOf = Map.groupBy(revisions, ({ service }) => service);
  const podsOf = Map.groupBy(pods, ({ service }) => service);
  const findings = [
    ok('services', `${services.length} labelled: ${listed(services.map(({ metadata }) => metadata.name))}`),
  ];
  const sized: Sized[] = [];
  for (const service of services) {
    const summary = summarizeService(service);
    const { name } = summary;
    const own = { revisions: revisionsOf.get(name) ?? [], pods: podsOf.get(name) ?? [] };
    const seen = observe(summary, own.revisions, own.pods, defaults);
    const { spec, stalled, complaint } = seen;
    const see = describeHint(region, name);
    findings.push(...checkAnnotations(config, service));
    if (spec.problem) findings.push(fail('services', `${name} cannot be routed: ${spec.problem}`, see));
    if (spec.passThrough) findings.push(passedThrough(name, spec.passThrough));
    findings.push(...heldFindings(name, heldIn(seen, own.revisions, own.pods, Date.now())));
    const revision = own.revisions.find(({ id }) => id === spec.revision);
    if (!revision) continue;

    sized.push({ service: name, memoryMib: spec.memoryMib, minScale: spec.minScale });
    if (stalled) findings.push(warn('services', `${name} has a start that waits for the cluster: ${stalled}`, see));
    else if (complaint) findings.push(warn('services', `${name} last failed with ${complaint}`, see));
    if ((own.pods.find((pod) => pod.revision === revision.name) ?? revision).unsized) {
      const detail = `${name} has a container with no memory limit or request, so ${UNSIZED_MIB} MiB is charged as a guess`;
      findings.push(warn('services', detail, 'Set resources.limits.memory on each of its containers.'));
    }
    findings.push(...checkDelay(revision, defaults));
    const { startTimeoutMs } = region.settings;
    findings.push(...checkStart(name, summary.coldStartMs ?? 0, allowedStartMs(service), startTimeoutMs));
  }
  return [...findings, ...checkBudget(region.settings, sized)];
}

export function describeHint(region: RegionConfig, name: string): string {
  const { service = name, namespace = region.namespace } = addressOf(region, name) ?? {};
  return `See kubectl describe ksvc ${service} --namespace ${namespace}`;
}

export function passedThrough(name: string, why: string): Finding {
  return warn(
    'services',
    `${name} is passed through, and scaled by Knative: ${why}`,
    'Its calls are served. Change that, or wait for it to end, and the router keeps it warm again.',
  );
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
