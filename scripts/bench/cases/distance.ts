import { sumOf } from '../../../src/core/util/sum.ts';
import { probe } from '../../harness/fleet.ts';
import { type Figures, meanOf, observe, type Pace, paced, totals } from '../metered.ts';
import { type BenchOptions, type Report, row } from '../report.ts';
import { DISTANCE_MS, HOME, ISOLATES, onStage, timeRows, warmUp } from './stage.ts';

interface DistanceFigures extends Figures {
  concurrency: number;
  warmPct: number;
  /** Of the warm calls. */
  waitedPct: number;
  objectCallsPerCall: number;
  proxy: Figures;
}

const PACE = { perSecond: 40, functions: 12, runMs: 5 };
const SETTLE_S = 4;

/** Light traffic, spread over many isolates that are far from the object. */
export async function distanceReport({ quick, settings }: BenchOptions): Promise<Report> {
  const pace = { ...PACE, seconds: quick ? 8 : 30 };
  const all = [await measure(0, pace, settings), await measure(1, pace, settings)];
  const sides = [...all, ...all.map(({ proxy }) => proxy)];
  return {
    json: { distance: all },
    lines: [
      [
        `${pace.perSecond} calls a second, ${pace.functions} functions, ${ISOLATES} isolates, ${DISTANCE_MS} ms away`,
        ...['router', 'proxy'].flatMap((way) => all.map(({ concurrency }) => `${way}, concurrency ${concurrency}`)),
      ],
      row('warm calls, %', all, ({ warmPct }) => warmPct),
      row('warm calls that waited for the object, %', all, ({ waitedPct }) => waitedPct),
      row('object calls for a call', all, ({ objectCallsPerCall }) => objectCallsPerCall),
      ...timeRows(sides),
    ],
    failures: sumOf(sides, ({ failures }) => failures),
  };
}

function measure(concurrency: number, pace: Pace, settings: string): Promise<DistanceFigures> {
  const table = (_: unknown, index: number): string => probe(`f${index}`, '64Mi', `concurrency = ${concurrency}`);
  return onStage(settings + HOME + Array.from({ length: pace.functions }, table).join(''), async (stage) => {
    const [router, plain] = [await stage.router({ home: DISTANCE_MS }), await stage.proxy('home')];
    for (const worker of [router, plain]) await warmUp(worker, pace.functions);
    await paced(router, { ...pace, seconds: SETTLE_S }, 2);
    const before = await totals(router);
    const [figures, calls] = await observe(router, () => paced(router, pace));
    const after = await totals(router);
    const [proxy] = await observe(plain, () => paced(plain, { ...pace, seconds: pace.seconds / 2 }));
    const warm = calls.filter(({ route }) => route === 'warm');
    return {
      concurrency,
      ...figures,
      warmPct: (100 * warm.length) / calls.length,
      waitedPct: meanOf(warm, ({ waitedFor }) => (waitedFor.length > 0 ? 100 : 0)),
      objectCallsPerCall: (after.objectCalls - before.objectCalls) / calls.length,
      proxy,
    };
  });
}
