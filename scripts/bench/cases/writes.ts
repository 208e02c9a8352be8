import { setTimeout as sleep } from 'node:timers/promises';
import { probe } from '../../harness/fleet.ts';
import { show } from '../figures.ts';
import { type Call, meanOf, observe, send, totals } from '../metered.ts';
import { type BenchOptions, type Report, row } from '../report.ts';
import type { Workerd } from '../workerd.ts';
import { HOME, onStage, warmUp } from './stage.ts';

const GAP_S = 7;

/** Calls so far apart that the object goes quiet between them. On Cloudflare, a write holds back the object's answer. */
export function writesReport({ quick, settings }: BenchOptions): Promise<Report> {
  const count = quick ? 2 : 6;
  const trickle = async ({ urls: [url = ''] }: Workerd): Promise<Call[]> => {
    const calls: Call[] = [];
    while (calls.length < count) {
      await sleep(1000 * GAP_S);
      calls.push(await send(url, 'f0', 0));
    }
    return calls;
  };
  return onStage(settings + HOME + probe('f0'), async (stage) => {
    const [router, plain] = [await stage.router({}, 1), await stage.proxy('home', 1)];
    for (const worker of [router, plain]) await warmUp(worker);
    const before = await totals(router);
    const [[figures, calls], [proxy]] = await Promise.all([
      observe(router, () => trickle(router)),
      // Out of step, so that the two never want the container at once.
      sleep(500).then(() => observe(plain, () => trickle(plain))),
    ]);
    const writes = {
      ...figures,
      aheadPerCall: meanOf(calls, ({ writesAhead }) => writesAhead),
      allPerCall: ((await totals(router)).rows - before.rows) / count,
      proxy,
    };
    return {
      json: { writes },
      lines: [
        [`Warm calls ${GAP_S} s apart`, 'router', 'proxy'],
        ['storage writes ahead of the answer', show(writes.aheadPerCall)],
        ['storage writes in all, for a call', show(writes.allPerCall)],
        row('median ms', [figures, proxy], ({ medianMs }) => medianMs),
      ],
      failures: calls.filter(({ route }) => route !== 'warm').length + figures.failures + proxy.failures,
    };
  });
}
