import { parseConfig } from '../../../src/config/config.ts';
import { type Origins, startOrigins } from '../../../src/emulator/origins.ts';
import { FIXTURES } from '../../harness/functions.ts';
import { type Figures, meteredProxy, meteredRouter, send } from '../metered.ts';
import { row } from '../report.ts';
import { startWorkerd, type Workerd } from '../workerd.ts';

export const ISOLATES = 8;
export const DISTANCE_MS = 40;
export const HOME = 'regions.home = { memory = "8Gi" }\n';

/** Emulated clusters with real processes, and the means to put Workers before them. */
export interface Stage {
  origins: Origins;
  /** `rttMs` has the round trip from the isolates to each region's object. */
  router(rttMs: Record<string, number>, isolates?: number): Promise<Workerd>;
  proxy(region: string, isolates?: number): Promise<Workerd>;
}

export async function onStage<T>(toml: string, play: (stage: Stage) => Promise<T>): Promise<T> {
  const origins = await startOrigins(parseConfig(toml), { folder: FIXTURES });
  const workers: Workerd[] = [];
  const start = async (options: Parameters<typeof startWorkerd>[1]): Promise<Workerd> => {
    const worker = await startWorkerd({ url: '' }, options);
    workers.push(worker);
    return worker;
  };
  try {
    return await play({
      origins,
      router: (rttMs, isolates = ISOLATES) =>
        start({ toml, origins: origins.endpoints, entry: meteredRouter(rttMs), isolates }),
      proxy: (region, isolates = ISOLATES) =>
        start({ entry: meteredProxy(origins.get(region).urlOf('{service}')), isolates }),
    });
  } finally {
    await Promise.all([...workers.map((worker) => worker.stop()), origins.close()]);
  }
}

/** Starts each function's first container, one after another, and has every isolate load its code. */
export async function warmUp({ urls }: Workerd, functions = 1): Promise<void> {
  for (let index = 0; index < Math.max(functions, urls.length); index++) {
    const { ok } = await send(urls[index % urls.length] as string, `f${index % functions}`, 0);
    if (!ok) throw new Error(`f${index % functions} did not start.`);
  }
}

export function timeRows(all: readonly Figures[]): string[][] {
  return [
    row('median ms', all, ({ medianMs }) => medianMs),
    row('p99 ms', all, ({ p99Ms }) => p99Ms),
    row("workerd's CPU for a call, µs, meter included", all, ({ cpuUsPerCall }) => cpuUsPerCall),
  ];
}
