import * as z from 'zod/mini';
import { flag, memory, oneOf, reserve, table, whole } from '../../config/schema.ts';
import { ROUTES } from '../../core/protocol.ts';
import { POLICY_NAMES, ROUTING_NAMES } from '../../core/settings.ts';
import { OPTION_KINDS } from '../../core/views/inspect.ts';
import { PROBLEMS } from '../http/problem.ts';

// The admin API's bodies. Requests are checked against these, handlers are typed by them, and /openapi.json is made of them.

const count = z.int();
const ms = z.number();
const text = z.string();
const maybeText = z.nullable(text);
const byRoute = { warm: count, forwarded: count, queued: count, cold: count, refused: count };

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

export const functionEntry = z.object({
  name: text,
  memoryMib: count,
  concurrency: count,
  starting: count,
  idle: count,
  busy: count,
  draining: count,
  inFlight: count,
  queued: count,
  evictionProbability: z.number(),
  frequency: z.number(),
  recency: count,
  lastCallMs: z.nullable(ms),
  coldStartMs: ms,
  calls: z.object(byRoute),
  starts: count,
  evictions: count,
  problem: maybeText,
});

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
  memory: z.object({ budgetMib: count, usedMib: count, drainingMib: count, reserve: z.number() }),
  containers: z.object({ starting: count, idle: count, busy: count, draining: count }),
  functionCount: count,
  inFlight: count,
  queued: count,
  calls: z.object(byRoute),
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
  functions: z.array(functionEntry),
  /** These two are the latest, newest first. */
  evictions: z.array(
    z.object({
      atMs: ms,
      function: text,
      memoryMib: count,
      reason: z.enum(['room', 'idle', 'budget', 'operator']),
      for: z.optional(text),
    }),
  ),
  decisions: z.array(
    z.object({ atMs: ms, function: text, home: text, route: z.enum(ROUTES), priceMs: ms, coldStartMs: ms }),
  ),
});

export const explanation = z.object({
  region: text,
  function: text,
  routing: z.enum(ROUTING_NAMES),
  coldStartMs: z.nullable(ms),
  problem: maybeText,
  options: z.array(
    z.object({
      kind: z.enum(OPTION_KINDS),
      region: text,
      priceMs: z.nullable(ms),
      chosen: z.boolean(),
    }),
  ),
});

export const health = z.object({ status: z.literal('ok'), region: text });

export const problem = z.object({
  type: text,
  title: text,
  status: count,
  code: z.enum(Object.keys(PROBLEMS)),
  detail: text,
});

export type RegionPatch = z.input<typeof regionPatch>;
export type FunctionEntry = z.output<typeof functionEntry>;
export type RegionSummary = z.output<typeof regionSummary>;
export type RegionCache = z.output<typeof regionCache>;
export type Explanation = z.output<typeof explanation>;
