/** What an owner puts on a Service's top-level metadata. */
export const ENABLED_LABEL = 'pcache/enabled';
export const COLD_START_ANNOTATION = 'pcache/cold-start-ms';
export const DRAIN_SAFE_ANNOTATION = 'pcache/drain-safe';
export const REGIONS_ANNOTATION = 'pcache/regions';
export const KEY_ANNOTATION = 'pcache/key-sha256';

export const SERVICE_LABEL = 'serving.knative.dev/service';
export const REVISION_LABEL = 'serving.knative.dev/revision';
export const ROUTING_STATE_LABEL = 'serving.knative.dev/routingState';
export const VISIBILITY_LABEL = 'networking.knative.dev/visibility';
export const AUTOSCALING = 'autoscaling.knative.dev/';
export const MIN_SCALE = `${AUTOSCALING}min-scale`;
export const MAX_SCALE = `${AUTOSCALING}max-scale`;
export const KPA_CLASS = 'kpa.autoscaling.knative.dev';
export const HPA_CLASS = 'hpa.autoscaling.knative.dev';
/** Marks a pin as that of a router which runs on someone's own machine. A deployed router's pins have none. */
export const ROUTER_ID = `${AUTOSCALING}pcache-router`;
export const SIDECAR_LIMIT = 'queue.sidecar.serving.knative.dev/memory-resource-limit';
export const SIDECAR_REQUEST = 'queue.sidecar.serving.knative.dev/memory-resource-request';

/** Knative stamps its release on its CRDs, which a token may read without any right to write. */
export const VERSION_PATH = '/apis/apiextensions.k8s.io/v1/customresourcedefinitions/revisions.serving.knative.dev';
export const VERSION_LABEL = 'app.kubernetes.io/version';

export const DEFAULTS_NAME = 'config-autoscaler';
export const DEFAULTS_PATH = `/api/v1/namespaces/knative-serving/configmaps/${DEFAULTS_NAME}`;

/** Envoy adds this to every response that came from behind the gateway, and to none that it made itself. */
export const UPSTREAM_STAMP = 'x-envoy-upstream-service-time';
