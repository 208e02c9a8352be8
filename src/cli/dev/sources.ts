import { createHash } from 'node:crypto';
import { type Dirent, readdirSync, readFileSync, statSync } from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';
import type { FunctionConfig } from '../../config/config.ts';

/** Data files are left out, since a function that writes one would restart itself for ever. */
const SOURCE = /(\.([cm]?[jt]sx?|py|rb|go|rs|php|pl|lua|sh|java|jar|wasm|html|css)|^package\.json)$/;
const NOT_SOURCE_FOLDER = /^(\..*|node_modules|__pycache__|venv|target)$/;
/** Nearer entries come first, so a config in a home folder costs little and still finds its functions. */
const MAX_ENTRIES = 5000;

/** Tells which functions' files have changed. It looks when asked, which works on any file system and with any editor. */
export class Sources {
  readonly #folder: string;
  /** The files that each function's command names. */
  readonly #named: Map<FunctionConfig, string[]>;
  readonly #digests = new Map<string, string>();
  #stamps: Map<string, string>;

  constructor(functions: FunctionConfig[], folder: string) {
    this.#folder = folder;
    const named = ({ command }: FunctionConfig): string[] =>
      command
        .map((word) => resolve(folder, word))
        // A program of the project's own may be compiled, and have any name.
        .filter((path, at) => stampOf(path) && (at === 0 ? isWithin(folder, path) : SOURCE.test(path)));
    this.#named = new Map(functions.map((fn) => [fn, named(fn)]));
    this.#stamps = this.#look();
  }

  /** Since the last asking. */
  changes(): { files: string[]; functions: FunctionConfig[] } {
    const [before, now] = [this.#stamps, this.#look()];
    this.#stamps = now;
    const files = [...new Set([...before.keys(), ...now.keys()])].filter(
      (path) => before.get(path) !== now.get(path) && this.#hasNewContent(path),
    );
    return { files, functions: [...new Set(files.flatMap((path) => this.#usersOf(path)))] };
  }

  /** Those that name it; else those whose folder has it; else any of them may import it. */
  #usersOf(path: string): FunctionConfig[] {
    const where = (test: (file: string) => boolean): FunctionConfig[] =>
      [...this.#named].flatMap(([fn, files]) => (files.some(test) ? [fn] : []));
    const guesses = [where((file) => file === path), where((file) => isWithin(dirname(file), path))];
    return guesses.find(({ length }) => length > 0) ?? [...this.#named.keys()];
  }

  /** A function that builds itself as it starts writes the same bytes each time. */
  #hasNewContent(path: string): boolean {
    const digest = attempt(() => createHash('sha256').update(readFileSync(path)).digest('hex')) ?? '';
    const known = this.#digests.get(path);
    this.#digests.set(path, digest);
    return digest !== known;
  }

  #look(): Map<string, string> {
    const files = [...this.#named.values()].flat();
    // A set's iterator also visits what is added meanwhile.
    const folders = new Set(this.#named.size > 0 ? [...files.map(dirname), this.#folder] : []);
    let left = MAX_ENTRIES;
    for (const folder of folders) {
      const entries: Dirent[] = attempt(() => readdirSync(folder, { withFileTypes: true })) ?? [];
      for (const entry of entries.slice(0, left)) {
        if (entry.isDirectory() && !NOT_SOURCE_FOLDER.test(entry.name)) folders.add(join(folder, entry.name));
        else if (SOURCE.test(entry.name) && !entry.name.startsWith('.')) files.push(join(folder, entry.name));
      }
      left -= entries.length;
      if (left <= 0) break;
    }
    return new Map(files.map((path) => [path, stampOf(path)]));
  }
}

/** Empty for anything but a file. */
function stampOf(path: string): string {
  const stats = attempt(() => statSync(path));
  return stats?.isFile() ? `${stats.mtimeMs} ${stats.size} ${stats.ino}` : '';
}

function isWithin(folder: string, path: string): boolean {
  return path.startsWith(join(folder, sep));
}

/** Files come and go while they are read. */
function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
