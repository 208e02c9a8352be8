import { existsSync, readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { type Config, parseConfig } from '../../config/config.ts';
import { UserError } from '../../terminal/user-error.ts';
import { PACKAGE_ROOT } from '../package.ts';
import { decode, type Encoding } from './encoding.ts';

export interface LoadedConfig {
  config: Config;
  text: string;
  encoding: Encoding;
  path: string;
  /** Where the functions' commands run. */
  folder: string;
}

/** Reads the named file; else pcache.toml in this folder; else the one that comes with the examples. */
export function loadConfig(file?: string): LoadedConfig {
  const name = file ?? (existsSync('pcache.toml') ? 'pcache.toml' : resolve(PACKAGE_ROOT, 'pcache.toml'));
  const path = resolve(name);
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw new UserError(`${name}: cannot be read (${code}); name a pcache.toml with --config`);
  }
  const { text, encoding } = decode(bytes);
  return { config: parseConfig(text, name), text, encoding, path, folder: dirname(path) };
}

/** For commands that act on clusters, where falling back on the examples would only mislead. */
export function loadOwnConfig(file?: string): LoadedConfig {
  if (file || existsSync('pcache.toml')) return loadConfig(file);
  throw new UserError('There is no pcache.toml in this folder. Name one with --config, or make one with pcache init.');
}
