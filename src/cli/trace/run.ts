import { writeFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { InputError, type Note } from '../../simulator/input/problems.ts';
import { note, plain, printJson } from '../../terminal/terminal.ts';
import { EXIT_ATTENTION, UserError } from '../../terminal/user-error.ts';
import { counted, listed, spanAndRate } from '../../terminal/words.ts';
import { AdminClient, givenUrl } from '../admin/client.ts';
import type { RouterFlags } from '../common/options.ts';
import { loadConfig } from '../project/load-config.ts';
import { callRows, isDemand } from './calls.ts';
import { type FunctionRow, functionRows } from './functions.ts';
import { LogReader } from './logs.ts';
import { nextCommand } from './next.ts';
import { offlineFunctionRows } from './offline.ts';

export interface TraceFlags extends RouterFlags {
  calls?: string;
  functions?: string;
  config?: string;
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
  // A router that was named must answer, and is asked before long logs are read.
  const asked = flags.functions ? await askRouter(flags, tell) : undefined;
  const reader = logs.length > 0 ? await readLogs(logs, tell) : undefined;
  const lines = reader && [...reader.calls.values()];
  if (reader && !lines?.some(isDemand)) throw new UserError(whyNoCalls(reader));
  const functions = flags.functions
    ? (asked ?? offlineFunctionRows(lines, loadConfig(flags.config).config, tell))
    : undefined;
  const calls = lines && callRows(lines, functions, tell);
  if (calls?.length === 0) throw new UserError('These logs hold no call of a function that the router still has.');
  if (functions?.length === 0)
    throw new UserError('There is no router to ask, and the config has no functions. Name a log too.');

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
  const spanMs = (calls?.at(-1)?.timeMs ?? 0) - (calls?.[0]?.timeMs ?? 0);
  if (calls) console.log(plain(`Wrote ${counted(calls.length, 'call')} to ${callsFile}.`));
  if (calls) console.log(`The trace has ${spanAndRate(calls.length, spanMs)}.`);
  if (functions) console.log(plain(`Wrote ${counted(functions.length, 'function')} to ${flags.functions}.`));
  const files = { logs, calls: callsFile, functions: flags.functions, config: flags.config };
  if (calls && !functions) console.log("The simulator also needs the functions' sizes and cold starts.");
  if (calls) console.log(plain(`Next: ${nextCommand(files, functions)}`));
}

/** Undefined if no router was named, and none answers at the usual address. */
async function askRouter(flags: TraceFlags, tell: Note): Promise<FunctionRow[] | undefined> {
  try {
    return await functionRows(new AdminClient(flags), tell);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    if (givenUrl(flags))
      throw new UserError(
        `${error.message}\nWith no --url or PCACHE_URL, the functions are estimated from the logs and pcache.toml.`,
      );
    tell(
      'No router could be asked, so the functions are from the logs and pcache.toml. Name one with --url and its token.',
    );
    return undefined;
  }
}

function whyNoCalls({ calls, fromGateway, workerRecords }: LogReader): string {
  const none = 'These logs hold no call to replay.';
  if (calls.size > 0)
    return `${none} All ${counted(calls.size, 'request')} in them were probes, redirects or refused as invalid.`;
  if (fromGateway) return `${none} They are a gateway's, and not the router's. Use: pcache advise --log REGION=FILE`;
  if (workerRecords > 0) {
    const fix = 'Check that the Worker is the router, that it had calls, and that its pcache.toml leaves log_calls on.';
    return `${none} They have ${counted(workerRecords, 'record')} of a Worker, and none with the router's call line. ${fix}`;
  }
  return (
    `${none} trace reads only the router's own log: that of wrangler tail --format json, of Logpush, or of pcache dev ` +
    'with its output redirected to a file. For a gateway log use pcache advise, and for a CSV file pcache simulate --calls.'
  );
}

async function readLogs(logs: string[], tell: Note): Promise<LogReader> {
  const reader = new LogReader();
  try {
    for (const log of logs) await reader.read(log);
  } catch (error) {
    throw error instanceof InputError ? new UserError(error.message) : error;
  }
  const { other, repeated, damaged, sampled } = reader;
  if (other > 0) tell(`Passed over ${counted(other, 'other log line')}.`);
  if (repeated > 0) tell(`Left out ${counted(repeated, 'repeated call')}, by request id.`);
  if (damaged.length > 0) tell(`Could not read ${counted(damaged.length, 'damaged record')}: ${listed(damaged)}.`);
  if (sampled) tell('wrangler tail was sampling, so calls are missing. Logpush has them all.');
  if (damaged.length > 0 || sampled) process.exitCode = EXIT_ATTENTION;
  return reader;
}

/** Cells are numbers and checked names, so none needs quoting. */
async function writeCsv(file: string, header: string, rows: (string | number)[][]): Promise<void> {
  try {
    await writeFile(file, `${header}\n${rows.join('\n')}\n`);
  } catch (error) {
    throw new UserError(`${file} cannot be written (${(error as NodeJS.ErrnoException).code}). Name another file.`);
  }
}
