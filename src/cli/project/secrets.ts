import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseEnv } from 'node:util';
import { UserError } from '../../terminal/user-error.ts';
import { decode } from './encoding.ts';

export type Secrets = Readonly<Record<string, string | undefined>>;

/** The environment, over the folder's .dev.vars. */
export function readSecrets(folder: string): Secrets {
  const file = join(folder, '.dev.vars');
  let text = '';
  try {
    text = decode(readFileSync(file)).text;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code !== 'ENOENT') throw new UserError(`${file} cannot be read (${code}). Fix it, or move it away.`);
  }
  return { ...parseEnv(text), ...Object.fromEntries(Object.entries(process.env).filter(([, value]) => value)) };
}
