import { setTimeout as sleep } from 'node:timers/promises';

/** Well past the soak's deadline for an asynchronous call, and its longest try. */
const OUTCOME_MS = 180_000;
const POLL_MS = 500;
/** Faults are short, so nearly every call should outlast them. */
const MOST_UNDONE = 0.05;
const UNDONE_ALLOWED = 3;

export interface Accepted {
  id: number;
  url: string;
}

/** Each call's last state. A read that fails is tried again, as a client would. */
export async function statesOf(calls: readonly Accepted[]): Promise<string[]> {
  const untilMs = Date.now() + OUTCOME_MS;
  const states: string[] = [];
  for (const { url } of calls) {
    let state = await stateOf(url);
    for (; (state === 'pending' || state === 'store-unavailable') && Date.now() < untilMs; state = await stateOf(url))
      await sleep(POLL_MS);
    states.push(state);
  }
  return states;
}

async function stateOf(url: string): Promise<string> {
  const { state, code } = (await (await fetch(url)).json()) as { state?: string; code?: string };
  return state ?? String(code);
}

/** `runs` has each call's executions, as the functions logged them. */
export function judgeAsync(states: readonly string[], runs: readonly number[]): string[] {
  const count = (test: (state: string, ran: number) => boolean): number =>
    states.filter((state, index) => test(state, runs[index] ?? 0)).length;
  const undone = count((state) => state !== 'done');
  const broken = {
    'ran more than once': count((_, ran) => ran > 1),
    'never ended': count((state) => !['done', 'not-run', 'may-have-run'].includes(state)),
    'were done and never ran': count((state, ran) => state === 'done' && ran === 0),
    'were not run and ran': count((state, ran) => state === 'not-run' && ran > 0),
    'were not done': undone > states.length * MOST_UNDONE + UNDONE_ALLOWED ? undone : 0,
  };
  return Object.entries(broken).flatMap(([what, calls]) => (calls > 0 ? [`${calls} asynchronous calls ${what}`] : []));
}
