import { probe } from '../../harness/fleet.ts';
import { call } from '../../harness/http.ts';
import { show } from '../figures.ts';
import { type Call, meanOf, observe, paced } from '../metered.ts';
import type { BenchOptions, Report } from '../report.ts';
import { ADMIN } from '../workerd.ts';
import { DISTANCE_MS, onStage, timeRows, warmUp } from './stage.ts';

const PACE = { perSecond: 40, functions: 1, runMs: 5 };

/** The home is filled by a container that may not be evicted, so it never makes a copy of its own. */
const FLEET = `
regions.home = { memory = "128Mi", reserve = 0, rtt_ms = { away = ${DISTANCE_MS} } }
regions.away = { memory = "1Gi" }
${probe('resident', '128Mi', 'min_scale = 1\nregions = ["home"]')}
${probe('f0', '64Mi', 'concurrency = 0\ncold_start_ms = 1000')}`;

/** Every call goes to a neighbour. The isolates are beside their home's object. */
export function forwardReport({ quick, settings }: BenchOptions): Promise<Report> {
  const pace = { ...PACE, seconds: quick ? 4 : 20 };
  return onStage(settings + FLEET, async (stage) => {
    const [router, plain] = [await stage.router({ away: DISTANCE_MS }), await stage.proxy('away')];
    const admin = async (path: string): Promise<string> => (await call(router.url + path, { headers: ADMIN })).text;
    await admin('/regions');
    for (const worker of [router, plain]) await warmUp(worker);
    await paced(router, { ...pace, seconds: 3 }, 2);
    const [figures, calls] = await observe(router, () => paced(router, pace));
    const { options } = JSON.parse(await admin('/regions/home/explain/f0'));
    const [proxy] = await observe(plain, () => paced(plain, pace));

    const waits = (region: string): number =>
      meanOf(calls, ({ waitedFor }: Call) => waitedFor.filter((each) => each === region).length);
    const forward = {
      ...figures,
      forwardedPct: meanOf(calls, ({ route }) => (route === 'forwarded' ? 100 : 0)),
      roundTrips: 1 + waits('away'),
      homeWaits: waits('home'),
      priceMs: options.find(({ kind }: { kind: string }) => kind === 'forward')?.priceMs ?? Number.NaN,
      proxy,
    };
    return {
      json: { forward },
      lines: [
        [`A steady forward to a neighbour ${DISTANCE_MS} ms away`, 'router', 'proxy'],
        ['forwarded calls, %', show(forward.forwardedPct)],
        ['round trips to the neighbour', show(forward.roundTrips), '1'],
        ["waits for the home's object", show(forward.homeWaits)],
        ["the home's price for it, ms", show(forward.priceMs)],
        ...timeRows([figures, proxy]),
      ],
      failures: figures.failures + proxy.failures,
    };
  });
}
