import { parse, TomlError } from 'smol-toml';
import { DEFAULT_SETTINGS, KNATIVE_DRAIN_MS, type Settings } from '../core/settings.ts';
import type { WebRules } from '../core/web-rules.ts';
import { estimateRttMs, type Location, type LocationHint, locationHintAt } from './geography.ts';
import { crossCheck, describeIssues, describeSyntaxError } from './mistakes.ts';
import { memoryMib } from './quantity.ts';
import { type ConfigFile, fileSchema, TOP_KEYS } from './schema.ts';

/** How to reach a real cluster. Fields that end in `Secret` or `Binding` hold names, never values. */
export interface ClusterConfig {
  api: string;
  /** A URL with `{service}` and perhaps `{namespace}` in it. */
  gateway: string;
  apiBinding: string | undefined;
  gatewayBinding: string | undefined;
  tokenSecret: string;
  access: boolean;
}

export interface RegionConfig {
  name: string;
  location: Location | undefined;
  locationHint: LocationHint | undefined;
  /** Raising it replaces the region's objects with new ones, which are placed anew. */
  generation: number;
  shards: number;
  /** The first of `namespaces`. A function in any other is named `NAME.NAMESPACE`. */
  namespace: string;
  namespaces: string[];
  /** Charged for Knative's queue-proxy, unless a Revision's annotations size it. */
  sidecarMib: number;
  /** Stands in for the cluster's own version label. */
  knativeVersion: string | undefined;
  /** Undefined for a region with an embedded origin. */
  cluster: ClusterConfig | undefined;
  /** The round trip to every other region, nearest first. */
  rttMs: ReadonlyMap<string, number>;
  settings: Settings;
}

/** A function for the embedded origins. Real clusters list their own. */
export interface FunctionConfig {
  name: string;
  command: string[];
  env: Record<string, string>;
  memoryMib: number;
  /** 0 is unlimited. */
  concurrency: number;
  coldStartMs: number | undefined;
  timeoutMs: number;
  minScale: number;
  /** 0 is unlimited. */
  maxScale: number;
  drainSafe: boolean;
  regions: string[] | undefined;
  keySha256: string[] | undefined;
  web?: WebRules;
}

export interface Config {
  /** In the file's order. */
  regions: ReadonlyMap<string, RegionConfig>;
  defaultRegion: string;
  directoryGeneration: number;
  functions: FunctionConfig[];
  reconcileMs: number;
  /** For how long an asynchronous call is tried, once it is due. */
  asyncDeadlineMs: number;
  direct: boolean;
  logCalls: boolean;
  adminHost: string | undefined;
  /** From a host, or `*.` and its end, to a function's name. The name `*` is whatever the wildcard matched. */
  hosts: ReadonlyMap<string, string>;
  dev: { drainMs: number; originPort: number };
}

/** Every region keeps a round trip to every other, and a view of it. */
export const MAX_REGIONS = 1000;
const MAX_CONFIG_CHARS = 8_000_000;
const MAX_MESSAGE_CHARS = 1000;

/** A message may quote a line of the file. Its end, which has the fix, is kept. */
function shortened(line: string): string {
  const half = MAX_MESSAGE_CHARS / 2;
  return line.length > MAX_MESSAGE_CHARS ? `${line.slice(0, half)} ... ${line.slice(-half)}` : line;
}

export class ConfigError extends Error {
  override name = 'ConfigError';

  constructor(file: string, mistakes: readonly string[]) {
    super(mistakes.map((mistake) => `${file}: ${mistake.split('\n').map(shortened).join('\n')}`).join('\n'));
  }
}

/** Between two regions that have neither a stated round trip nor locations. */
export const UNKNOWN_RTT_MS = 100;

/** Reads the text of a pcache.toml. Throws a ConfigError with a line for every mistake. */
export function parseConfig(text: string, fileName = 'pcache.toml'): Config {
  if (text.length > MAX_CONFIG_CHARS)
    throw new ConfigError(fileName, [`it is over ${MAX_CONFIG_CHARS / 1e6} MB, the most that a config may be`]);
  const document = parseToml(text, fileName);
  const result = fileSchema.safeParse(document);
  if (!result.success) throw new ConfigError(fileName, describeIssues(result.error.issues, document, TOP_KEYS));
  const file = result.data;
  const count = Object.keys(file.regions).length;
  if (count > MAX_REGIONS)
    throw new ConfigError(fileName, [`it has ${count} regions, and may have at most ${MAX_REGIONS}`]);
  const mistakes = crossCheck(file);
  if (mistakes.length > 0) throw new ConfigError(fileName, mistakes);

  const regions = Object.entries(file.regions).map(([name, region]) => toRegion(file, name, region));
  return {
    regions: new Map(regions.map((region) => [region.name, region])),
    defaultRegion: file.default_region ?? regions[0]?.name ?? '',
    directoryGeneration: file.directory_generation,
    functions: Object.entries(file.functions).map(([name, fn]) => toFunction(name, fn)),
    reconcileMs: file.reconcile_ms,
    asyncDeadlineMs: file.async_deadline_ms,
    direct: file.direct,
    logCalls: file.log_calls,
    adminHost: file.admin_host,
    hosts: new Map(Object.entries(file.hosts)),
    dev: { drainMs: file.dev.drain_ms, originPort: file.dev.origin_port },
  };
}

