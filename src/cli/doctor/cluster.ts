import type { Config, RegionConfig } from '../../config/config.ts';
import type { Endpoints } from '../../config/embedded.ts';
import { ApiError, KubernetesApi } from '../../knative/api.ts';
import { KnativeClient, VersionError } from '../../knative/client.ts';
import { apiChannel, type Channel, type Fetch, SetupError } from '../../knative/connection.ts';
import type { ClusterDefaults } from '../../knative/defaults.ts';
import { DEFAULTS_NAME, ENABLED_LABEL, VERSION_PATH, VISIBILITY_LABEL } from '../../knative/keys.ts';
import { NamespaceReader } from '../../knative/namespace-reader.ts';
import { functionName, pathOf } from '../../knative/namespaces.ts';
import type { Service } from '../../knative/resources.ts';
import {
  type PodSummary,
  type RevisionSummary,
  type ServiceSummary,
  summarizeService,
} from '../../knative/summaries.ts';
import { messageOf } from '../../platform/log.ts';
import { causeOf } from '../common/network.ts';
import type { Secrets } from '../project/secrets.ts';
import { ASK_ROUTER, FIX_ACCESS, type Finding, fail, ok, SET_SECRET, unchecked, warn } from './finding.ts';
import type { Routable } from './gateway.ts';
import { APPLY_RBAC, checkRights, checkWatching } from './rights.ts';
import { checkServices } from './services.ts';

export interface ClusterReport {
  findings: Finding[];
  routable: Routable[];
  /** The labelled ones. Undefined unless every namespace could be listed. */
  services?: ServiceSummary[] | undefined;
}

interface NamespaceReport extends Omit<ClusterReport, 'services'> {
  /** Undefined if the token may not list them. The Services are the labelled ones, each named as a function. */
  lists?: { services: Service[]; revisions: RevisionSummary[]; pods: PodSummary[] };
}

const HENCE = 'so rights, Knative and Services are unchecked';

/** Everything that the Kubernetes API can tell. */
export async function checkCluster(
  config: Config,
  region: RegionConfig,
  secrets: Secrets,
  embedded: () => Endpoints,
): Promise<ClusterReport> {
  const binding = region.cluster?.apiBinding;
  if (binding) {
    const detail = `only a Worker can use the binding ${binding}, ${HENCE}`;
    return { findings: [unchecked('api', detail, ASK_ROUTER)], routable: [] };
  }

  let cause = '';
  const tellingFetch: Fetch = (input, init) =>
    fetch(input, init).catch((error: unknown) => {
      cause = causeOf(error);
      throw error;
    });
  const findings: Finding[] = [];
  try {
    const channel: Channel = { ...apiChannel(region, secrets, embedded), fetch: tellingFetch };
    const api = new KubernetesApi(channel);
    const client = new KnativeClient(channel, region);
    // Kubernetes' own 403 or 404 shows that it was reached, and that it knows the token.
    await api.get(VERSION_PATH).catch((error: unknown) => {
      if (!(error instanceof ApiError && error.fromKubernetes && [403, 404].includes(error.status))) throw error;
    });
    findings.push(ok('api', `${channel.url} answers, and accepts the token`));
    findings.push(await checkVersion(client, region));
    const defaults = await client.defaults();
    findings.push(...checkDefaults(defaults));
    const reports = await Promise.all(region.namespaces.map((namespace) => checkNamespace(api, region, namespace)));
    findings.push(...reports.flatMap((report) => report.findings));
    const lists = reports.flatMap((report) => report.lists ?? []);
    const services = lists.flatMap((each) => each.services);
    const revisions = lists.flatMap((each) => each.revisions);
    const pods = lists.flatMap((each) => each.pods);
    if (lists.length > 0) findings.push(...checkServices(config, region, services, revisions, pods, defaults));
    const all = lists.length === reports.length ? services.map(summarizeService) : undefined;
    return { findings, routable: reports.flatMap(({ routable }) => routable), services: all };
  } catch (error) {
    return { findings: [...findings, explainFailure(region, error, cause)], routable: [] };
  }
}

