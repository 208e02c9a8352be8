import { HintBoard } from '../../src/core/fleet/hint-board.ts';
import type { Pool } from '../../src/core/pool/pool.ts';
import { type CallCounts, call, Isolate } from './calls.ts';
import { type FaultyRegion, World } from './world.ts';

const TRAFFIC_MS = 60_000;
/** The longest call, wait, drain and lease, one after another. */
const QUIET_MS = 200_000;

export interface Counts extends CallCounts {
  evictions: number;
  restarts: number;
  redeploys: number;
  deletions: number;
  /** Moments at which some region had held memory. */
  held: number;
}

/** A minute of calls and faults, then quiet. Throws at the first broken invariant. */
export function runScenario(seed: number): Counts {
  const world = new World(seed);
  const { clock } = world;
  const regions = [...world.regions.values()];
  const counts: Counts = {
    served: 0,
    permitted: 0,
    forwarded: 0,
    refused: 0,
    left: 0,
    evictions: 0,
    restarts: 0,
    redeploys: 0,
    deletions: 0,
    held: 0,
  };
  const sometimes = (times: number, act: (index: number) => void) => {
    for (let index = 0; index < times; index++) clock.at(world.random() * TRAFFIC_MS, () => act(index));
  };
  const anyService = () => world.pick([...world.pick(regions).services.values()]);

  const calls = world.pick([40, 200, 500]);
  const isolates = Array.from({ length: world.pick([1, 3]) }, () => new Isolate(world));
  sometimes(calls, (index) => call(world.pick(isolates), String(index), counts));
  sometimes(world.pick([0, 3]), () => {
    counts.restarts++;
    world.pick(regions).restart();
  });
  sometimes(world.pick([0, 3]), () => anyService().current.crash());
  sometimes(world.pick([0, 1]), () => {
    world.board = new HintBoard(world.board.epoch + 1, clock.nowMs);
  });
  sometimes(world.pick([0, 3]), () =>
    world.pick(regions).act((ledger, nowMs) => {
      const pool = ledger.cache.pools.get(world.pick(world.specs).name);
      if (pool) world.chance(0.5) ? ledger.evict(pool, nowMs) : ledger.prewarm(pool, 2, nowMs);
    }),
  );
  sometimes(world.pick([0, 0, 3]), () => {
    counts.redeploys++;
    anyService().redeploy(world.chance(0.5));
  });
  sometimes(world.pick([0, 0, 1]), () => {
    counts.deletions++;
    anyService().delete();
  });
  sometimes(world.pick([0, 0, 2]), () => anyService().tag(world.pick([5000, 60_000])));
  if (world.chance(0.3)) anyService().habit = world.pick(['slow-exit', 'kept']);
  sometimes(10, () => {
    counts.held += Number(regions.some(({ ledger }) => ledger?.cache.heldMib));
  });
  if (world.meddled) sometimes(4, () => anyService().pin(world.pick([0, 1, 4])));

  clock.runUntil(TRAFFIC_MS);
  world.faultRate = 0;
  world.quiet = true;
  clock.runUntil(TRAFFIC_MS + QUIET_MS);
  const services = regions.flatMap((region) => [...region.services.values()]);
  while (services.some(({ hasBacklog }) => hasBacklog)) clock.runUntil(clock.nowMs + 1000);

  const ended = counts.served + counts.refused + counts.left;
  if (ended !== calls) world.violate(`${calls - ended} calls never ended`);
  for (const region of regions) {
    checkAgreement(world, region);
    counts.evictions += region.evictions;
  }
  return counts;
}

/** A policy may start or stop something at any time, so agreement is awaited and not sampled. */
function checkAgreement(world: World, region: FaultyRegion): void {
  const untilMs = world.clock.nowMs + 60_000;
  for (let found = disagreement(region); found; found = disagreement(region)) {
    if (world.clock.nowMs > untilMs) world.violate(`after quiet, ${region.name} ${found}`);
    world.clock.runUntil(world.clock.nowMs + 1000);
  }
}

function disagreement({ ledger, services, heldMib }: FaultyRegion): string | undefined {
  if (!ledger) return 'is down';
  const { cache, leases, queue } = ledger;
  if (leases.size + queue.size > 0) return `has ${leases.size} leases and ${queue.size} waiters`;
  if (cache.usedMib !== heldMib) return `counts ${cache.usedMib} MiB where the cluster holds ${heldMib}`;
  const stays = ({ containers, spec, unscaled }: Pool) =>
    containers <= Math.max(spec.minScale, unscaled.kept?.containers ?? 0);
  if (cache.liveMib > cache.liveLimitMib && ![...cache.resident].every(stays))
    return `keeps ${cache.liveMib} MiB live, over its limit`;
  for (const [name, { current, pinned, deleted }] of services) {
    const { ready } = current;
    const pool = cache.pools.get(name);
    if (deleted && pool) return `still has ${name}, which was deleted`;
    if (deleted) continue;
    if (pool?.ready !== ready || pinned !== ready)
      return `counts ${pool?.ready} of ${name}: ${ready} run, ${pinned} are pinned`;
  }
  return undefined;
}
