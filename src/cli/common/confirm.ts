import { createInterface } from 'node:readline/promises';
import { note } from '../../terminal/terminal.ts';
import { UserError } from '../../terminal/user-error.ts';

/** Prints the warnings, and asks whether to go on if a person is there to answer. A script is warned, and goes on. */
export async function confirm(warnings: string[], { yes }: { yes?: boolean }): Promise<void> {
  for (const warning of warnings) note(`Warning: ${warning}`);
  if (warnings.length === 0 || yes || !process.stdin.isTTY || !process.stderr.isTTY) return;
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  // Ctrl-C and Ctrl-D reject.
  const answer = await terminal.question('Go on? [y/N] ').catch(() => '');
  terminal.close();
  if (!/^y(es)?$/i.test(answer.trim())) throw new UserError('Nothing was changed.');
}
