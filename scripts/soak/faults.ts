import type { Random } from '../../src/core/util/random.ts';
import type { ApiFault, GatewayFault, StartFault } from '../../src/emulator/origins.ts';
import type { FaultyFleet, ObjectFault } from '../harness/fault-fleet.ts';

type Fix = () => unknown;

/** Where a fault strikes. */
export interface Aim {
  fleet: FaultyFleet;
  region: string;
  object: string;
  name: string;
  random: Random;
}

const API_FAULTS: ApiFault[] = [
  { kind: 'down' },
  { kind: 'slow', delayMs: 400 },
  ...[401, 409, 410, 429, 500].map((status): ApiFault => ({ kind: 'answer', status })),
];
const GATEWAY_FAULTS: GatewayFault[] = [
  { kind: 'refuse' },
  { kind: 'reset', calls: 5 },
  { kind: 'lose-response', calls: 5 },
  ...[521, 522, 530].map((status): GatewayFault => ({ kind: 'answer', status })),
];
const START_FAULTS: StartFault[] = ['exit', 'unschedulable'];
const OBJECT_FAULTS: ObjectFault[] = ['throw', 'overloaded', 'hang', 'double-releases'];

export function pick<T>(items: readonly T[], random: Random): T {
  return items[Math.floor(random() * items.length)] as T;
}

/** Each makes its draws before it waits for anything, and returns what ends it, if it lasts. */
export const FAULTS: Record<string, (aim: Aim) => Promise<Fix | undefined>> = {
  async crash({ fleet, region, random }) {
    const origin = fleet.origins.get(region);
    const kill = pick(['crash', 'oomKill'] as const, random);
    const ready = origin.pods().filter(({ state }) => state === 'ready');
    const pod = pick<(typeof ready)[number] | undefined>(ready, random);
    if (pod) await origin[kill](pod.name);
  },
  async start({ fleet, region, name, random }) {
    const origin = fleet.origins.get(region);
    origin.breakStarts(name, pick(START_FAULTS, random));
    return () => origin.fixStarts(name);
  },
  async api({ fleet, region, random }) {
    const origin = fleet.origins.get(region);
    await origin.breakApi(pick(API_FAULTS, random));
    return () => origin.fixApi();
  },
  async gateway({ fleet, region, random }) {
    const origin = fleet.origins.get(region);
    await origin.breakGateway(pick(GATEWAY_FAULTS, random));
    return () => origin.fixGateway();
  },
  async restart({ fleet, object }) {
    await fleet.restart(object);
  },
  async object({ fleet, object, random }) {
    await fleet.breakObject(object, pick(OBJECT_FAULTS, random));
    return () => fleet.fixObject(object);
  },
  async directory({ fleet }) {
    await fleet.loseDirectory();
  },
  async redeploy({ fleet, region, name }) {
    fleet.origins.get(region).redeploy(name);
  },
};
