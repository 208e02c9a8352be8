import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { parseConfig } from '../../src/config/config.ts';
import { seededRandom } from '../../src/core/util/random.ts';
import { zipf } from '../../src/simulator/draws.ts';
import { simulate } from '../../src/simulator/engine/simulate.ts';
import { CallList } from '../../src/simulator/input/workloads/call-list.ts';
import { probe, startFleet } from './fleet.ts';

/** In percentage points. Real timers and processes now and then move a call across the end of a start. */
const MARGIN = 7;
const REGIONS = ['east', 'west'];
const NAMES = ['a', 'b', 'c', 'd', 'e', 'f', 'g'];
const CALLS = 100;
const THINK_MS = 110;

// The client waits for one answer before it calls again, so a slow machine stretches the trace and
// does not overload the fleet. The simulator then gets the times at which the calls were really sent.
it.each([
  ['paper', 'lru'],
  ['adaptive', 'value'],
])('the simulator and the running router agree on one trace, under %s routing and %s', async (routing, policy) => {
  const toml = `
    routing = "${routing}"
    policy = "${policy}"
    regions.east = { memory = "320Mi", reserve = 0.4, rtt_ms = { west = 10 } }
    regions.west = { memory = "320Mi", reserve = 0.4 }
    dev.drain_ms = 100
    ${NAMES.map((name) => probe(name, '64Mi', 'cold_start_ms = 400')).join('')}`;
  const fleet = await startFleet(toml);
  await fleet.admin('/regions');

  const draw = zipf(NAMES.length, 0.8);
  const calls: { fn: number; home: number; sentMs: number; tookMs: number; cold: boolean; away: boolean }[] = [];
  const random = seededRandom(1);
  for (let count = 0; count < CALLS; count++) {
    const [fn, home, sentMs] = [draw(random), Math.floor(random() * REGIONS.length), performance.now()];
    const { status, route, region } = await fleet.invoke(NAMES[fn], { home: REGIONS[home] });
    expect(status).toBe(200);
    calls.push({
      fn,
      home,
      sentMs,
      tookMs: performance.now() - sentMs,
      cold: route === 'cold',
      away: region !== REGIONS[home],
    });
    await sleep(THINK_MS);
  }

  // The quickest of each kind, so that no simulated call runs into the next where the real one did not.
  const leastMs = (cold: boolean) =>
    Math.min(...calls.filter((call) => call.cold === cold).map(({ tookMs }) => tookMs));
  const list = new CallList(calls.length);
  for (const { sentMs, fn, home } of calls) list.add(sentMs, fn, home, leastMs(false));
  const coldStartMs = leastMs(true) - leastMs(false);
  const functions = NAMES.map((name) => ({ name, memoryMib: 64, coldStartMs, concurrency: 1, timeoutMs: 300_000 }));
  const regions = [...parseConfig(toml).regions.values()];
  const simulated = simulate({ trace: list.toTrace(functions, REGIONS), regions, seed: 1 });

  for (const [key, simulatedPct] of [
    ['cold', simulated.coldPct],
    ['away', simulated.forwardedPct],
  ] as const) {
    const livePct = (100 * calls.filter((call) => call[key]).length) / calls.length;
    console.log(`${routing}, ${key}: ${livePct.toFixed(1)}% live, ${simulatedPct.toFixed(1)}% simulated`);
    // A share below the margin would agree with none at all.
    expect(simulatedPct).toBeGreaterThan(MARGIN);
    expect(Math.abs(livePct - simulatedPct)).toBeLessThanOrEqual(MARGIN);
  }
});
