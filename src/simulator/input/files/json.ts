import { InputError } from '../problems.ts';

export function parseJson(file: string, text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    const { message } = error as SyntaxError;
    const line = /\(line (\d+) column/.exec(message)?.[1];
    const cause = message.replace(/( in JSON)? at position.*/s, '').replace(/\s+/g, ' ');
    throw new InputError(file, line ? Number(line) : undefined, `this is not valid JSON: ${cause}`);
  }
}
