/** An input that the user can fix. The message names the file, the line if there is one, and the cause. */
export class InputError extends Error {
  override name = 'InputError';

  constructor(file: string, line: number | undefined, cause: string) {
    super(`${file}: ${line === undefined ? '' : `line ${line}: `}${cause}`);
  }
}

/** Tells the user of something that was made up, repaired or left out. */
export type Note = (text: string) => void;
