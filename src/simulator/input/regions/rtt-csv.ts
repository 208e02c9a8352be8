import { counted, listed, quoted } from '../../../terminal/words.ts';
import { type Row, readRows } from '../files/rows.ts';
import { checkWidth, findColumns, readTable } from '../files/table.ts';
import type { Note } from '../problems.ts';

/** Round trips in ms, by where from and then where to. It may have gaps. */
export type RttMatrix = Map<string, Map<string, number>>;

export const MAX_RTT_MS = 60_000;
/** A file may have more regions than can be simulated, for --regions to pick from. */
export const MAX_FILE_REGIONS = 2000;
export const TOO_MANY = `a file of round trips may have at most ${counted(MAX_FILE_REGIONS, 'region')}`;

const LIST = {
  required: ['from', 'to', 'rtt_ms'],
  aliases: { from: ['source', 'src'], to: ['destination', 'dst', 'target'], rtt_ms: ['rtt', 'latency_ms', 'ms'] },
} as const;

/** Whether the start of a file has a header such as `from,to,rtt_ms`. */
export function isRttList(head: string): boolean {
  return head.split('\n', 50).some((line) => {
    const { from, to } = findColumns(LIST, line.split(/[,;\t|]/));
    return from >= 0 && to >= 0;
  });
}

export async function readRttList(file: string, note: Note): Promise<RttMatrix> {
  const matrix: RttMatrix = new Map();
  const spellings = new Map<string, string>();
  const nameOf = (row: Row, column: number, label: string): string => {
    const typed = row.text(column, label);
    const key = typed.normalize('NFKC').toLowerCase();
    const name = spellings.get(key) ?? typed;
    if (spellings.set(key, name).size > MAX_FILE_REGIONS) row.fail(TOO_MANY);
    if (!matrix.has(name)) matrix.set(name, new Map());
    return name;
  };
  await readTable(file, LIST, note, (at) => (row) => {
    const [from, to] = [nameOf(row, at.from, 'from'), nameOf(row, at.to, 'to')];
    const trips = matrix.get(from) as Map<string, number>;
    if (trips.has(to)) row.fail(`the round trip from ${quoted(from)} to ${quoted(to)} is given twice; remove one`);
    if (from !== to && row.cell(at.rtt_ms)) trips.set(to, row.number(at.rtt_ms, 'rtt_ms', 0, MAX_RTT_MS));
  });
  return matrix;
}

/** Names along the top, and down any one column. */
export async function readRttGrid(file: string, note: Note): Promise<RttMatrix> {
  let header: Row | undefined;
  const rows: Row[] = [];
  const layout = {
    likeness: (cells: string[]) => Number(cells.length > 2 && cells.filter((cell) => /\p{L}/u.test(cell)).length >= 2),
    explain: () => 'found no header; the first row should name two or more regions, or the columns from, to, rtt_ms',
    begin: (first: Row) => {
      header = first.copy();
      if (first.width > MAX_FILE_REGIONS + 1) first.fail(TOO_MANY);
      return (row: Row) => {
        if (rows.push(row.copy()) > MAX_FILE_REGIONS) row.fail(TOO_MANY);
      };
    },
  };
  await readRows(file, layout, note);
  return header && rows.length > 0 ? gridOf(header, rows, (text) => note(`${file}: ${text}`)) : new Map();
}

function gridOf(header: Row, rows: Row[], note: Note): RttMatrix {
  const titles = header.cells.map((_, column) => header.cell(column));
  const byName = new Map([
    ...titles.map((title) => [title.toLowerCase(), title] as const),
    ...titles.map((title) => [title, title] as const),
  ]);
  const titleOf = (name: string): string | undefined =>
    (name && (byName.get(name) ?? byName.get(name.toLowerCase()))) || undefined;
  const matches = titles.map((_, column) => new Set(rows.map((row) => titleOf(row.cell(column))).filter(Boolean)).size);
  const side = matches.indexOf(Math.max(...matches));
  const width = Math.max(header.width, side + 1);
  const named = new Set(rows.map((row) => titleOf(row.cell(side))));
  const isRemarks = (column: number): boolean =>
    !named.has(titles[column]) && rows.every((row) => !/^[\d.,\s]+$/.test(row.cell(column)));
  const others = [...titles.keys()].filter((column) => column < width && column !== side);
  const remarks = others.filter(isRemarks);
  const targets = others
    .filter((column) => !remarks.includes(column))
    .map((column) => [column, header.text(column, "a region's name")] as const);
  if (remarks.length > 0)
    note(
      `ignored ${counted(remarks.length, 'column')} with no round trips: ${listed(remarks.map((column) => quoted(header.cell(column))))}.`,
    );
  const twice = targets.find(([column, name]) => titles.indexOf(name, column + 1) >= 0);
  if (twice) header.fail(`two columns are named ${quoted(twice[1])}; remove one`);

  const matrix: RttMatrix = new Map();
  for (const row of rows) {
    checkWidth(row, width);
    const name = row.text(side, "the region's name");
    const from = titleOf(name) ?? row.fail(`the region ${quoted(name)} has a row and no column`);
    if (matrix.has(from)) row.fail(`the region ${quoted(name)} has two rows; remove one`);
    const given = targets.filter(([column, to]) => to !== from && row.cell(column) !== '');
    matrix.set(
      from,
      new Map(given.map(([column, to]) => [to, row.number(column, `the round trip to ${to}`, 0, MAX_RTT_MS)])),
    );
  }
  return matrix;
}