/** A region's name as it stands at the end of a secret's name. */
export function secretSuffix(region: string): string {
  return region.toUpperCase().replaceAll('-', '_');
}

function parseToml(text: string, fileName: string): unknown {
  try {
    return parse(text.replace(/^\uFEFF/, ''));
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    throw new ConfigError(fileName, [describeSyntaxError(error, text)]);
  }
}

type RegionTable = ConfigFile['regions'][string];

function toRegion(file: ConfigFile, name: string, region: RegionTable): RegionConfig {
  const stated = (from: RegionTable, to: string): number | undefined =>
    Object.hasOwn(from.rtt_ms, to) ? from.rtt_ms[to] : undefined;
  const rtts = Object.entries(file.regions)
    .filter(([otherName]) => otherName !== name)
    .map(([otherName, other]): [string, number] => [
      otherName,
      stated(region, otherName) ??
        stated(other, name) ??
        (region.location && other.location ? estimateRttMs(region.location, other.location) : UNKNOWN_RTT_MS),
    ]);
  return {
    name,
    location: region.location,
    locationHint: region.location_hint ?? (region.location && locationHintAt(region.location)),
    generation: region.generation,
    shards: region.shards,
    namespace: typeof region.namespace === 'string' ? region.namespace : region.namespace[0],
    namespaces: [region.namespace].flat(),
    sidecarMib: memoryMib(region.sidecar_memory) ?? 0,
    knativeVersion: region.knative_version,
    cluster: toCluster(name, region),
    rttMs: new Map(rtts.sort((a, b) => a[1] - b[1])),
    settings: {
      ...DEFAULT_SETTINGS,
      policy: file.policy,
      routing: file.routing,
      budgetMib: memoryMib(region.memory) ?? 0,
      reserve: region.reserve ?? DEFAULT_SETTINGS.reserve,
      plansRoom: region.reserve === undefined,
      functionShare: file.function_share,
      keepAliveMs: file.keep_alive_ms,
      idleTimeoutMs: file.idle_timeout_ms,
      queueTimeoutMs: file.queue_timeout_ms ?? DEFAULT_SETTINGS.queueTimeoutMs,
      scaleWaitMs: file.queue_timeout_ms ?? DEFAULT_SETTINGS.scaleWaitMs,
      permitMs: file.permit_ms,
      whenFull: file.when_full,
      queueLimit: file.queue_limit,
      startTimeoutMs: file.start_timeout_ms,
      drainMs: region.api ? KNATIVE_DRAIN_MS : file.dev.drain_ms,
    },
  };
}

function toCluster(name: string, region: RegionTable): ClusterConfig | undefined {
  if (!region.api) return undefined;
  return {
    api: region.api.replace(/\/+$/, ''),
    // A VPC binding fixes the address, so the URL supplies only the Host that Knative routes by.
    gateway: (region.gateway ?? 'http://{service}.{namespace}.svc.cluster.local').replace(/\/+$/, ''),
    apiBinding: region.api_binding,
    gatewayBinding: region.gateway_binding,
    tokenSecret: region.token_secret ?? `PCACHE_TOKEN_${secretSuffix(name)}`,
    access: region.access,
  };
}

function toFunction(name: string, fn: ConfigFile['functions'][string]): FunctionConfig {
  return {
    name,
    command: fn.command,
    env: fn.env,
    memoryMib: memoryMib(fn.memory) ?? 0,
    concurrency: fn.concurrency,
    coldStartMs: fn.cold_start_ms,
    timeoutMs: fn.timeout_ms,
    minScale: fn.min_scale,
    maxScale: fn.max_scale,
    drainSafe: fn.drain_safe,
    regions: fn.regions,
    keySha256: fn.key_sha256,
    web: {
      rewritePaths: fn.rewrite_paths,
      affinity: fn.affinity,
      async: fn.async,
      corsOrigins: fn.cors_origins,
      probePaths: fn.probe_paths,
    },
  };
}
