import { table } from '../../terminal/terminal.ts';
import type { ResultRow } from '../compare.ts';
import { describeSettings, mainColumns } from './columns.ts';

export function resultsText(rows: readonly ResultRow[], subject: string): string {
  return [
    `${subject}\n${describeSettings(rows)}`,
    table(mainColumns(rows), rows, (row) => row.memoryMib),
    'Memory is for each region; held is for all of them. Added delay (mean, p99) leaves refused calls out.\n' +
      "--json and --html give every figure, with the paper's cost terms.",
  ].join('\n\n');
}
