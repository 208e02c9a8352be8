import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { urlOf } from '../../scripts/harness/cluster/cluster.ts';
import { call } from '../../scripts/harness/http.ts';
import { OWNER_VALUES } from '../../src/knative/annotations.ts';
import { MIN_SCALE } from '../../src/knative/keys.ts';
import { eventually, type Stage, twinOf } from './stage.ts';

const LANES = 2;
const CALL_MS = 200;
const PAUSE_MS = 200;
const MOST_CALLS_IN_A_LANE = 3000;

export interface Outcome {
  /** 0 if the connection broke. */
  status: number;
  route?: string;
  region?: string;
  /** Set if the router answered by itself. */
  error?: string;
  revision?: string;
  /** How long its container had been listening. */
  ageMs?: number;
  /** The body of a failure. */
  text?: string;
  sentMs: number;
  endedMs: number;
}

/** A POST, which nothing on the way may send twice. */
async function post(url: string, headers: Record<string, string> = {}): Promise<Outcome> {
  const sentMs = performance.now();
  try {
    const { status = 0, text, message } = await call(url, { method: 'POST', headers });
    const [route, region, error] = ['route', 'region', 'error'].map(
      (name) => message.headers[`pcache-${name}`] as string,
    );
    const ageMs = Number(message.headers['x-container-age-ms']);
    const body = status === 200 ? { revision: JSON.parse(text).revision, ageMs } : { text };
    return { status, route, region, error, ...body, sentMs, endedMs: performance.now() };
  } catch (error) {
    return { status: 0, text: String(error), sentMs, endedMs: performance.now() };
  }
}

export function routed({ fleet }: Stage, name: string, query = '', home = 'east'): Promise<Outcome> {
  return post(`${fleet.url}/fn/${name}/${query}`, { 'PCache-Home': home });
}

/** The same call with no router in the way. */
export function straight({ cluster }: Stage, name: string, query = ''): Promise<Outcome> {
  return post(`${urlOf(cluster, name)}/${query}`);
}

export function failures(outcomes: Outcome[]): Outcome[] {
  return outcomes.filter(({ status }) => status !== 200);
}

/** A Region reads its cluster when it is first asked, which on a busy machine can take longer than a call waits. */
async function untilRead({ fleet }: Stage): Promise<void> {
  await eventually(async () => expect((await fleet.cache('east')).origin.reconciledMs).toBeTypeOf('number'));
}

/** Calls each in turn, and waits until both the cluster and the ledger have its container ready. */
export async function warm(stage: Stage, ...names: string[]): Promise<void> {
  await untilRead(stage);
  for (const name of names) expect(failures([await routed(stage, name)])).toEqual([]);
  for (const name of names) {
    await eventually(async () => expect(await stage.states(name)).toContain('ready'));
    await eventually(async () => expect(await stage.fleet.entry('east', name)).toMatchObject({ idle: 1, starting: 0 }));
  }
}

export async function expectPinned(stage: Stage, revision: string): Promise<void> {
  await eventually(async () => {
    expect(await stage.annotationsOf(revision)).toMatchObject({
      [OWNER_VALUES]: expect.any(String),
      [MIN_SCALE]: expect.stringMatching(/^[1-9]/),
    });
  });
}

export interface Load {
  routed: Outcome[];
  alone: Outcome[];
  /** Resolves when each side has had this many more answers with 200. */
  served(calls: number): Promise<void>;
}

/** Keeps calling a Service through the router, and its twin straight, until `during` is done. */
export async function underLoad(stage: Stage, name: string, during: (load: Load) => Promise<unknown>): Promise<Load> {
  const counts = () => [load.routed, load.alone].map((outcomes) => outcomes.length - failures(outcomes).length);
  const load: Load = {
    routed: [],
    alone: [],
    async served(calls) {
      const before = counts();
      await eventually(() => {
        const fewest = Math.min(...counts().map((count, side) => count - before[side]));
        expect(fewest, JSON.stringify([load.routed.at(-1), load.alone.at(-1)])).toBeGreaterThanOrEqual(calls);
      });
    },
  };
  await untilRead(stage);
  let running = true;
  const lane = async (outcomes: Outcome[], send: () => Promise<Outcome>) => {
    for (let calls = 0; running && calls < MOST_CALLS_IN_A_LANE; calls++) {
      const outcome = await send();
      outcomes.push(outcome);
      // Each side always has calls running, or a cut could meet one side's and miss the other's.
      if (outcome.status !== 200) await sleep(PAUSE_MS);
    }
  };
  const lanes = Array.from({ length: LANES }, () => [
    lane(load.routed, () => routed(stage, name, `?sleep=${CALL_MS}`)),
    lane(load.alone, () => straight(stage, twinOf(name), `?sleep=${CALL_MS}`)),
  ]);
  try {
    await load.served(5);
    await during(load);
    await load.served(5);
  } finally {
    running = false;
    await Promise.all(lanes.flat());
  }
  return load;
}

/** The routed calls that failed at a time when Knative alone failed none. */
export function worseOff({ routed, alone }: Pick<Load, 'routed' | 'alone'>, slackMs = 0): Outcome[] {
  const overlap = (a: Outcome, b: Outcome) => a.sentMs < b.endedMs + slackMs && b.sentMs < a.endedMs + slackMs;
  const excuses = failures(alone);
  return failures(routed).filter((failed) => !excuses.some((excuse) => overlap(failed, excuse)));
}
