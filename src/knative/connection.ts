import { type RegionConfig, secretSuffix } from '../config/config.ts';
import { EMBEDDED_TOKEN, type Endpoints } from '../config/embedded.ts';
import { addressOf, type Namespaces } from './namespaces.ts';

export type Fetch = (input: string | Request, init?: RequestInit) => Promise<Response>;

/** A Worker's bindings and secrets, or a process's environment. */
export type Variables = Readonly<Record<string, unknown>>;

/** One way into a cluster. */
export interface Channel {
  url: string;
  fetch: Fetch;
  /** Credentials, sent with every request. */
  headers: Readonly<Record<string, string>>;
  /** For a gateway: the namespaces that it may be used for. */
  region?: Namespaces;
}

/** A secret or binding that the configuration names is not there. */
export class SetupError extends Error {
  override name = 'SetupError';
}

const globalFetch: Fetch = (input, init) => fetch(input, init);

export function apiChannel(region: RegionConfig, variables: Variables, embedded: () => Endpoints): Channel {
  const { cluster } = region;
  if (!cluster)
    return { url: embedded().api, fetch: globalFetch, headers: { authorization: `Bearer ${EMBEDDED_TOKEN}` } };
  const authorization = `Bearer ${secret(variables, cluster.tokenSecret)}`;
  return {
    url: cluster.api,
    fetch: transport(variables, cluster.apiBinding),
    headers: { authorization, ...access(region, variables) },
  };
}

/** Its `url` has `{service}` and perhaps `{namespace}` in it; see `serviceUrl`. */
export function gatewayChannel(region: RegionConfig, variables: Variables, embedded: () => Endpoints): Channel {
  const { cluster } = region;
  const url = cluster?.gateway ?? embedded().gateway;
  // A VPC binding never passes through Access, so the token would only reach the function.
  const headers = cluster?.gatewayBinding ? {} : access(region, variables);
  return { url, fetch: transport(variables, cluster?.gatewayBinding), headers, region };
}

/** `name` must be a valid function name, which makes it safe in a host or a path. */
export function serviceUrl({ url, region }: Channel, name: string): string {
  const address = region ? addressOf(region, name) : { service: name, namespace: '' };
  // The gateway may well route to that namespace, and a call that no ledger has judged must not get there.
  if (!address) throw new SetupError(`${name} is in none of the region's namespaces`);
  return url.replaceAll('{service}', address.service).replaceAll('{namespace}', address.namespace);
}

function access({ name, cluster }: RegionConfig, variables: Variables): Record<string, string> {
  if (!cluster?.access) return {};
  const ownOrShared = (base: string): string =>
    secret(variables, variables[`${base}_${secretSuffix(name)}`] ? `${base}_${secretSuffix(name)}` : base);
  return {
    'cf-access-client-id': ownOrShared('PCACHE_ACCESS_CLIENT_ID'),
    'cf-access-client-secret': ownOrShared('PCACHE_ACCESS_CLIENT_SECRET'),
  };
}

function secret(variables: Variables, name: string): string {
  const value = variables[name];
  if (typeof value !== 'string' || !value.trim()) throw new SetupError(`the secret ${name} is not set`);
  // Otherwise fetch would throw an error that quotes the value.
  if (/[^\x21-\x7e]/.test(value.trim()))
    throw new SetupError(`the secret ${name} has spaces or other characters that no token has`);
  return value.trim();
}

function transport(variables: Variables, binding: string | undefined): Fetch {
  if (!binding) return globalFetch;
  const service = variables[binding] as { fetch?: Fetch } | undefined;
  if (typeof service?.fetch !== 'function') throw new SetupError(`the Workers VPC binding ${binding} is missing`);
  return (input, init) => (service as { fetch: Fetch }).fetch(input, init);
}
