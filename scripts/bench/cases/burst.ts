import { setTimeout as sleep } from 'node:timers/promises';
import { TOP_KEYS } from '../../../src/config/schema.ts';
import { KNATIVE_DRAIN_MS } from '../../../src/core/settings.ts';
import { sumOf } from '../../../src/core/util/sum.ts';
import { probe } from '../../harness/fleet.ts';
import { show, spread } from '../figures.ts';
import { type Figures, observe, send } from '../metered.ts';
import type { BenchOptions, Report } from '../report.ts';
import type { Workerd } from '../workerd.ts';
import { DISTANCE_MS, HOME, onStage, type Stage } from './stage.ts';

interface BurstFigures extends Figures {
  containersBefore: number;
  containersAfter: number;
}

interface Way {
  name: string;
  settings: string;
  start(stage: Stage): Promise<Workerd>;
}

const CALLS = 200;
const RUN_MS = 100;
/** Without a limit, Knative's autoscaler would start more processes than a small machine can hold. */
const FUNCTION = probe('f0', '64Mi', 'concurrency = 1\ncold_start_ms = 1000\nmin_scale = 1\nmax_scale = 10');
/** Long enough for the last call's release to arrive, so that the calls before the burst need no second container. */
const PAUSE_MS = 2 * DISTANCE_MS;
const MEASURES: [string, keyof BurstFigures][] = [
  ['p99 ms', 'p99Ms'],
  ['median ms', 'medianMs'],
  ['failed calls', 'failures'],
  ['containers before', 'containersBefore'],
  ['containers after', 'containersAfter'],
  ["workerd's CPU for a call, µs, meter included", 'cpuUsPerCall'],
];

/** Many calls at once on one warm container, just after every isolate has used it. Each run has a new cluster. */
export async function burstReport({ quick, settings }: BenchOptions): Promise<Report> {
  const router = (stage: Stage): Promise<Workerd> => stage.router({ home: DISTANCE_MS });
  const noPermits = `${settings.replace(/^permit_ms\b.*\n/m, '')}permit_ms = 0\n`;
  const ways: Way[] = [
    { name: 'router', settings, start: router },
    ...(TOP_KEYS.includes('permit_ms') ? [{ name: 'permit_ms = 0', settings: noPermits, start: router }] : []),
    { name: 'proxy, emulated autoscaler', settings: '', start: (stage) => stage.proxy('home') },
  ];
  const runs = ways.map((): BurstFigures[] => []);
  for (let run = 0; run < (quick ? 1 : 5); run++)
    for (const [at, way] of ways.entries()) runs[at]?.push(await measure(way));
  return {
    json: { burst: Object.fromEntries(ways.map(({ name }, at) => [name, runs[at]])) },
    lines: [
      [`A burst of ${CALLS} calls of ${RUN_MS} ms, concurrency 1`, ...ways.map(({ name }) => name)],
      ...MEASURES.map(([measure, key]) => [measure, ...runs.map((all) => show(spread(all.map((one) => one[key]))))]),
    ],
    failures: sumOf(runs.flat(), ({ failures }) => failures),
  };
}

function measure({ settings, start }: Way): Promise<BurstFigures> {
  return onStage(`${settings}dev.drain_ms = ${KNATIVE_DRAIN_MS}\n${HOME}${FUNCTION}`, async (stage) => {
    const worker = await start(stage);
    const origin = stage.origins.get('home');
    const urlOf = (index: number): string => worker.urls[index % worker.urls.length] as string;
    while (origin.pods()[0]?.state !== 'ready') await sleep(PAUSE_MS);
    for (let index = 0; index < 3 * worker.urls.length; index++) {
      await send(urlOf(index), 'f0', 0);
      await sleep(PAUSE_MS);
    }
    const containersBefore = origin.pods().length;
    const [figures] = await observe(worker, () =>
      Promise.all(Array.from({ length: CALLS }, (_, index) => send(urlOf(index), 'f0', RUN_MS))),
    );
    return { ...figures, containersBefore, containersAfter: origin.pods().length };
  });
}
