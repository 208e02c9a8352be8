import { EXIT_ATTENTION } from '../../terminal/user-error.ts';
import type { RouterFlags } from '../common/options.ts';
import { AdminClient } from './client.ts';
import { show } from './output.ts';
import { functionsText, functionText } from './views/functions.ts';
import { cacheText, explanationText } from './views/region.ts';

export async function cache(region: string, flags: RouterFlags): Promise<void> {
  const ledger = await new AdminClient(flags).cache(region);
  show(flags, ledger, cacheText(ledger));
}

export async function explain(region: string, name: string, flags: RouterFlags): Promise<void> {
  const explanation = await new AdminClient(flags).explain(region, name);
  show(flags, explanation, explanationText(explanation));
}

export async function functions(name: string | undefined, flags: RouterFlags): Promise<void> {
  const client = new AdminClient(flags);
  const detail = name ? await client.function(name) : undefined;
  const all = detail ? [detail] : await client.functions();
  show(flags, detail ?? all, detail ? functionText(detail) : functionsText(all));
  if (all.some(({ problem }) => problem)) process.exitCode = EXIT_ATTENTION;
}
