import { setTimeout as sleep } from 'node:timers/promises';
import { seededRandom } from '../../src/core/util/random.ts';
import { sum } from '../../src/core/util/sum.ts';
import { type FaultyFleet, startFaultyFleet } from '../harness/fault-fleet.ts';
import { probe } from '../harness/fleet.ts';
import { type Accepted, judgeAsync, statesOf } from './async-calls.ts';
import { FAULTS, pick } from './faults.ts';

export interface SoakOptions {
  calls: number;
  seed: number;
  progress?(sent: number): void;
}

export interface SoakReport {
  calls: number;
  seed: number;
  seconds: number;
  faults: Record<string, number>;
  /** By status, and then the route or the router's error. */
  answers: Record<string, number>;
  /** The asynchronous calls that were accepted, by their last state. */
  asyncStates: Record<string, number>;
  executions: number;
  doubled: number;
  unanswered: number;
  /** Empty if the soak passed. */
  failures: string[];
}

const SHARDS: Record<string, number> = { east: 1, west: 2, north: 1 };
const REGIONS = Object.keys(SHARDS);
const NAMES = ['a', 'b', 'c', 'd', 'e', 'f'];
const KINDS = Object.entries(FAULTS);
const CLIENTS = 16;
const CALLS_PER_FAULT = 200;
/** An asynchronous call goes beside every so many calls, and every other one is put off. */
const CALLS_PER_ASYNC = 25;
const LONGEST_FAULT_MS = 1000;
/** Well past every timeout below, added up. */
const ANSWER_MS = 90_000;
/** A lease whose release met a broken object takes 20 s to expire. */
const REST_MS = 60_000;
/**
 * A router that refused everything would keep every other promise. Faults cost a long run about 0.2% of its calls.
 * On top of this share, one fault may cut every client's call, which is what counts in a short run.
 */
const MOST_UNSERVED = 0.005;

// Each region holds five of the six functions, so containers come and go throughout.
const TOML = `
reconcile_ms = 1000
queue_timeout_ms = 5000
log_calls = false
async_deadline_ms = 30000
dev.drain_ms = 100
${REGIONS.map((region) => regionTable(region)).join('\n')}
${NAMES.map((name, index) => probe(name, '64Mi', `concurrency = ${index % 2 ? 4 : 0}\ntimeout_ms = 10000\nasync = true`)).join('')}`;

function regionTable(region: string): string {
  const rtts = REGIONS.filter((other) => other !== region).map((other) => `${other} = 2`);
  return `regions.${region} = { memory = "384Mi", shards = ${SHARDS[region]}, rtt_ms = { ${rtts.join(', ')} } }`;
}

/** The seed fixes the calls and the faults, and not how they interleave. */
export async function soak(options: SoakOptions): Promise<SoakReport> {
  const fleet = await startFaultyFleet(TOML);
  try {
    return await run(fleet, options);
  } finally {
    await fleet.close();
  }
}

async function run(fleet: FaultyFleet, { calls, seed, progress }: SoakOptions): Promise<SoakReport> {
  const beganMs = Date.now();
  const random = seededRandom(seed);
  const log = fleet.gate();
  const faults: Record<string, number> = {};
  const striking: Promise<void>[] = [];
  const outcomes: string[] = [];
  const asyncLog = fleet.gate();
  const accepted: Accepted[] = [];

  async function strike(turn: number): Promise<void> {
    // Every kind takes its turn, so that a short run meets them all.
    const [kind, fault] = KINDS[turn % KINDS.length] as (typeof KINDS)[number];
    const region = pick(REGIONS, random);
    const object = `${region}/${Math.floor(random() * (SHARDS[region] ?? 1))}`;
    const lastsMs = random() * LONGEST_FAULT_MS;
    faults[kind] = (faults[kind] ?? 0) + 1;
    const fix = await fault({ fleet, region, object, name: pick(NAMES, random), random });
    await sleep(lastsMs);
    await fix?.();
  }

  async function client(): Promise<void> {
    while (outcomes.length < calls) {
      const id = outcomes.push('unanswered') - 1;
      if (id % CALLS_PER_FAULT === CALLS_PER_FAULT / 2) striking.push(strike(striking.length));
      if (id % 5000 === 0) progress?.(id);
      const name = pick(NAMES, () => random() ** 3);
      const home = pick(REGIONS, random);
      if (id % CALLS_PER_ASYNC === 0) {
        const url = await handOver(fleet, `${name}${asyncLog.logged}&call=${id}`, home, id % 2 ? 2000 : 0);
        if (url) accepted.push({ id, url });
      }
      outcomes[id] = await send(fleet, `${name}${log.logged}&call=${id}`, home);
    }
  }

  await Promise.all(Array.from({ length: CLIENTS }, client));
  await Promise.all(striking);
  const seconds = Math.round((Date.now() - beganMs) / 1000);
  const states = await statesOf(accepted);
  const unrest = await unrestAfterQuiet(fleet);

  const { failures, ...figures } = judge(outcomes, runsOf(log.lines(), calls));
  const asyncRuns = runsOf(asyncLog.lines(), calls);
  failures.push(
    ...judgeAsync(
      states,
      accepted.map(({ id }) => asyncRuns[id] ?? 0),
    ),
  );
  const asyncStates: Record<string, number> = {};
  for (const state of states) asyncStates[state] = (asyncStates[state] ?? 0) + 1;
  const errors = fleet.logs.filter((line) => line.includes('"event":"error"')).slice(0, 5);
  return { calls, seed, seconds, faults, ...figures, asyncStates, failures: [...failures, ...unrest, ...errors] };
}

