import { counted, quoted } from '../../../terminal/words.ts';
import { parseJson } from '../files/json.ts';
import { readText, readWholeText } from '../files/text.ts';
import { InputError, type Note } from '../problems.ts';
import {
  isRttList,
  MAX_FILE_REGIONS,
  MAX_RTT_MS,
  type RttMatrix,
  readRttGrid,
  readRttList,
  TOO_MANY,
} from './rtt-csv.ts';

const HEAD_CHARS = 4096;

/** JSON as `{ from: { to: ms } }`, perhaps under `data`; or CSV, as a grid or with a row for each pair. */
export async function readRttMatrix(file: string, note: Note): Promise<RttMatrix> {
  let head = '';
  for await (const piece of readText(file)) {
    head += piece;
    if (head.length > HEAD_CHARS) break;
  }
  const isJson = /^\s*[{[]/.test(head) || /\.json$/i.test(file);
  const matrix = isJson
    ? fromJson(file, await readWholeText(file))
    : await (isRttList(head) ? readRttList : readRttGrid)(file, note);
  if (matrix.size === 0) throw new InputError(file, undefined, 'there are no round trips in it');
  const onlyTargets = new Set([...matrix.values()].flatMap((row) => [...row.keys()]).filter((to) => !matrix.has(to)));
  for (const name of onlyTargets) matrix.set(name, new Map());
  if (onlyTargets.size > 0) note(`${file}: found ${counted(onlyTargets.size, 'region')} as a destination only.`);
  return matrix;
}

function fromJson(file: string, text: string): RttMatrix {
  const entries = (value: unknown, path: string): [string, unknown][] => {
    if (typeof value !== 'object' || value === null || Array.isArray(value))
      throw new InputError(file, undefined, `${path} is not an object; write { "from": { "to": 16 } }`);
    if (Object.keys(value).length > MAX_FILE_REGIONS) throw new InputError(file, undefined, TOO_MANY);
    return Object.entries(value);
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
