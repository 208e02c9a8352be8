import { setTimeout as sleep } from 'node:timers/promises';
import type { FunctionView } from '../../edge/admin/schemas.ts';
import { UserError } from '../../terminal/user-error.ts';
import { counted } from '../../terminal/words.ts';
import { AdminClient } from './client.ts';
import type { TargetFlags, WarmFlags } from './flags.ts';
import { eachOrNote, show } from './output.ts';
import { entryText } from './views/region.ts';

const POLL_MS = 250;

/** REGION FUNCTION, or with --all one of the two. */
export type Words = [first: string, second: string | undefined];
type Target = [region: string, name: string];

export function warm(words: Words, flags: WarmFlags): Promise<void> {
  return operate(words, flags, true, (client, target) => warmOne(client, target, flags));
}

export function evict(words: Words, flags: TargetFlags): Promise<void> {
  return operate(words, flags, false, (client, target) => client.evict(...target));
}

async function operate(
  [first, second]: Words,
  flags: TargetFlags,
  ableOnly: boolean,
  work: (client: AdminClient, target: Target) => Promise<FunctionView>,
): Promise<void> {
  if (!second === !flags.all) throw new UserError('Name a region and a function, or give --all and one of the two.');
  const client = new AdminClient(flags);
  if (second) {
    const entry = await work(client, [first, second]);
    return show(flags, entry, entryText(first, entry));
  }
  const entries = await eachOrNote(
    await targetsOf(client, first, ableOnly),
    async (target) => ({ region: target[0], ...(await work(client, target)) }),
    ([region, name]) => `${name} in ${region}`,
  );
  show(flags, entries, entries.map((entry) => entryText(entry.region, entry)).join('\n'));
}

/** A function in every region, or else every function of a region. */
async function targetsOf(client: AdminClient, word: string, ableOnly: boolean): Promise<Target[]> {
  const all = await client.functions();
  const named = all.find(({ name }) => name === word);
  if (!named && !all.some(({ regions }) => regions.includes(word)))
    throw new UserError(`${word} is neither a function nor a region that has one. pcache functions lists them.`);
  return (named ? [named] : all).flatMap(({ name, regions, servedIn }) => {
    // Where none can serve it, trying gives the reason.
    const among = ableOnly && servedIn.length > 0 ? servedIn : regions;
    return among.filter((region) => named || region === word).map((region): Target => [region, name]);
  });
}

async function warmOne(client: AdminClient, [region, name]: Target, flags: WarmFlags): Promise<FunctionView> {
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
  return entry;
}
