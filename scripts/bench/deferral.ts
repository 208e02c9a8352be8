// What putting asynchronous calls off saves, on the simulator's regions. Usage: node scripts/bench/deferral.ts
import { parseConfig } from '../../src/config/config.ts';
import { type Walk, walk } from '../../src/core/calls/walk.ts';
import { HintBoard } from '../../src/core/fleet/hint-board.ts';
import type { Answer, Granted, Refused } from '../../src/core/protocol.ts';
import { seededRandom } from '../../src/core/util/random.ts';
import { sum, sumOf } from '../../src/core/util/sum.ts';
import { waitMs } from '../../src/edge/async/pacing.ts';
import { Replay } from '../../src/simulator/engine/replay.ts';
import { type Driver, Site } from '../../src/simulator/engine/site.ts';
import { DEFAULT_ZIPF, zipfWorkload } from '../../src/simulator/input/workloads/zipf.ts';

const SEEDS = [1, 2, 3];
const DEFER_MINUTES = [0, 1, 10, 60];
const MEMORIES = ['4Gi', '8Gi'];
/** Which calls are asynchronous. */
const MIXES: Record<string, (call: number, fn: number) => boolean> = {
  'a third of every function': (call) => call % 3 === 0,
  'all of every third function': (_, fn) => fn % 3 === 2,
};

interface Figures {
  starts: number;
  evictions: number;
  /** Of the callers who wait. */
  coldOrRefusedPct: number;
  /** Of the asynchronous calls. */
  meanWaitSeconds: number;
}

function run(memory: string, isAsync: (call: number, fn: number) => boolean, deferMs: number, seed: number): Figures {
  const tables = ['a', 'b', 'c'].map(
    (name, at) => `regions.${name} = { memory = "${memory}", location = [40, ${10 * at}] }`,
  );
  const config = parseConfig(`dev.drain_ms = 30000\n${tables.join('\n')}`);
  const trace = zipfWorkload(DEFAULT_ZIPF, [...config.regions.keys()], () => {}).trace(seed);
  const replay = new Replay(trace);
  const { clock, tally, specs } = replay;
  const world = { clock, tally, board: new HintBoard(1, 0), random: seededRandom(seed), directoryRegion: 'a' };
  const sites = new Map([...config.regions.values()].map((region) => [region.name, new Site(region, specs, world)]));
  const waitsMs: number[] = [];
  const coldOrRefused: number[] = [];

  replay.play((call) => {
    const fn = trace.fn[call] as number;
    const home = trace.regions[trace.region[call] as number] as string;
    const later = isAsync(call, fn);
    const acceptedMs = clock.nowMs;
    const schedule = { acceptedMs, dueMs: acceptedMs + (later ? deferMs : 0), deadlineMs: Infinity };
    const ask = { id: String(call), name: specs[fn]?.name ?? '', home };

    // Hops are priced as configured, and take no time.
    const step = (steps: Walk<Granted>, tries: number, deferred: boolean, at?: Site, answer?: Answer): void => {
      const next = steps.next(answer);
      if (next.done) {
        if (next.value?.kind === 'lease') send(at as Site, next.value);
        else refused(next.value, tries);
        return;
      }
      const site = sites.get(next.value.region) as Site;
      const question = { ...ask, step: next.value.step, waitMs: next.value.waitMs, deferred };
      (site.drivers[fn] as Driver).acquire(question, (heard) => step(steps, tries, deferred, site, heard));
    };
    const attempt = (tries: number): void => step(walk(home), tries, clock.nowMs < schedule.dueMs);
    const refused = (refusal: Refused | undefined, tries: number): void => {
      if (later) {
        clock.after(waitMs(schedule, tries, clock.nowMs, refusal?.retryAfterMs) ?? 0, () => attempt(tries + 1));
        return;
      }
      coldOrRefused.push(1);
      tally.refused(call);
    };
    const send = (site: Site, { route }: Granted): void =>
      site.deployments[fn]?.send({
        durationMs: trace.durationMs[call] as number,
        began: () => (later ? waitsMs.push(clock.nowMs - acceptedMs) : coldOrRefused.push(Number(route === 'cold'))),
        ended: () => {
          tally.finished();
          site.drivers[fn]?.release({ id: ask.id, answered: true });
        },
      });
    attempt(1);
  });

  const journals = [...sites.values()].map(({ drivers }) => (drivers[0] as Driver).ledger.journal);
  return {
    starts: sumOf(journals, ({ starts }) => starts),
    evictions: sumOf(journals, ({ evicted }) => evicted.room + evicted.budget),
    coldOrRefusedPct: (100 * sum(coldOrRefused)) / coldOrRefused.length,
    meanWaitSeconds: sum(waitsMs) / waitsMs.length / 1000,
  };
}

const rows = MEMORIES.flatMap((memory) =>
  Object.entries(MIXES).flatMap(([mix, isAsync]) =>
    DEFER_MINUTES.map((minutes) => {
      const runs = SEEDS.map((seed) => run(memory, isAsync, minutes * 60_000, seed));
      const means = (Object.keys(runs[0] as Figures) as (keyof Figures)[]).map((key) => [
        key,
        Number((sumOf(runs, (figures) => figures[key]) / runs.length).toFixed(1)),
      ]);
      return { memory, mix, minutes, ...Object.fromEntries(means) };
    }),
  ),
);
console.table(rows);
