import { styleText } from 'node:util';

/** Controls, which a terminal obeys, and the marks that reorder or break a line. */
const UNSAFE = /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu;

export type Style = 'bold' | 'dim' | 'green' | 'yellow' | 'red' | 'cyan' | 'blue';

function escaped(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

/** Makes others' text one harmless line. */
export function plain(text: string): string {
  return text.replace(/[\t\n]+/g, ' ').replace(UNSAFE, escaped);
}

export function plainLines(text: string): string {
  return text.split(/\r?\n/).map(plain).join('\n');
}

/** `styleText` colours only a terminal, and heeds NO_COLOR. */
export function paint(style: Style | undefined, text: string): string {
  return style ? styleText(style, plain(text)) : plain(text);
}

/** JSON.stringify leaves the 8-bit controls as they are. */
export function printJson(value: unknown, indent = 2): void {
  console.log(
    JSON.stringify(value, null, indent).replace(UNSAFE, (found) => (found === '\n' ? found : escaped(found))),
  );
}

/** For people, on stderr, so that stdout holds only the result. */
export function note(text: string): void {
  console.error(plain(text));
}

export interface Column<Row> {
  title: string;
  cell(row: Row): string | number;
  right?: boolean;
  style?(row: Row): Style | undefined;
}

/** With `groupOf`, a blank line parts the groups of rows, unless each has one row only. */
export function table<Row>(columns: Column<Row>[], rows: readonly Row[], groupOf?: (row: Row) => unknown): string {
  const laidOut = columns.map(({ title, cell, right, style }) => {
    const texts = [title, ...rows.map((row) => plain(String(cell(row))))];
    const width = Math.max(...texts.map(({ length }) => length));
    const styles = ['bold' as const, ...rows.map((row) => style?.(row))];
    return texts.map((text, at) => paint(styles[at], right ? text.padStart(width) : text.padEnd(width)));
  });
  const line = (at: number): string =>
    laidOut
      .map((cells) => cells[at])
      .join('  ')
      .trimEnd();
  const groups = rows.map((row) => groupOf?.(row));
  const grouped = new Set(groups).size < rows.length;
  const gap = (at: number): string => (grouped && at > 0 && groups[at] !== groups[at - 1] ? '\n' : '');
  return [line(0), ...rows.map((_, at) => gap(at) + line(at + 1))].join('\n');
}
