import { join } from 'node:path';
import { isName, NAME_RULE } from '../../config/names.ts';
import { namesIn } from '../../simulator/input/files/folder.ts';
import { UserError } from '../../terminal/user-error.ts';
import { quoted } from '../../terminal/words.ts';

/** The search takes longer with each. */
const MAX_REGIONS = 50;

/** Each region's files, from the words after --log. A word with no region belongs to the one before it. */
export function logFiles(words: readonly string[]): Map<string, string[]> {
  if (words.length === 0)
    throw new UserError('Name a gateway log, as in --log east=gateway.log. See pcache advise --help.');
  const files = new Map<string, string[]>();
  let region: string | undefined;
  for (const word of words) {
    const [, named, path = word] = /^([^=/\\]*)=(.*)$/s.exec(word) ?? [];
    region = named?.toLowerCase() ?? region;
    if (region === undefined) throw new UserError(`--log: say which region the log is from, as in --log east=${word}`);
    if (!isName(region)) throw new UserError(`--log: ${quoted(region)} is not a name for a region; ${NAME_RULE}`);
    if (path === '') throw new UserError(`--log: name a file after ${word}`);
    const inFolder = path === '-' ? undefined : namesIn(path)?.filter((name) => !name.startsWith('.'));
    if (inFolder?.length === 0) throw new UserError(`--log: the folder ${path} is empty`);
    files.set(region, [
      ...new Set([...(files.get(region) ?? []), ...(inFolder?.map((name) => join(path, name)) ?? [path])]),
    ]);
  }
  if (files.size > MAX_REGIONS) throw new UserError(`--log: name at most ${MAX_REGIONS} regions`);
  if ([...files.values()].flat().filter((path) => path === '-').length > 1)
    throw new UserError('--log: only one region can be read from stdin');
  return files;
}
