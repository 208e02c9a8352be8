import type { FleetFunction, FunctionView, RegionSummary } from '../edge/admin/schemas.ts';
import { failuresOf, percentilesOf } from '../edge/admin/usage.ts';
import { coldShare, totalOf } from './calls.ts';
import { chargedMib } from './containers.ts';

/** Highest first; ties go by name. */
export type Order<Item> = readonly [label: string, rank: (item: Item) => number];

const SEVERITY = { down: 4, degraded: 3, drained: 2, released: 1, ok: 0 };

export const REGION_ORDERS = {
  problems: ['Problems first', ({ status }) => SEVERITY[status]],
  memory: ['Fullest first', ({ memory }) => memory.usedMib / memory.budgetMib],
  calls: ['Most calls', ({ calls }) => totalOf(calls)],
  cold: ['Coldest first', ({ calls }) => coldShare(calls)],
  name: ['By name', () => 0],
} as const satisfies Record<string, Order<RegionSummary>>;

export const FLEET_ORDERS = {
  memory: ['Most memory', chargedMib],
  calls: ['Most calls', ({ calls }) => totalOf(calls)],
  cold: ['Coldest first', ({ calls }) => coldShare(calls)],
  slow: ['Slowest first', (entry) => percentilesOf(entry).p99Ms ?? 0],
  errors: ['Most 5xx', (entry) => failuresOf(entry)[0]],
  name: ['By name', () => 0],
} as const satisfies Record<string, Order<FunctionView | FleetFunction>>;

/** Within one region. */
export const FUNCTION_ORDERS = {
  ...FLEET_ORDERS,
  eviction: ['Next evicted', (entry) => entry.evictionProbability],
} as const satisfies Record<string, Order<FunctionView>>;

export type RegionOrder = keyof typeof REGION_ORDERS;
export type FunctionOrder = keyof typeof FUNCTION_ORDERS;
