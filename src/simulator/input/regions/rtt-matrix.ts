import { counted, quoted } from '../../../terminal/words.ts';
import { parseJson } from '../files/json.ts';
import { type Row, readRows } from '../files/rows.ts';
import { checkWidth } from '../files/table.ts';
import { readWholeText } from '../files/text.ts';
import { InputError, type Note } from '../problems.ts';

/** Round trips in ms, by where from and then where to. It may have gaps. */
export type RttMatrix = Map<string, Map<string, number>>;

const MAX_RTT_MS = 60_000;

/** JSON as `{ from: { to: ms } }`, perhaps under `data`; or CSV with names along the top and down the side. */
export async function readRttMatrix(file: string, note: Note): Promise<RttMatrix> {
  const text = await readWholeText(file);
  const isJson = /^\s*[{[]/.test(text) || /\.json$/i.test(file);
  const matrix = isJson ? fromJson(file, text) : await fromCsv(file, note);
  if (matrix.size === 0) throw new InputError(file, undefined, 'there are no round trips in it');
  const onlyTargets = new Set([...matrix.values()].flatMap((row) => [...row.keys()]).filter((to) => !matrix.has(to)));
  for (const name of onlyTargets) matrix.set(name, new Map());
  if (onlyTargets.size > 0) note(`${file}: found ${counted(onlyTargets.size, 'region')} as a destination only.`);
  return matrix;
}

function fromJson(file: string, text: string): RttMatrix {
  const entries = (value: unknown, path: string): [string, unknown][] => {
    if (typeof value === 'object' && value !== null && !Array.isArray(value)) return Object.entries(value);
    throw new InputError(file, undefined, `${path} is not an object; write { "from": { "to": 16 } }`);
  };
  const top = entries(parseJson(file, text), 'the document');
  const data = top.find(([key]) => key === 'data');
  const matrix: RttMatrix = new Map();
  for (const [from, targets] of data ? entries(data[1], '"data"') : top) {
    const row = new Map<string, number>();
    for (const [to, rttMs] of entries(targets, quoted(from))) {
      if (rttMs === null) continue;
      if (typeof rttMs !== 'number' || rttMs < 0 || rttMs > MAX_RTT_MS) {
        const cause = `is ${JSON.stringify(rttMs).slice(0, 40)}; write a number from 0 to ${MAX_RTT_MS}`;
        throw new InputError(file, undefined, `the round trip from ${quoted(from)} to ${quoted(to)} ${cause}`);
      }
      row.set(to.trim(), rttMs);
    }
    matrix.set(from.trim(), row);
  }
  return matrix;
}

async function fromCsv(file: string, note: Note): Promise<RttMatrix> {
  const matrix: RttMatrix = new Map();
  const begin = (header: Row): ((row: Row) => void) => {
    const targets = Array.from({ length: header.width - 1 }, (_, index) => header.text(index + 1, "a region's name"));
    const twice = targets.find((name, index) => targets.indexOf(name) < index);
    if (twice) header.fail(`two columns are named ${quoted(twice)}; remove one`);
    return (row) => {
      checkWidth(row, targets.length + 1);
      const name = row.text(0, "the region's name");
      const from =
        targets.find((target) => target === name) ??
        targets.find((target) => target.toLowerCase() === name.toLowerCase()) ??
        row.fail(`the region ${quoted(name)} has a row and no column`);
      if (matrix.has(from)) row.fail(`the region ${quoted(name)} has two rows; remove one`);
      const given = [...targets.entries()].filter(([index, to]) => to !== from && row.cell(index + 1) !== '');
      const read = (index: number, to: string): number =>
        row.number(index + 1, `the round trip to ${to}`, 0, MAX_RTT_MS);
      matrix.set(from, new Map(given.map(([index, to]) => [to, read(index, to)])));
    };
  };
  await readRows(
    file,
    {
      likeness: (cells) => Number(cells.slice(1).filter((cell) => /\p{L}/u.test(cell)).length >= 2),
      explain: () => 'found no header; the first row should name two or more regions, from its second cell on',
      begin,
    },
    note,
  );
  return matrix;
}
