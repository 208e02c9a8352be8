import { setTimeout as sleep } from 'node:timers/promises';
import type { FunctionView, RegionPatch } from '../../edge/admin/schemas.ts';
import { note, printJson } from '../../terminal/terminal.ts';
import { EXIT_ATTENTION, UserError } from '../../terminal/user-error.ts';
import { counted } from '../../terminal/words.ts';
import type { JsonFlags, RouterFlags } from '../common/options.ts';
import { eachRegion } from '../project/clusters.ts';
import { AdminClient } from './client.ts';
import { type DrainFlags, type ResetFlags, SETTING_KEYS, type SetFlags, type WarmFlags } from './flags.ts';
import { cacheText, entryText, explanationText, settingsText, statusText } from './views.ts';

const POLL_MS = 250;

export async function status(region: string | undefined, flags: RouterFlags): Promise<void> {
  const client = new AdminClient(flags);
  const summaries = region ? [await client.region(region)] : await client.regions();
  show(flags, region ? summaries[0] : summaries, statusText(summaries));
  if (summaries.some(({ status }) => status === 'down' || status === 'degraded')) process.exitCode = EXIT_ATTENTION;
}

export async function cache(region: string, flags: RouterFlags): Promise<void> {
  const ledger = await new AdminClient(flags).cache(region);
  show(flags, ledger, cacheText(ledger));
}

export async function explain(region: string, name: string, flags: RouterFlags): Promise<void> {
  const explanation = await new AdminClient(flags).explain(region, name);
  show(flags, explanation, explanationText(explanation));
}

export async function warm(region: string, name: string, flags: WarmFlags): Promise<void> {
  const client = new AdminClient(flags);
  const deadlineMs = performance.now() + flags.timeout * 1000;
  const ready = ({ idle, busy }: FunctionView): number => idle + busy;
  let entry = await client.warm(region, name, flags.containers);
  while (flags.wait && ready(entry) < flags.containers) {
    const state = `${name} has ${ready(entry)} of ${counted(flags.containers, 'container')} ready in ${region}`;
    if (entry.starting === 0) {
      const cause = entry.problem ?? 'The budget, function_share or its max-scale leaves room for no more.';
      throw new UserError(`${state}, and none is starting. ${cause}\nSee pcache cache ${region}`);
    }
    if (performance.now() > deadlineMs)
      throw new UserError(`${state} after ${flags.timeout} s. The rest are still starting; see pcache cache ${region}`);
    await sleep(POLL_MS);
    const found = (await client.cache(region)).functions.find((each) => each.name === name);
    if (!found) throw new UserError(`${name} has left ${region}. Check its Service with pcache doctor.`);
    entry = found;
  }
  show(flags, entry, entryText(region, entry));
}

export async function evict(region: string, name: string, flags: RouterFlags): Promise<void> {
  const entry = await new AdminClient(flags).evict(region, name);
  show(flags, entry, entryText(region, entry));
}

export async function drain(region: string, flags: DrainFlags): Promise<void> {
  const summary = await new AdminClient(flags).change(region, { drain: flags.undo ? null : true });
  const text = flags.undo
    ? `${region} is no longer drained.`
    : `${region} takes no new calls, and has ${summary.inFlight} running. To undo: pcache drain ${region} --undo`;
  show(flags, summary, text);
}

export function set(region: string | undefined, flags: SetFlags): Promise<void> {
  const keys = SETTING_KEYS.filter((key) => flags[key] !== undefined);
  if (keys.length === 0) throw new UserError('Say what to change: --memory, --reserve, --policy or --routing.');
  return change(region, flags, Object.fromEntries(keys.map((key) => [key, flags[key]])));
}

export function reset(region: string | undefined, flags: ResetFlags): Promise<void> {
  const named = SETTING_KEYS.filter((key) => flags[key]);
  return change(region, flags, Object.fromEntries((named.length > 0 ? named : SETTING_KEYS).map((key) => [key, null])));
}

async function change(region: string | undefined, flags: ResetFlags | SetFlags, patch: RegionPatch): Promise<void> {
  if (!region === !flags.all) throw new UserError('Name one region, or give --all.');
  const client = new AdminClient(flags);
  if (region) {
    const summary = await client.change(region, patch);
    return show(flags, summary, settingsText([summary]));
  }
  const outcomes = await eachRegion(await client.regionNames(), (name) =>
    client.change(name, patch).catch(({ message }: UserError) => {
      note(`${name} may be unchanged: ${message}`);
      process.exitCode = 1;
      return undefined;
    }),
  );
  const summaries = outcomes.filter((summary) => summary !== undefined);
  show(flags, summaries, settingsText(summaries));
}

function show({ json }: JsonFlags, value: unknown, text: string): void {
  if (json) printJson(value);
  else console.log(text);
}
