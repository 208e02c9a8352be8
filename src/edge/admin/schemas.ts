import * as z from 'zod/mini';
import { flag, memory, oneOf, reserve, table, whole } from '../../config/schema.ts';
import { callCounts, decision, eviction, functionView } from '../../core/schemas.ts';
import { POLICY_NAMES, ROUTING_NAMES } from '../../core/settings.ts';
import { PROBLEMS } from '../http/problem.ts';

export { type Explanation, explanation, type FunctionView, functionView } from '../../core/schemas.ts';

// The admin API's bodies. Requests are checked against these, handlers are typed by them, and /openapi.json is made of them.

const count = z.int();
const ms = z.number();
const text = z.string();
const maybeText = z.nullable(text);

/** A key that is null goes back to its value in pcache.toml. */
export const regionPatch = table({
  drain: z.nullish(flag),
  memory: z.nullish(memory),
  reserve: z.nullish(reserve),
  policy: z.nullish(oneOf(POLICY_NAMES)),
  routing: z.nullish(oneOf(ROUTING_NAMES)),
  released: z.nullish(flag),
});

export const prewarmBody = table({ containers: z._default(whole(1, 1000), 1) });

/** Over the life of the ledgers. The percentiles are estimates from the buckets, and null before any call. */
const responseFields = {
  responses: functionView.shape.responses,
  /** Of those responses. The router's refusals are 5xx too, and are in `calls`. */
  serverErrors: count,
  p50Ms: z.nullable(ms),
  p99Ms: z.nullable(ms),
};
const containers = z.object({ starting: count, idle: count, busy: count, draining: count });

const summaryFields = {
  region: text,
  status: z.enum(['ok', 'degraded', 'drained', 'released', 'down']),
  /** Why the status is `degraded` or `down`. */
  problem: maybeText,
  policy: z.enum(POLICY_NAMES),
  routing: z.enum(ROUTING_NAMES),
  drain: z.boolean(),
  released: z.boolean(),
  /** The keys that were changed through PATCH. */
  overridden: z.array(text),
  memory: z.object({ budgetMib: count, usedMib: count, drainingMib: count, heldMib: count, reserve: z.number() }),
  containers,
  functionCount: count,
  /** Functions that are larger than the budget less the reserve, and functions that Knative scales. */
  oversizedCount: count,
  passedThroughCount: count,
  inFlight: count,
  queued: count,
  calls: callCounts,
  ...responseFields,
  /** Calls served here, by their home region. */
  flows: z.record(text, count),
  estimatedSavedMs: ms,
  origin: z.object({
    api: maybeText,
    gateway: maybeText,
    knativeVersion: maybeText,
    reconciledMs: z.nullable(ms),
    pinnedRevisions: count,
  }),
  shards: z.array(
    z.object({
      shard: count,
      answered: z.boolean(),
      shareMib: count,
      usedMib: count,
      functionCount: count,
      calls: count,
    }),
  ),
};

export const regionSummary = z.object(summaryFields);
export const regionList = z.array(regionSummary);

export const regionCache = z.object({
  ...summaryFields,
  functions: z.array(functionView),
  /** These two are the latest, newest first. */
  evictions: z.array(eviction),
  decisions: z.array(decision),
});

export const fleetFunction = z.object({
  name: text,
  /** The largest, where regions differ. */
  memoryMib: count,
  /** Those that have it, and those of them that could serve it now. */
  regions: z.array(text),
  servedIn: z.array(text),
  warmIn: z.array(text),
  passedThroughIn: z.array(text),
  ...containers.shape,
  heldMib: count,
  calls: callCounts,
  ...responseFields,
  /** Why no region can serve it. */
  problem: maybeText,
});

export const functionList = z.array(fleetFunction);

const functionInRegion = z.object({
  region: text,
  ...functionView.shape,
  /** Why this region cannot serve it. */
  obstacle: maybeText,
});

export const functionDetail = z.object({ ...fleetFunction.shape, byRegion: z.array(functionInRegion) });

export const health = z.object({ status: z.literal('ok'), region: text });

export const problem = z.object({
  type: text,
  title: text,
  status: count,
  code: z.enum(Object.keys(PROBLEMS)),
  detail: text,
});

export type RegionPatch = z.input<typeof regionPatch>;
export type RegionSummary = z.output<typeof regionSummary>;
export type RegionCache = z.output<typeof regionCache>;
export type FleetFunction = z.output<typeof fleetFunction>;
export type FunctionInRegion = z.output<typeof functionInRegion>;
export type FunctionDetail = z.output<typeof functionDetail>;
