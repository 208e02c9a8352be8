import { type Config, parseConfig } from '../../src/config/config.ts';
import { KNATIVE_DRAIN_MS } from '../../src/core/settings.ts';
import { sumOf } from '../../src/core/util/sum.ts';
import { type Origins, startOrigins } from '../../src/emulator/origins.ts';
import { zipfWorkload } from '../../src/simulator/input/workloads/zipf.ts';
import type { Trace } from '../../src/simulator/scenario.ts';
import { FIXTURES } from '../harness/functions.ts';
import { measureRealFleet } from './fleet-real.ts';
import { type FleetRow, fleetLines, fleetRow } from './fleet-row.ts';
import { type Replayed, replay } from './replay.ts';
import type { BenchOptions, Report } from './report.ts';
import { startWorkerd } from './workerd.ts';

const REGIONS = { virginia: '{ ohio = 16, oregon = 64 }', ohio: '{ oregon = 51 }', oregon: '{}' };
/** Knative's waits, the starts and the calls are all this many times shorter than real. Round trips are not. */
export const SPEED = 5;

/** Knative alone beside the router: on the emulator, or on the real cluster that KUBECONFIG names. */
export async function fleetReport({ quick, cluster }: BenchOptions & { cluster?: boolean }): Promise<Report> {
  const { versions, rows } = cluster
    ? await measureRealFleet(quick ? 3 : 16)
    : { versions: undefined, rows: await measureFleet(quick ? 0.6 : 3) };
  return {
    json: { fleet: rows, cluster: versions },
    lines: fleetLines(versions ?? 'Emulated Knative', rows),
    failures: sumOf(rows, ({ failures }) => failures),
  };
}

/** One trace, twice: under Knative's autoscaler, and then through the router with the memory that the autoscaler took. */
async function measureFleet(minutes: number): Promise<FleetRow[]> {
  const options = { functions: 16, calls: Math.round(minutes * 200), beta: 1.3, minutes };
  const trace = zipfWorkload(options, Object.keys(REGIONS), () => {}).trace(1);
  trace.durationMs = trace.durationMs.map((ms) => ms / SPEED);

  const plain = await startOrigins(parseConfig(tomlOf(trace, () => 2 ** 20)), { folder: FIXTURES });
  const straight = await row('Knative alone', plain, () =>
    replay(trace, (name, home) => ({ url: `${plain.get(home).urlOf(name)}/` })),
  );
  const toml = tomlOf(trace, (region) => plain.get(region).usage().peakMemoryMib);
  await plain.close();

  const config: Config = parseConfig(toml);
  const origins = await startOrigins(config, { folder: FIXTURES });
  const router = await startWorkerd({ url: '' }, { toml, origins: origins.endpoints });
  const routed = await row('through the router', origins, () =>
    replay(trace, (name, home) => ({ url: `${router.url}/fn/${name}/`, headers: { 'PCache-Home': home } })),
  );
  await Promise.all([router.stop(), origins.close()]);
  return [straight, routed];
}

function tomlOf({ functions }: Trace, budgetMib: (region: string) => number): string {
  return [
    `dev.drain_ms = ${KNATIVE_DRAIN_MS / SPEED}`,
    ...Object.entries(REGIONS).map(
      ([name, rttMs]) => `regions.${name} = { memory = "${budgetMib(name)}Mi", rtt_ms = ${rttMs} }`,
    ),
    ...functions.map(
      ({ name, memoryMib, coldStartMs }) =>
        `functions.${name} = { command = ["node", "probe.js"], memory = "${memoryMib}Mi", cold_start_ms = ${coldStartMs / SPEED} }`,
    ),
  ].join('\n');
}

async function row(way: string, origins: Origins, run: () => Promise<Replayed[]>): Promise<FleetRow> {
  const beganMs = performance.now();
  const answers = await run();
  const seconds = (performance.now() - beganMs) / 1000;
  const usages = Object.keys(REGIONS).map((region) => origins.get(region).usage());
  const total = (key: keyof (typeof usages)[number]): number => sumOf(usages, (usage) => usage[key]);
  return fleetRow(way, answers, {
    coldCalls: total('requestsWaitedOnStart'),
    starts: total('starts'),
    meanMemoryMib: total('memoryMibSeconds') / seconds,
    peakMemoryMib: total('peakMemoryMib'),
  });
}
