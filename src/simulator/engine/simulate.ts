import { HintBoard } from '../../core/fleet/hint-board.ts';
import { seededRandom } from '../../core/util/random.ts';
import { sum } from '../../core/util/sum.ts';
import type { Run } from '../outcome.ts';
import type { Scenario } from '../scenario.ts';
import { Call } from './call.ts';
import { Isolate } from './isolate.ts';
import { Replay } from './replay.ts';
import { Site, type World } from './site.ts';

/** Replays a trace through the production core. The same scenario always gives the same outcome. */
export function simulate({ trace, regions, seed, ledgerRttMs = 0 }: Scenario, progress?: (calls: number) => void): Run {
  const replay = new Replay(trace);
  const { clock, tally, specs } = replay;
  const directoryRegion = regions[0]?.name ?? '';
  const world: World = { clock, tally, board: new HintBoard(1, 0), random: seededRandom(seed), directoryRegion };
  const sites = new Map(regions.map((region) => [region.name, new Site(region, specs, world)]));
  const homes = trace.regions.map((name) => {
    const site = sites.get(name);
    if (!site) throw new Error(`The trace has calls from ${name}, which is not among the scenario's regions.`);
    return new Isolate(site, sites, ledgerRttMs);
  });

  replay.play((call) => {
    const home = homes[trace.region[call] as number] as Isolate;
    new Call(call, home, trace.fn[call] as number, trace.durationMs[call] as number).hear();
  }, progress);
  const deployments = [...sites.values()].flatMap((site) => site.deployments);
  return tally.outcome(sum(deployments.map(({ ready, starting }) => ready + starting)));
}
