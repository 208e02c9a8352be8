import { type PolicyName, ROUTING_NAMES, type RoutingName } from '../core/settings.ts';

/** Knative with no router. It is for comparison only: no config can name it. */
export const KNATIVE_ALONE = { routing: 'knative', policy: 'none' } as const;

export const SIMULATED_ROUTINGS = [...ROUTING_NAMES, KNATIVE_ALONE.routing] as const;

export type Method = { routing: RoutingName; policy: PolicyName } | typeof KNATIVE_ALONE;
