import { Option } from 'commander';
import { MEMORY_RULE, memoryMib } from '../../config/quantity.ts';
import { UserError } from '../../terminal/user-error.ts';

/** What a flag takes: `read` gives undefined for anything else, and `fix` says what to write. */
export interface Value<T> {
  read(text: string): T | undefined;
  fix: string;
}

export const MEMORY: Value<number> = { read: memoryMib, fix: MEMORY_RULE };
export const NAME: Value<string> = { read: (text) => text || undefined, fix: 'write names with commas between them' };
export const PATH: Value<string> = { read: (text) => text || undefined, fix: 'write a path' };
export const SEED = whole(0, 2 ** 32 - 1);
export const RTT = decimal(0, 10_000);
export const RUNS = whole(1, 1000);

export const RANGE: Value<[number, number]> = {
  read(text) {
    const [, from, to] = /^(\d+)-(\d+)$/.exec(text)?.map(Number) ?? [];
    return from !== undefined && to !== undefined && from <= to ? [from, to] : undefined;
  },
  fix: 'write the first and the last, such as 480-539',
};

export function decimal(min: number, max: number): Value<number> {
  return bounded(/^(\d+\.?\d*|\.\d+)$/, min, max, 'a number');
}

export function whole(min: number, max: number): Value<number> {
  return bounded(/^\d+$/, min, max, 'a whole number');
}

export function choice<T extends string>(names: readonly T[]): Value<T> {
  return {
    read: (text) => names.find((name) => name === text.toLowerCase()),
    fix: `write one of ${names.join(', ')}`,
  };
}

export function single<T>(flags: string, description: string, value: Value<T>): Option {
  const option = new Option(flags, description);
  return option.argParser((text) => parse(option, text, value));
}

/** Items are parted by commas, and the flag may be repeated. */
export function list<T>(flags: string, description: string, value: Value<T>): Option {
  const option = new Option(flags, description);
  return option.argParser((text, earlier: T[] = []) => [
    ...new Set([...earlier, ...text.split(',').map((item) => parse(option, item.trim(), value))]),
  ]);
}

function bounded(spelling: RegExp, min: number, max: number, kind: string): Value<number> {
  return {
    read: (text) => (spelling.test(text) && Number(text) >= min && Number(text) <= max ? Number(text) : undefined),
    fix: `write ${kind} from ${min} to ${max}`,
  };
}

function parse<T>(option: Option, text: string, { read, fix }: Value<T>): T {
  const value = read(text);
  if (value === undefined) throw new UserError(`${option.long}: ${JSON.stringify(text)} is not valid; ${fix}`);
  return value;
}
