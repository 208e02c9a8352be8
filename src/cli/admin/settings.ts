import { memoryMib } from '../../config/quantity.ts';
import type { RegionPatch } from '../../edge/admin/schemas.ts';
import { UserError } from '../../terminal/user-error.ts';
import { counted } from '../../terminal/words.ts';
import { confirm } from '../common/confirm.ts';
import { AdminClient } from './client.ts';
import { type DrainFlags, type ResetFlags, SETTING_KEYS, type SetFlags } from './flags.ts';
import { eachOrNote, show } from './output.ts';
import { settingsText } from './views/status.ts';
import { budgetWarnings, drainWarnings } from './warnings.ts';

export async function drain(region: string, flags: DrainFlags): Promise<void> {
  const client = new AdminClient(flags);
  if (flags.undo) return show(flags, await client.change(region, { drain: null }), `${region} is back in service.`);
  const [summaries, functions] = await Promise.all([client.regions(), client.functionsIfKnown()]);
  await confirm(drainWarnings(region, summaries, functions), flags);
  const summary = await client.change(region, { drain: true });
  const { idle, busy, starting } = summary.containers;
  const lines = [
    `${region} is out of service. It takes no new calls, and has ${summary.inFlight} running.`,
    `It keeps its ${counted(idle + busy + starting, 'container')} for keep_alive_ms (10 minutes by default), and then evicts them.`,
    `To undo: pcache drain ${region} --undo`,
  ];
  show(flags, summary, lines.join('\n'));
}

export async function set(region: string | undefined, flags: SetFlags): Promise<void> {
  const keys = SETTING_KEYS.filter((key) => flags[key] !== undefined);
  if (keys.length === 0) throw new UserError('Say what to change: --memory, --reserve, --policy or --routing.');
  const client = clientFor(region, flags);
  const { memory, reserve } = flags;
  if (memory !== undefined || reserve !== undefined) {
    const [all, functions] = await Promise.all([client.regions(), client.functionsIfKnown()]);
    const summaries = all.filter((summary) => !region || summary.region === region);
    const budgetMib = memory === undefined ? undefined : memoryMib(memory);
    await confirm(budgetWarnings(summaries, { budgetMib, reserve }, functions), flags);
  }
  return change(client, region, flags, Object.fromEntries(keys.map((key) => [key, flags[key]])));
}

export function reset(region: string | undefined, flags: ResetFlags): Promise<void> {
  const named = SETTING_KEYS.filter((key) => flags[key]);
  const patch = Object.fromEntries((named.length > 0 ? named : SETTING_KEYS).map((key) => [key, null]));
  return change(clientFor(region, flags), region, flags, patch);
}

function clientFor(region: string | undefined, flags: ResetFlags | SetFlags): AdminClient {
  if (!region === !flags.all) throw new UserError('Name one region, or give --all.');
  return new AdminClient(flags);
}

async function change(
  client: AdminClient,
  region: string | undefined,
  flags: ResetFlags | SetFlags,
  patch: RegionPatch,
): Promise<void> {
  const summaries = region
    ? [await client.change(region, patch)]
    : await eachOrNote(
        await client.regionNames(),
        (name) => client.change(name, patch),
        (name) => `${name} may be unchanged`,
      );
  show(flags, region ? summaries[0] : summaries, settingsText(summaries));
}
