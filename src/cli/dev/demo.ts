import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Config } from '../../config/config.ts';
import type { Origins } from '../../emulator/origins.ts';
import { UserError } from '../../terminal/user-error.ts';

/** How the `traceparent` of every sample call begins. */
export const DEMO_TRACE = '00-de30de30';

const CALL_INTERVAL_MS = 200;
const CALL_TIMEOUT_MS = 30_000;
const MAX_IN_FLIGHT = 8;
/** Each pod is a process. Beyond this many, calls go only where one is warm. */
const MAX_PODS = 24;
/** The favourite function changes this often, so that the caches have something to follow. */
const FASHION_MS = 15_000;
/** Every so many calls are a burst, which wants more containers than there are. */
const BURST_EVERY = 25;
const BURST_CALLS = 4;

type Call = [home: string, name: string];

export function checkDemo(config: Config): void {
  const real = [...config.regions.values()].find(({ cluster }) => cluster);
  if (real) {
    throw new UserError(
      `--demo calls embedded origins only, and ${real.name} is a real cluster. Use a --config without api.`,
    );
  }
  if (openFunctions(config).length === 0)
    throw new UserError('--demo needs a function that asks for no key. Add a [functions.NAME] table to the config.');
}

/** Sends about five calls a second until `stop`. */
export async function runDemo(config: Config, origins: Origins, url: string, stop: AbortSignal): Promise<void> {
  const regions = [...config.regions.keys()];
  const names = openFunctions(config);
  let inFlight = 0;
  const send = async ([home, name]: Call): Promise<void> => {
    inFlight++;
    const traceparent = `${DEMO_TRACE}${randomBytes(12).toString('hex')}-${randomBytes(8).toString('hex')}-00`;
    const signal = AbortSignal.any([stop, AbortSignal.timeout(CALL_TIMEOUT_MS)]);
    try {
      const response = await fetch(`${url}/fn/${name}/`, {
        headers: { 'PCache-Home': home, traceparent },
        redirect: 'manual',
        signal,
      });
      await response.body?.pipeTo(new WritableStream());
    } catch {
      // The router's log has every call's outcome.
    }
    inFlight--;
  };

  // The opening shows everything at once: a cold call, a warm one, a forwarded one, and starts that fill a region.
  const home = config.defaultRegion;
  const [neighbour = home] = config.regions.get(home)?.rttMs.keys() ?? [];
  const [first = '', ...others] = names;
  await send([home, first]);
  await send([home, first]);
  await send([neighbour, first]);
  // A container that is starting cannot be evicted, so the last of these comes when the others are idle.
  const fillers = others.slice(0, MAX_IN_FLIGHT);
  await Promise.all(fillers.slice(0, -1).map((name) => send([home, name])));
  await send([home, fillers.at(-1) ?? first]);

  const beganMs = performance.now();
  for (let turn = 1; !stop.aborted; turn++) {
    const calls = turn % BURST_EVERY === 0 ? BURST_CALLS : 1;
    await sleep(CALL_INTERVAL_MS * calls, undefined, { signal: stop }).catch(() => {});
    const favourite = Math.floor((performance.now() - beganMs) / FASHION_MS);
    const rank = Math.floor(Math.random() ** 2 * names.length);
    const drawn: Call = [regions[turn % regions.length] ?? home, names[(favourite + rank) % names.length] ?? first];
    const pods = regions.flatMap((region) =>
      origins
        .get(region)
        .pods()
        .map(({ service }): Call => [region, service]),
    );
    const crowded = pods.length >= MAX_PODS;
    const call = crowded ? (pods[turn % pods.length] ?? drawn) : drawn;
    for (let left = crowded ? 1 : calls; left > 0 && inFlight < MAX_IN_FLIGHT; left--) void send(call);
  }
}

function openFunctions({ functions }: Config): string[] {
  return functions.filter(({ keySha256 }) => !keySha256).map(({ name }) => name);
}
