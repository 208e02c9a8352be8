import { type Question, walk } from '../../src/core/calls/walk.ts';
import { HintBoard } from '../../src/core/fleet/hint-board.ts';
import type { Answer, Granted } from '../../src/core/protocol.ts';
import { RENEW_MS } from '../../src/platform/rpc.ts';
import type { Service } from './service.ts';
import { type FaultyRegion, World } from './world.ts';

const TRAFFIC_MS = 60_000;
/** The longest call, wait, drain and lease, one after another. */
const QUIET_MS = 200_000;
const ASK_AGAIN_MS = 3000;

export interface Counts {
  served: number;
  forwarded: number;
  refused: number;
  left: number;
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
  sometimes(calls, (index) => call(world, String(index), counts));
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
  clock.runUntil(TRAFFIC_MS + QUIET_MS);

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
  if (cache.liveMib > cache.liveLimitMib) return `keeps ${cache.liveMib} MiB live, over its limit`;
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

/** One client, which asks again when it hears nothing, and may leave while it waits. */
function call(world: World, callId: string, counts: Counts): void {
  const { clock } = world;
  const home = world.pick([...world.regions.values()]);
  const { name } = world.specs[Math.floor(world.random() ** 2 * world.specs.length)];
  const leavesMs = world.chance(0.05) ? clock.nowMs + world.random() * 2000 : Infinity;
  const steps = walk<Granted>(home.name);
  let asks = 0;

  const release = (region: FaultyRegion, id: string, answered: boolean) =>
    world.send(() => region.act((ledger, nowMs) => ledger.release({ id, answered }, nowMs)));

  const run = (region: FaultyRegion, id: string) => {
    let running = true;
    // The Worker tries a renewal again at once, so none is lost for good.
    const renew = () => {
      if (!running) return;
      if (!region.ledger) return clock.after(100, renew);
      world.delay(() => (region.ledger ? region.act((ledger, nowMs) => ledger.renew(id, name, nowMs)) : renew()));
      clock.after(RENEW_MS, renew);
    };
    clock.after(RENEW_MS, renew);
    const ended = () => {
      running = false;
      counts.served++;
      if (region !== home) counts.forwarded++;
      release(region, id, true);
    };
    const durationMs = world.chance(0.03) ? 25_000 : world.pick([5, 5, 50, 400, 2500]);
    world.delay(() => (region.services.get(name) as Service).send({ durationMs, began() {}, ended }));
  };

  const ask = ({ region: regionName, step, waitMs }: Question) => {
    const region = world.regions.get(regionName) as FaultyRegion;
    const question = { id: `${callId}.${asks++}`, name, home: home.name, step, waitMs };
    let open = true;
    const hear = (answer: Answer) => {
      if (!open) return;
      open = false;
      const { done, value } = steps.next(answer);
      if (!done) ask(value);
      else if (value?.kind === 'lease') run(region, question.id);
      else counts.refused++;
    };
    const send = () => {
      if (!open) return;
      world.send(() => region.acquire(question, (answer) => world.send(() => hear(answer))));
      clock.after(ASK_AGAIN_MS, send);
    };
    send();
    if (leavesMs === Infinity) return;
    clock.at(leavesMs, () => {
      if (!open) return;
      open = false;
      counts.left++;
      release(region, question.id, false);
    });
  };
  ask(steps.next().value as Question);
}
