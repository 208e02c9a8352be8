import { basename, join } from 'node:path';
import { counted } from '../../terminal/words.ts';
import { namesIn } from '../input/files/folder.ts';
import { type Row, readRows } from '../input/files/rows.ts';
import { keyOf } from '../input/files/table.ts';
import { InputError, type Note } from '../input/problems.ts';
import { type Load, type Requests, SIZES_MB } from './instance.ts';

/** The authors' simulator divides every count by this, and rounds down. */
const DIVISOR = 10;
const MAX_COUNT = 1_000_000;
const BETA_IN_NAME = /beta[-_ ]?(\d+(?:\.\d+)?)/i;

/** Reads the authors' files, or folders of them. Only a file's name tells its beta. */
export async function readLoads(paths: readonly string[], sites: number, note: Note): Promise<Load[]> {
  const loads: Load[] = [];
  for (const file of paths.flatMap(filesAt)) {
    const beta = BETA_IN_NAME.exec(basename(file))?.[1];
    if (!beta) throw new InputError(file, undefined, 'its name does not tell its beta, as requests-beta0.5.csv does');
    if (loads.some((load) => load.beta === Number(beta))) {
      throw new InputError(file, undefined, `another file has beta ${beta} too; name the files singly`);
    }
    loads.push({ beta: Number(beta), requests: await readRequests(file, sites, note) });
  }
  note(`Counts are divided by ${DIVISOR} and rounded down, as in the authors' simulator.`);
  return loads.sort((a, b) => a.beta - b.beta);
}

function filesAt(path: string): string[] {
  const names = namesIn(path)?.filter((name) => /^requests.*\.csv(\.gz)?$/i.test(name));
  if (names?.length === 0) throw new InputError(path, undefined, 'found no file named like requests-beta0.5.csv');
  return names?.map((name) => join(path, name)) ?? [path];
}

/** For each function, a line `funcType,N` and then a line a slot, with a count for each site. */
async function readRequests(file: string, sites: number, note: Note): Promise<Requests> {
  const blocks = new Map<number, number[][]>();
  let block: number[][] = [];
  const opensBlock = (cells: string[]): boolean => keyOf(cells[0] ?? '') === 'functype' && cells.length > 1;
  const take = (row: Row): void => {
    if (opensBlock(row.cells)) {
      const type = row.whole(1, 'funcType', 1, SIZES_MB.length);
      if (blocks.has(type)) row.fail(`funcType ${type} comes twice`);
      block = [];
      blocks.set(type, block);
      return;
    }
    if (row.width !== sites) row.fail(`the row has ${counted(row.width, 'count')}, for ${counted(sites, 'site')}`);
    const countAt = (site: number): number => row.whole(site, `the count for site ${site + 1}`, 0, MAX_COUNT);
    block.push(Array.from({ length: sites }, (_, site) => Math.floor(countAt(site) / DIVISOR)));
  };
  const begin = (header: Row): typeof take => {
    take(header);
    return take;
  };
  const explain = (): string => 'found no line such as "funcType,1"';
  await readRows(file, { likeness: (cells) => Number(opensBlock(cells)), explain, begin }, note);

  const byFunction = SIZES_MB.map((_, fn) => blocks.get(fn + 1) ?? []);
  const slots = Math.max(1, ...byFunction.map(({ length }) => length));
  byFunction.forEach(({ length }, fn) => {
    if (length === slots) return;
    throw new InputError(file, undefined, `funcType ${fn + 1} has ${counted(length, 'slot')}, and needs ${slots}`);
  });
  return Array.from({ length: slots }, (_, slot) => byFunction.map((rows) => rows[slot] as number[]));
}
