import { pipeline } from 'node:stream/promises';
import { CsvError, type Options, Parser } from 'csv-parse';
import { parse } from 'csv-parse/sync';
import { quantityMib } from '../../../config/quantity.ts';
import { counted, quoted } from '../../../terminal/words.ts';
import { InputError, type Note } from '../problems.ts';
import { NumberReader } from './numbers.ts';
import { readText } from './text.ts';

const DELIMITERS = [',', ';', '\t', '|'];
/** The header, and the numbers that show the decimal mark, are looked for in this much of a file. */
const HEAD_CHARS = 65_536;
const MAX_TITLE_LINES = 50;
/** Stops an unclosed quote from taking a whole file into memory. */
const MAX_ROW_CHARS = 1_000_000;
/** Above any time in milliseconds, and still exact. */
const MAX_NUMBER = 1e15;

/** The row that is being read. One object serves a whole file, so keep its values or a copy. */
export class Row {
  cells: string[] = [];
  line = 0;
  readonly #file: string;
  readonly #numbers: NumberReader;

  constructor(file: string, numbers: NumberReader) {
    this.#file = file;
    this.#numbers = numbers;
  }

  copy(): Row {
    return Object.assign(new Row(this.#file, this.#numbers), this);
  }

  /** The number of cells, less any empty ones at the end. */
  get width(): number {
    let width = this.cells.length;
    while (width > 0 && this.cell(width - 1) === '') width--;
    return width;
  }

  /** Empty for a column that the file lacks. */
  cell(column: number): string {
    return column < 0 ? '' : (this.cells[column] ?? '').trim();
  }

  text(column: number, label: string): string {
    const text = this.cell(column);
    if (text === '') this.fail(`${label} is empty`);
    if (text.includes('\uFFFD')) this.fail(`${label} ${quoted(text)} is not UTF-8; save the file as UTF-8`);
    return text;
  }

  /** A hash, in which case means nothing. */
  id(column: number, label: string): string {
    return this.text(column, label).toLowerCase().normalize();
  }

  number(column: number, label: string, min = 0, max = MAX_NUMBER): number {
    const text = this.cell(column);
    if (text === '') this.fail(`${label} is empty`);
    const value = this.#numbers.read(text);
    if (typeof value === 'number' && value >= min && value <= max) return value;
    if (typeof value === 'string') this.fail(`${label} ${quoted(text)} ${value}`);
    const cause = value > max ? `is above ${max}` : min === 0 ? 'is negative' : `is below ${min}`;
    this.fail(`${label} ${quoted(text)} ${cause}`);
  }

  whole(column: number, label: string, min = 0, max = MAX_NUMBER): number {
    const value = this.number(column, label, min, max);
    if (!Number.isInteger(value)) this.fail(`${label} ${quoted(this.cell(column))} is not a whole number`);
    return value;
  }

  /** A number of MiB, or a size with its unit, such as `256Mi` or `1 GiB`. */
  mib(column: number, label: string, min: number, max: number): number {
    const [, digits, prefix = '', binary] =
      /^(\d+(?:\.\d+)?)\s*([kKMGT]|[mg](?=i|b))(i)?[bB]?$/.exec(this.cell(column)) ?? [];
    const unit = binary ? `${prefix.toUpperCase()}i` : prefix.toUpperCase().replace('K', 'k');
    const mib = digits === undefined ? undefined : quantityMib(digits + unit);
    if (mib === undefined) return this.number(column, label, min, max);
    if (mib < min || mib > max) this.fail(`${label} ${quoted(this.cell(column))} is not from ${min} to ${max} MiB`);
    return mib;
  }

  fail(cause: string): never {
    throw new InputError(this.#file, this.line, cause);
  }
}

export interface Layout {
  /** How like the header these cells are, from 0 to 1. Only 1 is the header. */
  likeness(cells: string[]): number;
  /** Why no line is the header, given the likest. */
  explain(cells: string[]): string;
  /** Takes the header, and returns what takes each later row that is not blank. */
  begin(header: Row): (row: Row) => void;
}

/** Streams a delimited file from its header on. */
export async function readRows(file: string, layout: Layout, note: Note): Promise<void> {
  const pieces = readText(file);
  try {
    let head = '';
    while (head.length < HEAD_CHARS) {
      const next = await pieces.next();
      if (next.done) break;
      head += next.value;
    }
    const lines = head.split('\n');
    const { index, delimiter } = findHeader(file, lines, layout);
    const titles = lines.slice(0, index).filter((line) => /[^\s,;|"]/.test(line));
    if (titles.length > 0) {
      note(`${file}: skipped ${counted(titles.length, 'line')} above the header, from ${quoted(titles[0] ?? '')}.`);
    }

    const numbers = new NumberReader(delimiter);
    const wholeLines = lines.slice(index + 1, head.length < HEAD_CHARS ? undefined : -1);
    for (const line of wholeLines.filter((text) => /\d[.,]\d/.test(text))) {
      for (const cell of splitLine(line, delimiter)) numbers.learn(cell);
    }

    async function* fromHeader(): AsyncGenerator<string> {
      yield lines.slice(index).join('\n');
      yield* pieces;
    }
    await parseRows(fromHeader(), delimiter, index, new Row(file, numbers), layout);
  } finally {
    await pieces.return(undefined);
  }
}

function findHeader(file: string, lines: string[], layout: Layout): { index: number; delimiter: string } {
  if (lines.every((line) => line.trim() === '')) throw new InputError(file, undefined, 'the file is empty');
  let best = { likeness: 0, index: lines.findIndex((line) => line.trim() !== ''), cells: [] as string[] };
  for (const [index, line] of lines.slice(0, MAX_TITLE_LINES).entries()) {
    for (const delimiter of DELIMITERS) {
      const cells = splitLine(line, delimiter);
      const likeness = layout.likeness(cells);
      if (likeness === 1) return { index, delimiter };
      if (likeness > best.likeness) best = { likeness, index, cells };
    }
  }
  throw new InputError(file, best.index + 1, layout.explain(best.cells));
}

function dialect(delimiter: string): Options {
  return { delimiter, record_delimiter: '\n', relax_column_count: true, relax_quotes: true, trim: true };
}

/** A line that is not CSV by itself is neither the header nor evidence; if it is a row, the parser reports it. */
function splitLine(line: string, delimiter: string): string[] {
  if (!line.includes('"')) return line.split(delimiter).map((cell) => cell.trim());
  try {
    return (parse(line, dialect(delimiter))[0] ?? []).map((cell) => cell.trim());
  } catch {
    return [];
  }
}

async function parseRows(
  text: AsyncIterable<string>,
  delimiter: string,
  linesBefore: number,
  row: Row,
  layout: Layout,
): Promise<void> {
  let take: ((row: Row) => void) | undefined;
  let nextLine = linesBefore + 1;

  // Records are taken as they are pushed, while `info` still speaks of them. Asking the parser to attach it to
  // each record makes reading several times slower.
  class RowParser extends Parser {
    override push(cells: string[] | null): boolean {
      if (cells === null) return super.push(null);
      if (this.destroyed) return false;
      row.cells = cells;
      row.line = nextLine;
      nextLine = linesBefore + this.info.lines + 1;
      try {
        if (!take) take = layout.begin(row);
        else if (row.width > 0) take(row);
      } catch (error) {
        this.destroy(error as Error);
      }
      return true;
    }
  }

  try {
    await pipeline(text, new RowParser({ ...dialect(delimiter), max_record_size: MAX_ROW_CHARS }).resume());
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    row.line = nextLine;
    const unclosed = error.code === 'CSV_QUOTE_NOT_CLOSED' || error.code === 'CSV_MAX_RECORD_SIZE';
    row.fail(unclosed ? 'the row never ends; look for a quote that is not closed' : 'a quote is out of place');
  }
}
