import { ApiError, isForbidden, isRefusal, type KubernetesApi } from '../../knative/api.ts';
import { SERVICE_LABEL } from '../../knative/keys.ts';
import { WATCHED_ABOVE } from '../../knative/mirror.ts';
import { pathOf } from '../../knative/namespaces.ts';
import type { Revision } from '../../knative/resources.ts';
import { type Finding, fail, ok, warn } from './finding.ts';

/** Kubernetes checks rights before it looks for the object, so a 404 for this name means "allowed". */
const ABSENT = 'pcache-doctor-probe';
export const APPLY_RBAC = 'Apply kubernetes/rbac.yaml as this version of pcache init writes it.';

/** Uses each right that the router needs, once. */
export async function checkRights(
  api: KubernetesApi,
  namespace: string,
): Promise<{ findings: Finding[]; canList: boolean }> {
  const serving = `/apis/serving.knative.dev/v1/namespaces/${namespace}`;
  const core = `/api/v1/namespaces/${namespace}`;
  const findings: Finding[] = [];
  const denied: string[] = [];
  const attempt = async <T>(right: string, call: Promise<T>): Promise<T | undefined> => {
    try {
      return await call;
    } catch (error) {
      if (!(error instanceof ApiError && error.fromKubernetes)) throw error;
      if (error.status === 403 && !isRefusal(error)) denied.push(right);
      else if (error.status !== 404) {
        const fix = "Check the API server and its admission webhooks; Knative's is in the namespace knative-serving.";
        findings.push(fail('rights', `to ${right} fails: ${error.message}`, fix));
      }
      return undefined;
    }
  };

  const services = await attempt('list services', api.get(`${serving}/services?limit=1`));
  const revisions = await attempt('list revisions', api.get<{ items?: Revision[] }>(`${serving}/revisions?limit=1`));
  const pods = await attempt('list pods', api.get(`${core}/pods?limit=1`));
  await attempt('get services', api.get(`${serving}/services/${ABSENT}`));
  await attempt('get revisions', api.get(`${serving}/revisions/${ABSENT}`));
  // A dry run passes through the webhooks. The patch is empty too, in case something on the way drops the query.
  const revision = encodeURIComponent(revisions?.items?.[0]?.metadata.name ?? ABSENT);
  await attempt('patch revisions', api.patch(`${serving}/revisions/${revision}?dryRun=All`, {}));

  if (denied.length > 0) {
    const fix = 'Check namespace in pcache.toml, and kubectl apply -f kubernetes/rbac.yaml, which pcache init writes.';
    findings.push(fail('rights', `in the namespace ${namespace}, the token may not ${denied.join(', ')}`, fix));
  }
  if (findings.length === 0)
    findings.push(ok('rights', `in ${namespace}, it may read Services, Revisions and pods, and patch Revisions`));
  if (await mayReadSecrets(api, core)) {
    const fix = 'Use the token of the ServiceAccount in kubernetes/rbac.yaml, which pcache init writes.';
    findings.push(warn('rights', 'the token may also read Secrets, which the router never needs', fix));
  }
  return { findings, canList: [services, revisions, pods].every(Boolean) };
}

/** `lengths` are those of the namespace's lists. Only long ones are watched. */
export async function checkWatching(
  api: KubernetesApi,
  namespace: string,
  lengths: Record<'services' | 'revisions' | 'pods', number>,
): Promise<Finding[]> {
  const long = (['services', 'revisions', 'pods'] as const).filter((kind) => lengths[kind] > WATCHED_ABOVE);
  const refused = await Promise.all(
    long.map((kind) =>
      api.watch(pathOf(namespace, kind), `${SERVICE_LABEL}=${ABSENT}`, '', 1, () => {}).then(() => false, isForbidden),
    ),
  );
  const denied = long.filter((_, index) => refused[index]);
  if (denied.length === 0) return [];
  const detail = `in ${namespace}, the token may not watch ${denied.join(', ')}, so every reading lists them all`;
  return [warn('rights', detail, APPLY_RBAC)];
}

/** The mark of an administrator's token. No Secret is read: the name is that of none. */
function mayReadSecrets(api: KubernetesApi, core: string): Promise<boolean> {
  return api.get(`${core}/secrets/${ABSENT}`).then(
    () => true,
    (error: unknown) => error instanceof ApiError && error.status === 404,
  );
}
