import { availableParallelism, cpus } from 'node:os';
import { Argument, program } from 'commander';
import { sumOf } from '../../src/core/util/sum.ts';
import { printJson } from '../../src/terminal/terminal.ts';
import { burstReport } from './cases/burst.ts';
import { distanceReport } from './cases/distance.ts';
import { forwardReport } from './cases/forward.ts';
import { ceilingReport, isolatesReport, mixReport, objectCallsReport } from './cases/throughput.ts';
import { writesReport } from './cases/writes.ts';
import { LARGE, measureCore, SMALL } from './core.ts';
import { show } from './figures.ts';
import { fleetReport } from './fleet.ts';
import { measureLargeRegion, measureShards, NEIGHBOURS } from './region.ts';
import { type BenchOptions, compared, type Report, render } from './report.ts';
import { measureCallCosts, measureWarm, SPREAD } from './warm.ts';

const PARTS: Record<string, (options: BenchOptions & { cluster: boolean }) => Promise<Report>> = {
  warm: warmReport,
  mix: mixReport,
  ceiling: ceilingReport,
  distance: distanceReport,
  'object-calls': objectCallsReport,
  isolates: isolatesReport,
  forward: forwardReport,
  burst: burstReport,
  writes: writesReport,
  core: coreReport,
  region: regionReport,
  fleet: fleetReport,
};

program
  .name('npm run bench --')
  .description("Measures the router's own cost on bare workerd, over loopback. With no part: all but fleet.")
  .addArgument(new Argument('[parts...]', 'fleet is the end-to-end comparison').choices(Object.keys(PARTS)))
  .option('--quick', 'fewer and shorter runs')
  .option('--set <line...>', 'top-level lines of pcache.toml for the parts from mix to writes, such as log_calls=false')
  .option('--cluster', 'run fleet on the real cluster that KUBECONFIG names')
  .option('--json', 'print one object')
  .parse();
const flags = program.opts<{ quick?: boolean; cluster?: boolean; json?: boolean; set?: string[] }>();
const { quick = false, cluster = false, json = false, set = [] } = flags;
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(130));

const machine = `${availableParallelism()} x ${cpus()[0]?.model}, Node ${process.versions.node}`;
if (!json) console.log(`${machine}\n`);
const reports: Report[] = [];
for (const [part, measure] of Object.entries(PARTS)) {
  if (program.args.length > 0 ? !program.args.includes(part) : part === 'fleet') continue;
  console.error(`Measuring: ${part}`);
  const report = await measure({ quick, cluster, settings: set.map((line) => `${line}\n`).join('') });
  if (!json) console.log(`${render(report)}\n`);
  reports.push(report);
}
const failures = sumOf(reports, (report) => report.failures);
if (json) printJson(Object.assign({ machine, quick, failures }, ...reports.map((report) => report.json)));
else console.log(`Answers that were not 2xx: ${failures}`);
process.exitCode = failures > 0 ? 1 : 0;

async function warmReport(): Promise<Report> {
  const warm = await measureWarm(quick ? 9 : 21, quick ? 0.6 : 1.5);
  const costs = await measureCallCosts();
  return {
    json: {
      warmThroughputRatio: warm.callsPerSecond.ratio.median,
      warmLatencyRatio: warm.latencyMs.ratio.median,
      warm,
      costs,
    },
    lines: [
      ['Median (least to greatest)', 'router', 'pass-through Worker', 'ratio'],
      compared('warm calls a second, 32 connections', warm.callsPerSecond),
      compared('warm median latency in ms, 1 connection', warm.latencyMs),
      compared(`the same over ${SPREAD.functions} functions, 16 KiB answers: calls`, warm.spreadCallsPerSecond),
      compared('and latency', warm.spreadLatencyMs),
      compared('100 MiB down, MiB a second', warm.downloadMibPerSecond),
      compared('100 MiB up, MiB a second', warm.uploadMibPerSecond),
      ['growth of the process while streaming, MiB', show(warm.streamGrowthMib)],
      ...costs.flatMap(({ functions, objectCallsPerCall, rowsWritten, calls }) => [
        [`object calls for a warm call, over ${functions} function(s)`, show(objectCallsPerCall)],
        [`rows written in ${calls} such calls`, show(rowsWritten)],
      ]),
    ],
    failures: warm.failures,
  };
}

async function coreReport(): Promise<Report> {
  const core = await measureCore(quick ? 9 : 31);
  return {
    json: { ledgerGrowthRatio: core.warmUs.ratio.median, core },
    lines: [
      ['The core, on Node', `${LARGE} functions`, `${SMALL} functions`, 'ratio'],
      compared(`a warm decision and its release, µs: ${SMALL} called`, core.warmUs),
      compared('the same, all called', core.allWarmUs),
      ...Object.entries(core.evictionMs).map(([policy, comparison]) =>
        compared(`a decision that evicts, ms: ${policy}`, comparison),
      ),
      ['bytes synced for one eviction and start', show(core.syncBytes.large), show(core.syncBytes.small)],
    ],
    failures: 0,
  };
}

async function regionReport(): Promise<Report> {
  const large = await measureLargeRegion();
  const shards = await measureShards(4);
  return {
    json: { largeRegion: large, shards },
    lines: [
      [`A Region with ${LARGE} functions and ${NEIGHBOURS} neighbours`],
      ['heap retained, MiB', show(large.retainedMib)],
      ['heap at its peak, MiB', show(large.peakMib)],
      ['first call after a restart, with no list answered, ms', `${show(large.wakeMs)}, ${large.wakeRoute}`],
      [`4 shards' parts of equal load on ${shards.functions} functions, %`, shards.callsPct.map(show).join(', ')],
    ],
    failures: shards.failures + Number(large.wakeRoute !== 'warm'),
  };
}
