import * as z from 'zod/mini';
import { DEFAULT_SETTINGS, MAX_PERMIT_MS, POLICY_NAMES, ROUTING_NAMES, WHEN_FULL } from '../core/settings.ts';
import { LOCATION_HINTS } from './geography.ts';
import { isFunctionName, isName, isNamespace, NAME_RULE } from './names.ts';
import { MEMORY_RULE, memoryMib } from './quantity.ts';
import { isOrigin, isProbePath, ORIGIN_RULE, PROBE_PATH_RULE } from './web.ts';

// Every message is the fix, since the reader puts the file, the key and the value before it.

export const MAX_SHARDS = 64;
const MAX_GENERATION = 20;

function number(min: number, max: number, fix: string): z.ZodMiniNumber<number> {
  return z.number(fix).check(z.gte(min, fix), z.lte(max, fix));
}

export function whole(min: number, max: number): z.ZodMiniNumber<number> {
  const fix = `write a whole number from ${min} to ${max}`;
  return number(min, max, fix).check(z.refine(Number.isInteger, fix));
}

function text(valid: (value: string) => boolean, fix: string): z.ZodMiniString<string> {
  return z.string(fix).check(z.refine(valid, fix));
}

export function oneOf<const T extends readonly string[]>(values: T): z.ZodMiniEnum<{ [K in T[number]]: K }> {
  return z.enum(values, `write one of ${values.join(', ')}`);
}

export function table<T extends z.core.$ZodLooseShape>(shape: T): z.ZodMiniObject<T, z.core.$strict> {
  const known = Object.keys(shape).join(', ');
  return z.strictObject(shape, { error: (issue) => (issue.code === 'unrecognized_keys' ? known : 'write a table') });
}

