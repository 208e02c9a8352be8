import * as z from 'zod/mini';
import { ROUTES } from './protocol.ts';
import { ROUTING_NAMES } from './settings.ts';

// The shapes that a ledger shows to operators. The core imports only their types; the admin API publishes them.

const count = z.int();
const ms = z.number();
const text = z.string();

export const callCounts = z.object({ warm: count, forwarded: count, queued: count, cold: count, refused: count });

export const heldMemory = z.object({
  cause: z.enum(['other-revision', 'passed-through', 'slow-exit', 'kept-by-knative', 'hung-start']),
  revision: z.optional(text),
  memoryMib: count,
  /** It was taken back as a warm container, so it counts as idle or busy, and not in `heldMib`. */
  warm: z.optional(z.boolean()),
  /** What the Service's owner can do. */
  fix: text,
});

export const histogram = z.object({
  /** One count for each of BUCKETS_MS, and a last for longer times. Not cumulative. */
  counts: z.array(count),
  sumMs: ms,
});

export const functionView = z.object({
  name: text,
  memoryMib: count,
  concurrency: count,
  starting: count,
  idle: count,
  busy: count,
  draining: count,
  /** Pods that the ledger cannot stop. */
  heldMib: count,
  held: z.array(heldMemory),
  /** Why Knative scales the function, and not the router. */
  passThrough: z.nullable(text),
  inFlight: count,
  queued: count,
  /** The chance that this function loses a container at the next eviction. */
  evictionProbability: z.number(),
  /** The paper's f(n) and t(n). */
  frequency: z.number(),
  recency: count,
  lastCallMs: z.nullable(ms),
  coldStartMs: ms,
  calls: callCounts,
  /** From each served call's arrival to its response's headers, and how many of those were 5xx. */
  responses: histogram,
  serverErrors: count,
  starts: count,
  evictions: count,
  /** Why the function cannot be served here at present, or why its last start failed. */
  problem: z.nullable(text),
});

/** An older CLI refuses an answer that has any other, so a finer cause is a field of the eviction. */
export const evictionReason = z.enum(['room', 'idle', 'budget', 'operator']);

export const eviction = z.object({
  atMs: ms,
  function: text,
  memoryMib: count,
  reason: evictionReason,
  /** The function that needed the room. */
  for: z.optional(text),
  /** The operator's order was to take the region out of service. */
  outOfService: z.optional(z.boolean()),
});

/** A call that was not simply warm at home. */
export const decision = z.object({
  atMs: ms,
  function: text,
  home: text,
  route: z.enum(ROUTES),
  /** The hop and the wait; for a cold call, the wait that was expected. */
  priceMs: ms,
  coldStartMs: ms,
});

const pricedOption = z.object({
  /**
   * `idle`, `busy` and `starting` use a container here; `forward` uses a neighbour's; `start` begins a new one;
   * `direct` leaves it to Knative, in a region that was released.
   */
  kind: z.enum(['idle', 'busy', 'starting', 'forward', 'start', 'direct']),
  region: text,
  /** The expected added delay; null if the option is not open. */
  priceMs: z.nullable(ms),
  chosen: z.boolean(),
});

export const explanation = z.object({
  region: text,
  function: text,
  routing: z.enum(ROUTING_NAMES),
  coldStartMs: z.nullable(ms),
  /** Why this region cannot serve the function itself. */
  problem: z.nullable(text),
  options: z.array(pricedOption),
});

export type FunctionView = z.output<typeof functionView>;
export type HeldMemory = z.output<typeof heldMemory>;
export type EvictionReason = z.output<typeof evictionReason>;
export type Eviction = z.output<typeof eviction>;
export type Decision = z.output<typeof decision>;
export type Histogram = z.output<typeof histogram>;
export type PricedOption = z.output<typeof pricedOption>;
export type Explanation = z.output<typeof explanation>;
