import { VERSION_LABEL } from '../../../src/knative/keys.ts';
import { kubectl } from './kubectl.ts';

/** Marks the namespaces and cluster-wide objects of a run, so that they can be removed. */
export const RUN_LABEL = 'pcache/test-run';

export interface Installation {
  /** Any image that has `node` on its PATH. */
  image: string;
  gatewayNamespace: string;
  hasHpaClass: boolean;
  /** Knative Services that are no test's own. */
  otherServices: number;
  /** Kubernetes' and Knative's, as a phrase. */
  versions: string;
}

const ALLOW_ZERO = `kubectl -n knative-serving patch configmap config-autoscaler -p '{"data":{"allow-zero-initial-scale":"true"}}'`;

/** Throws an error that names what is missing. */
export async function checkNeeds(): Promise<Installation> {
  const read = async (need: string, words: string): Promise<string> => {
    const text = await kubectl(`${words} --request-timeout=20s`).catch((error: Error) => error);
    if (typeof text === 'string' && text.trim() !== '') return text.trim();
    throw new Error(
      `This needs ${need}. See docs/testing-clusters.md.${text instanceof Error ? `\n${text.message}` : ''}`,
    );
  };
  const version = await read('kubectl, and a cluster that KUBECONFIG names', 'version -o json');
  await read('the rights of a cluster admin', 'auth can-i create clusterrolebindings');
  const labels = await read('Knative Serving', 'get crd revisions.serving.knative.dev -o jsonpath={.metadata.labels}');
  const gatewayNamespace = await read(
    "Kourier as Knative's gateway",
    'get services -A --field-selector metadata.name=kourier-internal -o jsonpath={.items[*].metadata.namespace}',
  );
  const autoscaler = await read(
    'Knative in knative-serving',
    'get -n knative-serving configmap config-autoscaler -o json',
  );
  if (JSON.parse(autoscaler).data?.['allow-zero-initial-scale'] !== 'true') {
    throw new Error(`This needs Services that begin with no pod. Allow them with:\n  ${ALLOW_ZERO}`);
  }
  const [deployments, ours, namespaces] = await Promise.all([
    kubectl('get -n knative-serving deployments -o name'),
    kubectl(`get namespaces -l ${RUN_LABEL} -o jsonpath={.items[*].metadata.name}`),
    kubectl('get ksvc -A -o jsonpath={.items[*].metadata.namespace}'),
  ]);
  return {
    image: process.env.PCACHE_TEST_IMAGE || 'node:24-alpine',
    gatewayNamespace,
    hasHpaClass: deployments.includes('/autoscaler-hpa'),
    otherServices: namespaces.split(' ').filter((name) => name && !ours.split(' ').includes(name)).length,
    versions: `Kubernetes ${JSON.parse(version).serverVersion.gitVersion}, Knative ${JSON.parse(labels)[VERSION_LABEL]}`,
  };
}
