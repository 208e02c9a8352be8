import { accessSync, constants, existsSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname, normalize, resolve } from 'node:path';
import { note } from '../../terminal/terminal.ts';
import { UserError } from '../../terminal/user-error.ts';

/** Fails before a long run, and not after it. */
export function checkPagePath(file: string, inputs: readonly string[]): void {
  const path = resolve(file);
  if (inputs.some((input) => resolve(input) === path))
    throw new UserError(`--html: ${file} is one of the inputs; name another file`);
  const exists = existsSync(path);
  if (exists && statSync(path).isDirectory()) throw new UserError(`--html: ${file} is a folder; name a file`);
  writing(file, () => accessSync(exists ? path : dirname(path), constants.W_OK));
}

export function writePage(file: string, page: string): void {
  writing(file, () => writeFileSync(file, page));
  note(`Wrote ${file}.`);
}

/** A page is passed on to others, who need not learn where its inputs were kept. */
export function withoutFolders(notes: readonly string[], inputs: readonly string[]): string[] {
  const longestFirst = inputs
    .flatMap((input) => [resolve(input), input, normalize(input)])
    .filter((path) => dirname(path) !== '.')
    .sort((a, b) => b.length - a.length);
  return notes.map((text) => longestFirst.reduce((rest, path) => rest.replaceAll(path, () => basename(path)), text));
}

function writing(file: string, act: () => void): void {
  try {
    act();
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw new UserError(`--html: ${file} cannot be written (${code === 'ENOENT' ? 'there is no such folder' : code})`);
  }
}
