/** An input that the user can fix. The message names the file, the line if there is one, and the cause. */
export class InputError extends Error {
  override name = 'InputError';

  constructor(file: string, line: number | undefined, cause: string) {
    super(`${file}: ${line === undefined ? '' : `line ${line}: `}${cause}`);
  }
}

/** Tells the user of something that was made up, repaired or left out. */
export type Note = (text: string) => void;

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
}

/** Users' text for a message: short, and with no control characters. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 70 ? `${text.slice(0, 67)}...` : text);
}

export function listed(names: Iterable<string>): string {
  const all = [...names];
  return `${all.slice(0, 40).join(', ')}${all.length > 40 ? ', ...' : ''}`;
}
