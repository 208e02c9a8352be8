import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import type { FaultyFleet } from '../../scripts/harness/fault-fleet.ts';
import { parseConfig } from '../../src/config/config.ts';
import { seededRandom } from '../../src/core/util/random.ts';
import { sumOf } from '../../src/core/util/sum.ts';
import { zipf } from '../../src/simulator/draws.ts';
import { simulate } from '../../src/simulator/engine/simulate.ts';
import { CallList } from '../../src/simulator/input/workloads/call-list.ts';
import { until } from '../emulator/harness.ts';
import { atRest, fleetFor } from './fault-checks.ts';
import { probe } from './fleet.ts';

const REGIONS = ['east', 'west'];
const NAMES = ['a', 'b', 'c', 'd', 'e', 'f', 'g'];
const PAIRS = 30;
/** After each call. A simulated call ends later than the real one by its hop, which must not change the order. */
const GAP_MS = 100;

interface Call {
  fn: number;
  home: number;
  sentMs: number;
  beganMs: number;
  endedMs: number;
  cold: boolean;
  away: boolean;
}

/** Resolves once the function runs the call. The call ends when the test calls what it was given. */
async function begin(fleet: FaultyFleet, fn: number, home: number): Promise<() => Promise<Call>> {
  const { held, release, runs } = fleet.gate();
  const sentMs = performance.now();
  const answer = fleet.invoke(NAMES[fn] + held, { home: REGIONS[home] });
  await until(() => expect(runs()).toBe(1));
  const beganMs = performance.now();
  return async () => {
    release();
    const { status, route, region } = await answer;
    expect(status).toBe(200);
    const endedMs = performance.now();
    await sleep(GAP_MS);
    return { fn, home, sentMs, beganMs, endedMs, cold: route === 'cold', away: region !== REGIONS[home] };
  };
}

/** Waits until the ledgers know what a simulated one would at once: every start, exit and release. */
function settled(fleet: FaultyFleet, running: number): Promise<void> {
  return until(async () => {
    const caches = await Promise.all(REGIONS.map((region) => fleet.cache(region)));
    expect(sumOf(caches, ({ containers }) => containers.starting + containers.draining)).toBe(0);
    expect(sumOf(caches, ({ inFlight }) => inFlight)).toBe(running);
  });
}

/**
 * Pairs of calls that overlap, half of them of one function. Each step waits for the last, so a slow machine
 * stretches the trace and cannot change the order of its events.
 */
async function play(fleet: FaultyFleet): Promise<Call[]> {
  const [draw, random] = [zipf(NAMES.length, 1.4), seededRandom(1)];
  const anyHome = () => Math.floor(random() * REGIONS.length);
  const calls: Call[] = [];
  for (let pair = 0; pair < PAIRS; pair++) {
    const fn = draw(random);
    const endFirst = await begin(fleet, fn, anyHome());
    await settled(fleet, 1);
    const endSecond = await begin(fleet, pair % 2 ? fn : draw(random), anyHome());
    calls.push(await endFirst());
    await settled(fleet, 1);
    calls.push(await endSecond());
    await atRest(fleet, ...REGIONS);
  }
  return calls;
}

/** The same calls, sent and ended when they really were. */
function replay(calls: Call[], toml: string) {
  // The quickest start, so that no simulated one runs into the next call.
  const coldStartMs = Math.min(...calls.filter(({ cold }) => cold).map(({ sentMs, beganMs }) => beganMs - sentMs));
  const list = new CallList(calls.length);
  for (const { sentMs, endedMs, fn, home, cold } of calls)
    list.add(sentMs, fn, home, endedMs - sentMs - (cold ? coldStartMs : 0));
  const functions = NAMES.map((name) => ({ name, memoryMib: 64, coldStartMs, concurrency: 1, timeoutMs: 300_000 }));
  const regions = [...parseConfig(toml).regions.values()];
  const { coldPct, forwardedPct, starts } = simulate({ trace: list.toTrace(functions, REGIONS), regions, seed: 1 });
  const count = (pct: number) => Math.round((pct * calls.length) / 100);
  return { cold: count(coldPct), away: count(forwardedPct), starts };
}

// One choice that a measured time tips changes many after it. That is chance, where a drift fails every try.
describe.concurrent('the simulator and the running router', { timeout: 300_000, retry: 2 }, () => {
  // The paper's choices follow from the order of events alone. Adaptive ones rest on measured times too, and
  // `value` ranks by start times, which vary threefold on a busy machine.
  it.for([
    { routing: 'paper', policy: 'lru', margin: 0 },
    { routing: 'adaptive', policy: 'lru', margin: 4 },
    { routing: 'adaptive', policy: 'value', margin: 6 },
  ])('agree within $margin calls, under $routing routing and $policy', async ({ routing, policy, margin }, context) => {
    const toml = `
      routing = "${routing}"
      policy = "${policy}"
      log_calls = false
      regions.east = { memory = "320Mi", reserve = 0.4, rtt_ms = { west = 10 } }
      regions.west = { memory = "320Mi", reserve = 0.4 }
      dev.drain_ms = 100
      ${NAMES.map((name) => probe(name, '64Mi', 'cold_start_ms = 400')).join('')}`;
    const fleet = await fleetFor(context, toml);
    await fleet.admin('/regions');
    const calls = await play(fleet);

    const live = {
      cold: calls.filter(({ cold }) => cold).length,
      away: calls.filter(({ away }) => away).length,
      starts: sumOf(REGIONS, (region) => fleet.origins.get(region).usage().starts),
    };
    const simulated = replay(calls, toml);
    console.log(`${routing}, ${policy}: ${JSON.stringify({ live, simulated })}`);
    for (const key of ['cold', 'away', 'starts'] as const) {
      // A count near the margin would agree with none at all.
      expect(simulated[key], key).toBeGreaterThan(10);
      expect(Math.abs(live[key] - simulated[key]), key).toBeLessThanOrEqual(margin);
    }
  });
});
