import { readdirSync } from 'node:fs';
import { InputError } from '../problems.ts';

/** The names in a folder, in order; undefined if the path is a file. */
export function namesIn(path: string): string[] | undefined {
  try {
    return readdirSync(path).sort();
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'ENOTDIR') return undefined;
    throw new InputError(
      path,
      undefined,
      code === 'ENOENT' ? 'there is no such file or folder' : `cannot be read (${code})`,
    );
  }
}
