import { newHistogram } from '../../core/util/histogram.ts';

// An object or a router of the first release lacks some fields. These read its answer as having nothing to report.

export const NO_RESPONSES = { responses: newHistogram(), serverErrors: 0 };

export function completeFunction<Entry extends object>(entry: Entry): Entry {
  return withDefaults(entry, { heldMib: 0, held: [], passThrough: null, ...NO_RESPONSES });
}

/** For a shard's view, and for a region's summary or ledger. */
export function completeRegion<Region extends { memory?: object; functions?: object[] }>(region: Region): Region {
  const { memory, functions } = region;
  return {
    ...withDefaults(region, { ...NO_RESPONSES, p50Ms: null, p99Ms: null, oversizedCount: 0, passedThroughCount: 0 }),
    memory: withDefaults(memory ?? {}, { heldMib: 0 }),
    ...(Array.isArray(functions) && { functions: functions.map(completeFunction) }),
  };
}

/** The keys that were there keep their order. */
function withDefaults<T extends object>(given: T, defaults: object): T {
  return { ...given, ...defaults, ...given };
}
