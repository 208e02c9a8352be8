import type { Observation } from '../core/cluster.ts';
import { type ClusterDefaults, clusterDefaults } from './defaults.ts';
import type { Lists } from './namespace-reader.ts';
import { observe, type Routes, routesOf } from './observe.ts';
import type { PodSummary, ServiceSummary } from './summaries.ts';

/** What a cluster showed. It is plain data, which one shard hands to another, so only add to it. */
export interface Reading extends Lists {
  version: string;
  /** Undefined if the token may not read them. */
  defaults: ClusterDefaults | undefined;
  /** The namespaces that the token may not read. Nothing is known of their functions. */
  unread: { namespace: string; error: string }[];
}

export interface Survey extends Omit<Reading, 'pods'> {
  /** One for each labelled Service. */
  seen: Observation[];
  routes: Map<string, Routes>;
  /** By function, labelled or not. */
  pods: Map<string, PodSummary[]>;
}

export function toSurvey(reading: Reading, refusalOf: (service: ServiceSummary) => string | undefined): Survey {
  const defaults = reading.defaults ?? clusterDefaults();
  const pods = Map.groupBy(reading.pods, ({ service }) => service);
  const revisions = Map.groupBy(reading.revisions, ({ service }) => service);
  const seen = reading.services.map((service) =>
    observe(service, revisions.get(service.name) ?? [], pods.get(service.name) ?? [], defaults, refusalOf(service)),
  );
  const routes = new Map(reading.services.map((each) => [each.name, routesOf(each, revisions.get(each.name) ?? [])]));
  return { ...reading, seen, routes, pods };
}

/** The part of a reading that concerns some of the functions. */
export function partOf(reading: Reading, wanted: (name: string) => boolean): Reading {
  return {
    ...reading,
    services: reading.services.filter(({ name }) => wanted(name)),
    revisions: reading.revisions.filter(({ service }) => wanted(service)),
    pods: reading.pods.filter(({ service }) => wanted(service)),
  };
}
