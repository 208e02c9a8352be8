import { sumOf } from '../../core/util/sum.ts';
import type { FunctionRow } from './functions.ts';

interface Files {
  logs: string[];
  calls: string;
  functions: string | undefined;
  config: string | undefined;
}

/** A command that sets Knative alone beside the router, at budgets on either side of what the functions need. */
export function nextCommand({ logs, calls, functions, config }: Files, rows: FunctionRow[] | undefined): string {
  const withConfig = config ? ['--config', config] : [];
  if (!functions || !rows)
    return command('trace', ...logs, '--calls', calls, '--functions', 'functions.csv', ...withConfig);
  const largestMib = rows.reduce((most, { memoryMib }) => Math.max(most, memoryMib), 1);
  const leastMib = 2 ** Math.ceil(Math.log2(Math.max(1.5 * largestMib, sumOf(rows, ({ memoryMib }) => memoryMib) / 3)));
  const budgets = [1, 2, 4]
    .map((times) => times * leastMib)
    .map((mib) => (mib < 1024 ? `${mib}Mi` : `${mib / 1024}Gi`));
  const compared = ['--routing', 'knative,adaptive', '--policy', 'pcache,value', '--memory', budgets.join()];
  return command('simulate', '--calls', calls, '--functions', functions, ...withConfig, ...compared);
}

function command(...words: string[]): string {
  return [
    'pcache',
    ...words.map((word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`)),
  ].join(' ');
}
