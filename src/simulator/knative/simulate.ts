import type { FunctionSpec } from '../../core/cluster.ts';
import { sumOf } from '../../core/util/sum.ts';
import { Alarm } from '../engine/clock.ts';
import { Deployment, type DeploymentHost } from '../engine/deployment.ts';
import { Replay } from '../engine/replay.ts';
import type { Run } from '../outcome.ts';
import type { Trace, TraceFunction } from '../scenario.ts';
import { fullScaling } from './defaults.ts';
import { Revision } from './revision.ts';

/** Replays a trace on Knative with no router: each call runs in its home region, and memory has no limit. */
export function simulateKnative(trace: Trace, drainMs: number, progress?: (calls: number) => void): Run {
  const replay = new Replay(trace);
  const { clock, tally, specs } = replay;
  const host: DeploymentHost = {
    clock,
    drainMs,
    charge: (spec, pods) => tally.charge(spec, pods),
    use: (spec, containers) => tally.use(spec, containers),
    changed: () => {},
  };

  const awake = new Set<Revision>();
  const nextSecondMs = (): number => (Math.floor(clock.nowMs / 1000) + 1) * 1000;
  const ticker: Alarm = new Alarm(clock, () => {
    for (const revision of awake) {
      revision.tick(clock.nowMs / 1000);
      if (revision.atRest) awake.delete(revision);
    }
    if (awake.size > 0) ticker.ringBy(nextSecondMs());
  });

  const revisions = new Map<number, Revision>();
  const revisionOf = (fn: number, region: number): Revision => {
    const key = fn * trace.regions.length + region;
    let revision = revisions.get(key);
    if (!revision) {
      const deployment = new Deployment(specs[fn] as FunctionSpec, host);
      revision = new Revision(deployment, fullScaling(trace.functions[fn] as TraceFunction));
      revisions.set(key, revision);
    }
    return revision;
  };
  for (const [fn, { minScale }] of specs.entries()) {
    if (minScale > 0) for (const region of trace.regions.keys()) revisionOf(fn, region);
  }

  replay.play((call) => {
    const revision = revisionOf(trace.fn[call] as number, trace.region[call] as number);
    const arrivedMs = clock.nowMs;
    const began = (forStart: boolean): void => {
      const delayMs = clock.nowMs - arrivedMs;
      tally.served(call, delayMs, forStart ? 'start' : delayMs > 0 ? 'busy' : undefined, undefined);
    };
    const ended = (): void => {
      revision.leave(clock.nowMs);
      tally.finished();
    };
    revision.send({ durationMs: trace.durationMs[call] as number, began, ended }, arrivedMs);
    awake.add(revision);
    ticker.ringBy(nextSecondMs());
  }, progress);
  return tally.outcome(sumOf([...revisions.values()], ({ deployment }) => deployment.ready + deployment.starting));
}