function runsOf(lines: readonly string[], calls: number): number[] {
  const runs: number[] = new Array(calls).fill(0);
  for (const line of lines) {
    const id = Number(line.split('&call=')[1]);
    runs[id] = (runs[id] ?? 0) + 1;
  }
  return runs;
}

/** The call's URL, if it was accepted. With no ledger to say that it may be, it is served or refused at once. */
async function handOver(fleet: FaultyFleet, target: string, home: string, deferMs: number): Promise<string | null> {
  const headers = { 'PCache-Home': home, Prefer: 'respond-async', 'PCache-Defer-Ms': String(deferMs) };
  const response = await fetch(`${fleet.url}/fn/${target}`, { method: 'POST', headers, body: 'once' });
  await response.body?.cancel();
  return response.headers.get('location');
}

async function send(fleet: FaultyFleet, target: string, home: string): Promise<string> {
  try {
    const init = { method: 'POST', headers: { 'PCache-Home': home }, body: 'once' };
    const response = await fetch(`${fleet.url}/fn/${target}`, { ...init, signal: AbortSignal.timeout(ANSWER_MS) });
    const { status, headers } = response;
    // A gateway that dies after the headers leaves a body that is cut short, and the client can tell.
    const whole = await response.arrayBuffer().then(
      () => true,
      (error: Error) => (error.name === 'TimeoutError' ? Promise.reject(error) : false),
    );
    if (!whole) return 'cut short';
    return `${status} ${headers.get('pcache-error') ?? (status === 200 ? headers.get('pcache-route') : 'from the cluster')}`;
  } catch {
    return 'unanswered';
  }
}

async function unrestAfterQuiet(fleet: FaultyFleet): Promise<string[]> {
  const untilMs = Date.now() + REST_MS;
  for (;;) {
    const found = (await Promise.all(REGIONS.map((region) => fleet.discrepancies(region)))).flat();
    if (found.length === 0 || Date.now() > untilMs) return found;
    await sleep(250);
  }
}

/** `runs` has each call's executions, as the functions logged them. */
export function judge(
  outcomes: readonly string[],
  runs: readonly number[],
): Pick<SoakReport, 'answers' | 'executions' | 'doubled' | 'unanswered' | 'failures'> {
  const answers: Record<string, number> = {};
  for (const outcome of outcomes.toSorted()) answers[outcome] = (answers[outcome] ?? 0) + 1;
  const count = (test: (outcome: string, ran: number) => boolean): number =>
    outcomes.filter((outcome, id) => test(outcome, runs[id] ?? 0)).length;
  const doubled = count((_, ran) => ran > 1);
  const unanswered = count((outcome) => outcome === 'unanswered');
  const unserved = count((outcome) => !outcome.startsWith('200'));
  const broken = {
    'ran more than once': doubled,
    'got no answer': unanswered,
    'got 200 and never ran': count((outcome, ran) => outcome.startsWith('200') && ran === 0),
    'got 503 and ran': count((outcome, ran) => outcome.startsWith('503') && ran > 0),
    'were not served': unserved > outcomes.length * MOST_UNSERVED + CLIENTS ? unserved : 0,
  };
  const failures = Object.entries(broken).flatMap(([what, calls]) => (calls > 0 ? [`${calls} calls ${what}`] : []));
  return { answers, executions: sum(runs), doubled, unanswered, failures };
}
