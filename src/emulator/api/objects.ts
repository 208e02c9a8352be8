import { VERSION_LABEL } from '../../knative/keys.ts';
import type { Condition } from '../serving/conditions.ts';
import type { Revision } from '../serving/revision.ts';
import type { Service } from '../serving/service.ts';
import type { Tags } from '../setup/template.ts';
import { managedFields } from './ballast.ts';

// The objects as the API sends them. A field that is undefined is left out on the wire.

export const SERVING_GROUP = 'serving.knative.dev';
export const SERVING_VERSION = `${SERVING_GROUP}/v1`;

export interface WireObject {
  apiVersion?: string;
  kind?: string;
  metadata: { name: string; labels?: Tags | undefined; [field: string]: unknown };
  spec: object;
  status?: object;
}

const SERVICE_FIELDS = managedFields(1200);
const REVISION_FIELDS = managedFields(2400);

export function serviceObject(service: Service): WireObject {
  const { latest, route } = service;
  const { template } = latest;
  const url = `http://${service.hostOf()}`;
  const traffic = route.targets.map(({ revision, percent, tag, latestRevision }) => ({
    revisionName: revision.name,
    percent,
    latestRevision,
    tag,
    url: tag && `http://${service.hostOf(tag)}`,
  }));
  return {
    apiVersion: SERVING_VERSION,
    kind: 'Service',
    metadata: metadataOf(service, service.generation, SERVICE_FIELDS),
    spec: {
      template: { metadata: { annotations: template.annotations }, spec: template.spec },
      traffic: route.rules.map(({ revision, ...rule }) => ({
        ...rule,
        revisionName: revision?.name,
        latestRevision: !revision,
      })),
    },
    status: {
      observedGeneration: service.generation,
      url,
      address: { url },
      latestCreatedRevisionName: latest.name,
      latestReadyRevisionName: route.latestReady?.name,
      traffic: traffic.length > 0 ? traffic : undefined,
      conditions: serviceConditions(service),
    },
  };
}

function serviceConditions({ latest, route }: Service): Condition[] {
  type Verdict = Omit<Condition, 'type' | 'lastTransitionTime'>;
  const lastTransitionTime = latest.status.conditions.find(({ type }) => type === 'Ready')?.lastTransitionTime ?? '';
  let configured: Verdict = { status: latest.initialized ? 'True' : 'Unknown' };
  if (latest.failure) {
    const message = `Revision "${latest.name}" failed with message: ${latest.failure.message}.`;
    configured = { status: 'False', reason: 'RevisionFailed', message };
  }
  let routed: Verdict = route.latestReady ? { status: 'True' } : { status: 'Unknown', reason: 'RevisionMissing' };
  if (route.rollingOut) routed = { status: 'Unknown', reason: 'RolloutInProgress' };
  return [
    { type: 'ConfigurationsReady', ...configured, lastTransitionTime },
    { type: 'Ready', ...(configured.status === 'True' ? routed : configured), lastTransitionTime },
    { type: 'RoutesReady', ...routed, lastTransitionTime },
  ];
}

export function revisionObject(revision: Revision): WireObject {
  return {
    apiVersion: SERVING_VERSION,
    kind: 'Revision',
    metadata: metadataOf(revision, 1, REVISION_FIELDS),
    spec: revision.template.spec,
    status: revision.status,
  };
}

export function revisionsCrdObject(knativeVersion: string): WireObject {
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: {
      name: `revisions.${SERVING_GROUP}`,
      labels: { 'app.kubernetes.io/name': 'knative-serving', [VERSION_LABEL]: knativeVersion },
    },
    spec: { group: SERVING_GROUP, scope: 'Namespaced', names: { kind: 'Revision', plural: 'revisions' } },
  };
}

export function autoscalerConfigObject(data: Tags): object {
  return {
    apiVersion: 'v1',
    kind: 'ConfigMap',
    metadata: { name: 'config-autoscaler', namespace: 'knative-serving' },
    data,
  };
}

type Identified = Pick<
  Revision,
  'name' | 'namespace' | 'uid' | 'createdAt' | 'resourceVersion' | 'labels' | 'annotations'
>;

export function metadataOf(source: Identified, generation: number, fields: object[]): WireObject['metadata'] {
  const unlessEmpty = (tags: Tags): Tags | undefined => (Object.keys(tags).length > 0 ? tags : undefined);
  return {
    name: source.name,
    namespace: source.namespace,
    uid: source.uid,
    resourceVersion: String(source.resourceVersion),
    generation,
    creationTimestamp: source.createdAt,
    labels: unlessEmpty(source.labels),
    annotations: unlessEmpty(source.annotations),
    managedFields: fields,
  };
}
