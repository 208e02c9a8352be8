import { setTimeout as sleep } from 'node:timers/promises';
import type { RegionSummary } from '../../edge/admin/schemas.ts';
import { usageSince } from '../../edge/admin/usage.ts';
import { paint, printJson } from '../../terminal/terminal.ts';
import { EXIT_ATTENTION, UserError } from '../../terminal/user-error.ts';
import { counted, listed } from '../../terminal/words.ts';
import { stopSignal, untilAborted } from '../common/stop.ts';
import { AdminClient } from './client.ts';
import type { StatusFlags } from './flags.ts';
import { show } from './output.ts';
import { statusText } from './views/status.ts';

const WATCHED_MS = 60_000;
const CLEAR_SCREEN = '\x1b[H\x1b[2J';

interface Reading {
  atMs: number;
  summaries: RegionSummary[];
  /** What is wrong with the fleet as a whole. */
  alarms: string[];
}

export async function status(region: string | undefined, flags: StatusFlags): Promise<void> {
  const client = new AdminClient(flags);
  const first = await read(client, region);
  if (flags.watch) return watch(first, () => read(client, region), region, flags);
  const { summaries, alarms } = first;
  show(flags, region ? summaries[0] : summaries, statusText(summaries, alarms));
  if (alarms.length > 0 || summaries.some(({ status }) => status === 'down' || status === 'degraded'))
    process.exitCode = EXIT_ATTENTION;
}

async function read(client: AdminClient, region: string | undefined): Promise<Reading> {
  const summaries = region ? [await client.region(region)] : await client.regions();
  return { atMs: Date.now(), summaries, alarms: region ? [] : await alarmsOf(client, summaries) };
}

async function alarmsOf(client: AdminClient, summaries: RegionSummary[]): Promise<string[]> {
  if (summaries.every(({ status }) => status === 'drained' || status === 'down')) {
    const undo = summaries.some(({ drain }) => drain) ? ' To put one back: pcache drain REGION --undo' : '';
    return [`No region is in service, so every call is refused.${undo}`];
  }
  if (!summaries.some(({ drain, oversizedCount }) => drain || oversizedCount > 0)) return [];
  const stranded = (await client.functionsIfKnown()).filter(({ problem }) => problem).map(({ name }) => name);
  if (stranded.length === 0) return [];
  return [
    `No region can serve ${counted(stranded.length, 'function')}: ${listed(stranded)}. pcache functions says why.`,
  ];
}

/** Outlives a router that stops answering, since that is when it is being watched. */
async function watch(
  first: Reading,
  next: () => Promise<Reading>,
  region: string | undefined,
  flags: StatusFlags,
): Promise<void> {
  const stop = stopSignal();
  const stopped = untilAborted(stop);
  let earlier: Reading[] = [];
  for (let now: Reading | UserError | undefined = first; now; ) {
    if (flags.json)
      printJson(now instanceof UserError ? { error: now.message } : region ? now.summaries[0] : now.summaries, 0);
    else console.log(`${process.stdout.isTTY ? CLEAR_SCREEN : ''}${frame(now, earlier[0])}\n`);
    if (!(now instanceof UserError)) earlier = [...earlier.filter(({ atMs }) => atMs > Date.now() - WATCHED_MS), now];
    const reading = sleep(flags.interval * 1000, undefined, { signal: stop })
      .then(next)
      .catch((error: unknown) => {
        if (error instanceof UserError) return error;
        if (!stop.aborted) throw error;
        return undefined;
      });
    now = await Promise.race([stopped, reading]);
  }
  // A reading that hangs would keep the process until its timeout.
  process.exit();
}

function frame(now: Reading | UserError, before: Reading | undefined): string {
  const clock = new Date().toTimeString().slice(0, 8);
  if (now instanceof UserError) return `${clock}  ${paint('red', now.message)}`;
  const span = before ? `the last ${Math.round((now.atMs - before.atMs) / 1000)} s` : 'all time';
  const summaries = now.summaries.map((summary) =>
    since(
      before?.summaries.find(({ region }) => region === summary.region),
      summary,
    ),
  );
  return `${clock}  Calls of ${span}. Ctrl-C stops.\n\n${statusText(summaries, now.alarms)}`;
}

/** A ledger whose counters went back has restarted, so all that it counts is recent. */
function since(before: RegionSummary | undefined, now: RegionSummary): RegionSummary {
  const usage = before && usageSince(before, now);
  return usage ? { ...now, ...usage, estimatedSavedMs: 0 } : now;
}
