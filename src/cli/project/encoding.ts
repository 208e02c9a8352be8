export type Encoding = 'utf-8' | 'utf-16le' | 'utf-16be';

/** A file's text, without its byte-order mark. Windows PowerShell writes UTF-16 when output is redirected. */
export function decode(bytes: Uint8Array): { text: string; encoding: Encoding } {
  const encoding = bytes[0] === 0xff ? 'utf-16le' : bytes[0] === 0xfe ? 'utf-16be' : 'utf-8';
  return { text: new TextDecoder(encoding).decode(bytes), encoding };
}
