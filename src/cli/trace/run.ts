import { writeFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { InputError, type Note } from '../../simulator/input/problems.ts';
import { note, plain, printJson } from '../../terminal/terminal.ts';
import { EXIT_ATTENTION, UserError } from '../../terminal/user-error.ts';
import { counted, listed } from '../../terminal/words.ts';
import { AdminClient } from '../admin/client.ts';
import type { RouterFlags } from '../common/options.ts';
import { type CallRow, callRows } from './calls.ts';
import { type FunctionRow, functionRows } from './functions.ts';
import { LogReader } from './logs.ts';

export interface TraceFlags extends RouterFlags {
  calls?: string;
  functions?: string;
}

export async function runTrace(logs: string[], flags: TraceFlags): Promise<void> {
  if (logs.length === 0 && (flags.calls || !flags.functions))
    throw new UserError("Name the router's logs, or - for stdin. pcache trace --help has examples.");
  const callsFile = flags.calls ?? 'calls.csv';
  const outputs = [...(logs.length > 0 ? [callsFile] : []), ...(flags.functions ? [flags.functions] : [])];
  const paths = [...new Set(logs.map((log) => resolve(log))), ...outputs.map((output) => resolve(output))];
  if (new Set(paths).size < paths.length)
    throw new UserError('--calls and --functions are written, so each needs a file of its own that is not a log.');

  const notes: string[] = [];
  const tell: Note = (text) => {
    notes.push(text);
    note(text);
  };
  const functions = flags.functions ? await functionRows(new AdminClient(flags), tell) : undefined;
  const calls = logs.length > 0 ? await readCalls(logs, functions, tell) : undefined;

  if (calls) {
    const cells = calls.map(({ timeMs, name, home, durationMs }) => [timeMs, name, home, durationMs]);
    await writeCsv(callsFile, 'time_ms,function,region,duration_ms', cells);
  }
  if (functions && flags.functions) {
    const cells = functions.map((row) => [row.name, row.memoryMib, row.coldStartMs, row.concurrency]);
    await writeCsv(flags.functions, 'function,memory_mib,cold_start_ms,concurrency', cells);
  }
  if (flags.json) {
    printJson({
      calls: calls && { file: callsFile, rows: calls.length },
      functions: functions && { file: flags.functions, rows: functions.length },
      notes,
    });
    return;
  }
  if (calls) console.log(plain(`Wrote ${counted(calls.length, 'call')} to ${callsFile}.`));
  if (functions) console.log(plain(`Wrote ${counted(functions.length, 'function')} to ${flags.functions}.`));
  if (calls) console.log(plain(`Next: pcache simulate --calls ${callsFile} --functions ${flags.functions ?? 'FILE'}`));
}

async function readCalls(logs: string[], functions: FunctionRow[] | undefined, tell: Note): Promise<CallRow[]> {
  const reader = new LogReader();
  try {
    for (const log of logs) await reader.read(log);
  } catch (error) {
    throw error instanceof InputError ? new UserError(error.message) : error;
  }
  const { calls, other, repeated, damaged, sampled } = reader;
  if (other > 0) tell(`Passed over ${counted(other, 'other log line')}.`);
  if (repeated > 0) tell(`Left out ${counted(repeated, 'repeated call')}, by request id.`);
  if (damaged.length > 0) tell(`Could not read ${counted(damaged.length, 'damaged record')}: ${listed(damaged)}.`);
  if (sampled) tell('wrangler tail was sampling, so calls are missing. Logpush has them all.');
  if (damaged.length > 0 || sampled) process.exitCode = EXIT_ATTENTION;

  const rows = callRows([...calls.values()], functions, tell);
  if (rows.length > 0) return rows;
  throw new UserError(
    'These logs hold no call to replay. Use wrangler tail --format json, or pcache dev with its output ' +
      'redirected to a file, and leave log_calls on in pcache.toml.',
  );
}

/** Cells are numbers and checked names, so none needs quoting. */
async function writeCsv(file: string, header: string, rows: (string | number)[][]): Promise<void> {
  try {
    await writeFile(file, `${header}\n${rows.join('\n')}\n`);
  } catch (error) {
    throw new UserError(`${file} cannot be written (${(error as NodeJS.ErrnoException).code}). Name another file.`);
  }
}
