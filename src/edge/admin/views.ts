import type { RegionConfig } from '../../config/config.ts';
import { LATEST_KEPT } from '../../core/pool/journal.ts';
import { sumOf } from '../../core/util/sum.ts';
import type { ShardView } from '../../platform/rpc.ts';
import { liveLimitMib } from './budget.ts';
import type { FunctionView, RegionCache, RegionSummary } from './schemas.ts';
import { percentilesOf, sumUsage } from './usage.ts';

// Joins the views of a region's shards into one. A shard that did not answer is undefined.

export type ShardViews = readonly (ShardView | undefined)[];

const PATCH_KEYS: Record<string, string | undefined> = { budgetMib: 'memory' };

export function summarize(region: RegionConfig, shards: ShardViews): RegionSummary {
  const views = shards.filter((view) => view !== undefined);
  const functions = views.flatMap((view) => view.functions);
  const overrides = views[0]?.overrides ?? {};
  const { policy, routing, drain, budgetMib, reserve } = { ...region.settings, ...overrides };
  const firstOf = <T>(pick: (view: ShardView) => T | null): T | null =>
    views.map(pick).find((value) => value !== null) ?? null;
  const total = (figure: (view: ShardView) => number): number => sumOf(views, figure);
  const containers = (state: 'starting' | 'idle' | 'busy' | 'draining'): number =>
    sumOf(functions, (entry) => entry[state]);
  const flows = new Map<string, number>();
  for (const [home, calls] of views.flatMap(({ journal }) => Object.entries(journal.flows)))
    flows.set(home, (flows.get(home) ?? 0) + calls);

  const origin = {
    api: firstOf(({ origin }) => origin.api),
    gateway: firstOf(({ origin }) => origin.gateway),
    knativeVersion: firstOf(({ origin }) => origin.knativeVersion),
    reconciledMs: firstOf(({ origin }) => origin.reconciledMs),
    pinnedRevisions: total(({ origin }) => origin.pinnedRevisions),
  };
  const silent = shards.length - views.length;
  const limitMib = liveLimitMib({ budgetMib, reserve });
  const oversized = overrides.released ? [] : functions.filter(({ memoryMib }) => memoryMib > limitMib);
  const starved = oversized.length > 0 && oversized.length === functions.length;
  const outage =
    firstOf(({ outage }) => outage) ??
    (starved ? `its budget leaves ${limitMib} MiB, in which none of its functions fits` : null);
  const down = views.length === 0 ? 'its ledger does not answer' : drain ? null : outage;
  const usage = sumUsage(
    views.map(({ journal }) => ({ ...journal, calls: { ...journal.routes, refused: journal.refused } })),
  );
  const degraded = silent > 0 ? `${silent} of its ${shards.length} shards do not answer` : origin.api;
  const usual = drain ? 'drained' : overrides.released ? 'released' : 'ok';
  return {
    region: region.name,
    status: down ? 'down' : degraded ? 'degraded' : usual,
    problem: down ?? degraded,
    policy,
    routing,
    drain,
    released: overrides.released ?? false,
    overridden: Object.keys(overrides).map((key) => PATCH_KEYS[key] ?? key),
    memory: {
      budgetMib,
      usedMib: total(({ memory }) => memory.usedMib),
      drainingMib: total(({ memory }) => memory.drainingMib),
      heldMib: total(({ memory }) => memory.heldMib),
      reserve,
    },
    containers: {
      starting: containers('starting'),
      idle: containers('idle'),
      busy: containers('busy'),
      draining: containers('draining'),
    },
    functionCount: functions.length,
    oversizedCount: oversized.length,
    passedThroughCount: functions.filter(({ passThrough }) => passThrough).length,
    inFlight: total(({ inFlight }) => inFlight),
    queued: total(({ queued }) => queued),
    ...usage,
    ...percentilesOf(usage),
    flows: Object.fromEntries(flows),
    estimatedSavedMs: Math.round(total(({ journal }) => journal.savedMs)),
    origin,
    shards: shards.map((view, shard) => ({
      shard,
      answered: view !== undefined,
      shareMib: view?.memory.shareMib ?? 0,
      usedMib: view?.memory.usedMib ?? 0,
      functionCount: view?.functions.length ?? 0,
      calls: sumOf(Object.values(view?.journal.routes ?? {}), (calls) => calls),
    })),
  };
}

export function cacheOf(region: RegionConfig, shards: ShardViews): RegionCache {
  const views = shards.filter((view) => view !== undefined);
  // Each shard evicts for itself, and the next eviction is taken to be as likely in one as in another.
  const evicting = views.filter(({ functions }) =>
    functions.some(({ evictionProbability }) => evictionProbability > 0),
  ).length;
  const functions = views
    .flatMap((view) => view.functions)
    .map(
      (entry): FunctionView => ({ ...entry, evictionProbability: entry.evictionProbability / Math.max(1, evicting) }),
    );
  return {
    ...summarize(region, shards),
    functions: functions.sort((a, b) => (a.name < b.name ? -1 : 1)),
    evictions: latest(views.flatMap(({ journal }) => journal.evictions)),
    decisions: latest(views.flatMap(({ journal }) => journal.decisions)).map((decision) => ({
      ...decision,
      priceMs: Math.round(decision.priceMs),
      coldStartMs: Math.round(decision.coldStartMs),
    })),
  };
}

function latest<T extends { atMs: number }>(entries: T[]): T[] {
  return entries
    .reverse()
    .sort((a, b) => b.atMs - a.atMs)
    .slice(0, LATEST_KEPT);
}