function isBaseUrl(value: string): boolean {
  const url = URL.parse(value);
  return !!url && /^https?:$/.test(url.protocol) && !/[{}]|%7B/.test(url.href) && !/[?#@]/.test(url.href);
}

const MONTH_MS = 31 * 86_400_000;
const ms = (min: number): z.ZodMiniNumber<number> =>
  number(min, MONTH_MS, `write milliseconds as a number from ${min} to ${MONTH_MS}`);
const name = text(isName, NAME_RULE);
const isIdentifier = (value: string): boolean => /^[A-Za-z_]\w*$/.test(value);
const binding = text(isIdentifier, 'write the name of a Worker binding, such as "GATEWAY"');
export const flag = z.boolean('write true or false');
export const memory = text((value) => memoryMib(value) !== undefined, MEMORY_RULE).check(
  // A slip of the exponent would make figures that are no longer whole numbers.
  z.refine((value) => (memoryMib(value) ?? 0) <= 2 ** 30, 'write at most "1Pi"'),
);
export const reserve = number(0, 0.9, 'write a share from 0 to 0.9, such as 0.15');
const LOCATION_RULE = 'write [latitude, longitude] in degrees, such as [38.9, -77.4]';

const NAMESPACE_RULE = 'write a Kubernetes namespace, or a list such as ["functions", "team-a"]';
const namespace = text(isNamespace, NAMESPACE_RULE);

const region = table({
  location: z.optional(z.tuple([number(-90, 90, LOCATION_RULE), number(-180, 180, LOCATION_RULE)], LOCATION_RULE)),
  location_hint: z.optional(oneOf(LOCATION_HINTS)),
  memory,
  reserve: z.optional(reserve),
  rtt_ms: z._default(z.record(z.string(), ms(0), 'write a table such as { ohio = 16 }'), {}),
  generation: z._default(whole(1, MAX_GENERATION), 1),
  shards: z._default(whole(1, MAX_SHARDS), 1),
  api: z.optional(text(isBaseUrl, 'write the URL of the Kubernetes API, such as "https://k8s.example.com"')),
  gateway: z.optional(
    text(
      (value) => value.includes('{service}') && isBaseUrl(value.replace(/\{(service|namespace)\}/g, 'x')),
      'write a URL with {service} in it, such as "https://{service}-{namespace}.fn.example.com"',
    ),
  ),
  namespace: z._default(z.union([namespace, z.tuple([namespace], namespace)], NAMESPACE_RULE), 'functions'),
  sidecar_memory: z._default(memory, '64Mi'),
  api_binding: z.optional(binding),
  gateway_binding: z.optional(binding),
  token_secret: z.optional(text(isIdentifier, 'write the name of a secret, such as "K8S_TOKEN", and not its value')),
  access: z._default(flag, false),
  knative_version: z.optional(text((value) => /^\d+\.\d+(\.\d+)?$/.test(value), 'write a version such as "1.23"')),
});

const COMMAND_RULE = 'write the program and its arguments as a list, such as ["node", "echo.js"]';
const KEY_RULE = 'write a list of SHA-256 digests in lower-case hex';

const embeddedFunction = table({
  command: z.array(z.string(COMMAND_RULE), COMMAND_RULE).check(z.refine((words) => !!words[0], COMMAND_RULE)),
  memory,
  concurrency: z._default(whole(0, 1000), 1),
  cold_start_ms: z.optional(ms(0)),
  timeout_ms: z._default(whole(1000, 600_000), 300_000),
  min_scale: z._default(whole(0, 10_000), 0),
  max_scale: z._default(whole(0, 10_000), 0),
  drain_safe: z._default(flag, false),
  regions: z.optional(z.array(name, 'write a list of regions').check(z.minLength(1, 'name at least one region'))),
  key_sha256: z.optional(
    z
      .array(
        text((value) => /^[0-9a-f]{64}$/.test(value), KEY_RULE),
        KEY_RULE,
      )
      .check(z.minLength(1, KEY_RULE)),
  ),
  rewrite_paths: z.optional(flag),
  affinity: z.optional(flag),
  async: z.optional(flag),
  cors_origins: z.optional(z.array(text(isOrigin, ORIGIN_RULE), `in a list, ${ORIGIN_RULE}`)),
  probe_paths: z.optional(z.array(text(isProbePath, PROBE_PATH_RULE), `in a list, ${PROBE_PATH_RULE}`)),
  env: z._default(z.record(z.string(), z.string('write a string'), 'write a table of strings'), {}),
});

const HOSTED_RULE = 'write the name of a function or "*", and put the host in quotes: "shop.example.com" = "shop"';
const REGIONS_RULE = 'add a table such as [regions.virginia] with memory = "4Gi"';

export const fileSchema = table({
  policy: z._default(oneOf(POLICY_NAMES), DEFAULT_SETTINGS.policy),
  routing: z._default(oneOf(ROUTING_NAMES), DEFAULT_SETTINGS.routing),
  keep_alive_ms: z._default(ms(0), DEFAULT_SETTINGS.keepAliveMs),
  idle_timeout_ms: z._default(ms(1), DEFAULT_SETTINGS.idleTimeoutMs),
  queue_timeout_ms: z.optional(whole(0, 120_000)),
  permit_ms: z._default(whole(0, MAX_PERMIT_MS), DEFAULT_SETTINGS.permitMs),
  when_full: z._default(oneOf(WHEN_FULL), DEFAULT_SETTINGS.whenFull),
  queue_limit: z._default(whole(1, 100_000), DEFAULT_SETTINGS.queueLimit),
  start_timeout_ms: z._default(ms(100), DEFAULT_SETTINGS.startTimeoutMs),
  function_share: z._default(number(0.01, 1, 'write a share from 0.01 to 1'), DEFAULT_SETTINGS.functionShare),
  reconcile_ms: z._default(ms(100), 10_000),
  async_deadline_ms: z._default(whole(1000, 86_400_000), 3_600_000),
  direct: z._default(flag, true),
  log_calls: z._default(flag, true),
  directory_generation: z._default(whole(1, MAX_GENERATION), 1),
  default_region: z.optional(name),
  admin_host: z.optional(
    text((value) => /^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$/.test(value), 'write a host name, such as "admin.example.com"'),
  ),
  hosts: z._default(
    z.record(
      z.string(),
      text((value) => value === '*' || isFunctionName(value), HOSTED_RULE),
      'write a table such as { "shop.example.com" = "shop" }',
    ),
    {},
  ),
  regions: z.record(name, region, REGIONS_RULE).check(z.refine((all) => Object.keys(all).length > 0, REGIONS_RULE)),
  functions: z._default(z.record(name, embeddedFunction, 'write tables such as [functions.echo]'), {}),
  dev: z.prefault(table({ drain_ms: z._default(ms(0), 500), origin_port: z._default(whole(1024, 65_000), 8800) }), {}),
});

/** The settings that stand outside every table. */
export const TOP_KEYS = Object.keys(fileSchema.shape).filter((key) => !['regions', 'functions', 'dev'].includes(key));

export type ConfigFile = z.output<typeof fileSchema>;
