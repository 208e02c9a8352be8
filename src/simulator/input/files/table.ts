import { counted, listed, quoted } from '../../../terminal/words.ts';
import { InputError, type Note } from '../problems.ts';
import { type Row, readRows } from './rows.ts';

export interface TableShape<Name extends string> {
  required: readonly Name[];
  optional?: readonly Name[];
  /** Other titles for a column, which count only where its own is absent. */
  aliases?: { [Key in NoInfer<Name>]?: readonly string[] };
  /** The titles of the format's further columns. The user is told of any other, since it may be misspelt. */
  others?: RegExp;
}

export const ANY_TITLE = /^/;

/** Where each column is; -1 for an optional one that is absent. */
export type Columns<Name extends string> = Record<Name, number>;

/** Streams a file whose columns are found by name, whatever their order, case, spaces and punctuation. */
export async function readTable<const Name extends string>(
  file: string,
  shape: TableShape<Name>,
  note: Note,
  begin: (columns: Columns<Name>, header: Row) => (row: Row) => void,
): Promise<void> {
  const { required } = shape;
  const missing = (cells: string[]): Name[] => {
    const columns = findColumns(shape, cells);
    return required.filter((name) => columns[name] < 0);
  };
  let rows = 0;
  let repeats = 0;

  const beginRows = (header: Row): ((row: Row) => void) => {
    const { width } = header;
    const keys = header.cells.slice(0, width).map(keyOf);
    const columns = findColumns(shape, keys);
    for (const [name, column] of Object.entries<number>(columns)) {
      if (column >= 0 && keys.lastIndexOf(keys[column] as string) !== column)
        header.fail(`two columns are named ${name}; remove one`);
    }
    const used = new Set<number>(Object.values(columns));
    const unknown = header.cells
      .slice(0, width)
      .filter((_, column) => !used.has(column) && !shape.others?.test(header.cell(column)));
    if (unknown.length > 0) {
      note(`${file}: ignored ${counted(unknown.length, 'unknown column')}: ${listed(unknown.map(quoted))}.`);
    }
    const take = begin(columns, header);
    const first = columns[required[0] as Name];
    const firstTitle = header.cell(first);
    const mayEndEmpty = !required.some((name) => columns[name] === width - 1);
    let firstLength: number | undefined;
    return (row) => {
      // Files that were joined end to end.
      if (row.cell(first) === firstTitle && keys.every((key, column) => keyOf(row.cell(column)) === key)) {
        repeats++;
        return;
      }
      checkWidth(row, width);
      // There, a bare decimal comma could push out an empty last cell and pass for a trailing delimiter.
      firstLength ??= row.cells.length;
      if (mayEndEmpty && row.cells.length !== firstLength) {
        row.fail(`the row has ${row.cells.length} cells, and the first row has ${firstLength}`);
      }
      rows++;
      take(row);
    };
  };

  await readRows(
    file,
    {
      likeness: (cells) => 1 - missing(cells).length / required.length,
      explain: (cells) =>
        cells.length > 0
          ? `the header lacks ${listed(missing(cells))}; it needs ${listed(required)}`
          : `found no header; the first row should name the columns ${listed(required)}`,
      begin: beginRows,
    },
    note,
  );
  if (repeats > 0) note(`${file}: skipped ${counted(repeats, 'repeat')} of the header.`);
  if (rows === 0) throw new InputError(file, undefined, 'there are no rows under the header');
}

/** In a row of another width, the values may have slid into their neighbours' columns. */
export function checkWidth(row: Row, width: number): void {
  const { length } = row.cells;
  if (length < width) row.fail(`the row has ${counted(length, 'cell')}, and the header has ${width}`);
  if (length > width && row.width > width) {
    row.fail(`the row has ${row.width} cells, and the header has ${width}; quote any cell that holds the delimiter`);
  }
}

export function keyOf(title: string): string {
  return title.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');
}

export function findColumns<Name extends string>(shape: TableShape<Name>, titles: string[]): Columns<Name> {
  const keys = titles.map(keyOf);
  const entries = [...shape.required, ...(shape.optional ?? [])].map((name) => {
    const found = [name, ...(shape.aliases?.[name] ?? [])].map((title) => keys.indexOf(keyOf(title)));
    return [name, found.find((column) => column >= 0) ?? -1];
  });
  return Object.fromEntries(entries);
}
