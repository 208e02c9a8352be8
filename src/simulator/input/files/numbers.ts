export type DecimalMark = '.' | ',';

const SPELLINGS: Record<DecimalMark, RegExp> = {
  '.': /^[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:[,\s'’]\d{3})+)(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i,
  ',': /^[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:[.\s'’]\d{3})+)(?:,\d+)?|,\d+)(?:e[+-]?\d+)?$/i,
};
/** Most cells: digits with at most a point, which cannot be a thousands separator. */
const PLAIN = /^\d+(?:\.(?:\d{1,2}|\d{4,}))?$/;

/** Reads the numbers of one file. "1,234" has two meanings, so it is read only if the file shows which it uses. */
export class NumberReader {
  readonly #shown = new Set<DecimalMark>();
  readonly #commaDelimited: boolean;

  constructor(delimiter: string) {
    this.#commaDelimited = delimiter === ',';
  }

  /** Takes note of a cell that can be read in one way only, such as "0,5". */
  learn(text: string): void {
    const [point, comma] = [readAs(text, '.'), readAs(text, ',')];
    if (Number.isNaN(point) !== Number.isNaN(comma)) this.#shown.add(Number.isNaN(point) ? ',' : '.');
  }

  /** The value, or else why there is none. */
  read(text: string): number | string {
    if (PLAIN.test(text)) return Number(text);
    const [point, comma] = [readAs(text, '.'), readAs(text, ',')];
    if (Number.isNaN(comma)) return Number.isNaN(point) ? 'is not a number' : point;
    if (Number.isNaN(point) || point === comma) return comma;
    if (this.#shown.size === 1) return this.#shown.has('.') ? point : comma;
    // Where the comma is the decimal mark, cells are parted by something else.
    if (this.#commaDelimited && this.#shown.size === 0 && text.includes('.')) return point;
    const [small, large] = [Math.min(point, comma), Math.max(point, comma)];
    return `could be ${small} or ${large}; write ${large} with no separator, or ${text}0 for the fraction`;
  }
}

function readAs(typed: string, mark: DecimalMark): number {
  const text = typed.replace('\u2212', '-');
  if (!SPELLINGS[mark].test(text)) return Number.NaN;
  return Number(mark === '.' ? text.replace(/[,\s'’]/g, '') : text.replace(/[.\s'’]/g, '').replace(',', '.'));
}