async function checkNamespace(api: KubernetesApi, region: RegionConfig, namespace: string): Promise<NamespaceReport> {
  const { findings, canList } = await checkRights(api, namespace);
  if (!canList) {
    findings.push(unchecked('services', `those in ${namespace} cannot be listed`, 'Fix the failures above.'));
    return { findings, routable: [] };
  }
  const named = (service: Service): Service => ({
    ...service,
    metadata: { ...service.metadata, name: functionName(region, { service: service.metadata.name, namespace }) },
  });
  const reader = new NamespaceReader(api, region, namespace);
  const services = await api.list(pathOf(namespace, 'services'), `${ENABLED_LABEL}=true`, named);
  const [revisions, pods] = await Promise.all([reader.revisions(), reader.pods()]);
  const lengths = { services: services.length, revisions: revisions.length, pods: pods.length };
  findings.push(...(await checkWatching(api, namespace, lengths)));
  const routable = services
    .filter((service) => summarizeService(service).revision)
    .map(({ metadata: { name, labels } }) => ({
      name,
      namespace,
      clusterLocal: labels?.[VISIBILITY_LABEL] === 'cluster-local',
    }));
  return { findings, routable, lists: { services, revisions, pods } };
}

function checkDefaults(defaults: ClusterDefaults | undefined): Finding[] {
  if (defaults) return [];
  const detail = `the token cannot read ${DEFAULTS_NAME} in knative-serving, so a cluster-wide autoscaler class, min-scale or max-scale goes unseen`;
  return [warn('knative', detail, APPLY_RBAC)];
}

async function checkVersion(client: KnativeClient, { knativeVersion }: RegionConfig): Promise<Finding> {
  try {
    const version = await client.version();
    if (!knativeVersion) return ok('knative', `version ${version}`);
    const fix = 'Make sure that it is true: before 1.21, scaling a Revision replaces its pods.';
    return warn('knative', `version ${version} is taken from knative_version, and not from the cluster`, fix);
  } catch (error) {
    if (!(error instanceof VersionError)) throw error;
    // Its message is the fault, a semicolon, and the fix.
    const at = error.message.lastIndexOf('; ');
    const fix = error.message.slice(at + 2);
    return fail('knative', `the cluster ${error.message.slice(0, at)}`, `${fix[0]?.toUpperCase()}${fix.slice(1)}.`);
  }
}

function explainFailure({ cluster }: RegionConfig, error: unknown, cause: string): Finding {
  const failed = (fix: string): Finding => fail('api', `${messageOf(error)}${cause && ` (${cause})`}, ${HENCE}`, fix);
  if (error instanceof SetupError) return failed(SET_SECRET);
  if (!(error instanceof ApiError)) throw error;
  if (error.status === 0 && !cluster)
    return unchecked(
      'api',
      'its embedded origin is not running',
      'Start pcache origin, or name a pcache dev with --url.',
    );
  if (/CERT|SELF_SIGNED|UNABLE_TO_VERIFY/.test(cause))
    return failed("A Worker trusts public authorities only. Reach the API through a Tunnel that has the cluster's CA.");
  if (error.status === 0 || error.status >= 520)
    return failed("Check api in pcache.toml, its DNS record, and that the Tunnel's cloudflared is running.");
  if (error.fromKubernetes && error.status === 401)
    return failed(`Set ${cluster?.tokenSecret} to the token in this cluster's Secret pcache-router-token.`);
  if (error.fromKubernetes || error.status === 429) return failed('Check the API server, and run this again.');
  if (![302, 401, 403].includes(error.status))
    return failed("Check that api in pcache.toml, and the Tunnel's route for it, lead to the Kubernetes API.");
  return failed(cluster?.access ? FIX_ACCESS : 'If Cloudflare Access guards the API, set access = true.');
}
