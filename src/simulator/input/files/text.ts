import { createReadStream } from 'node:fs';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { InputError } from '../problems.ts';

/** The most that is held as one string. */
const MAX_WHOLE_CHARS = 128_000_000;
const WHOLE_LIMIT = `${MAX_WHOLE_CHARS / 1e6} MB`;

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file',
  EISDIR: 'this is a folder; name a file',
  EACCES: 'permission to read it is denied',
  Z_BUF_ERROR: 'the gzip data ends too soon; the file is truncated, so copy or download it again',
  Z_DATA_ERROR: 'the gzip data is damaged; copy or download the file again',
};

/**
 * A file's text, piece by piece. Gzip and UTF-16 are told by content, and every line ends in a line feed alone.
 * `-` is stdin. Bytes that are not UTF-8 become U+FFFD, which is an error only in a cell that is used.
 */
export async function* readText(file: string): AsyncGenerator<string> {
  let lines = 0;
  try {
    const [head, bytes] = await peek(await unzipped(file === '-' ? process.stdin : createReadStream(file)));
    const decoder = new TextDecoder(encodingOf(head, file));
    let afterReturn = false;
    for await (const chunk of bytes) {
      const raw = decoder.decode(chunk, { stream: true });
      const rest = afterReturn && raw.startsWith('\n') ? raw.slice(1) : raw;
      const text = rest.includes('\r') ? rest.replace(/\r\n?/g, '\n') : rest;
      afterReturn = raw.endsWith('\r');
      for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) lines++;
      yield text;
    }
    yield decoder.decode();
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (!code) throw error;
    throw new InputError(
      file,
      code.startsWith('Z_') ? lines + 1 : undefined,
      CAUSES[code] ?? `cannot be read (${code})`,
    );
  }
}

/** A file's lines, a batch at a time. */
export async function* readLines(file: string): AsyncGenerator<string[]> {
  let rest = '';
  let count = 0;
  for await (const piece of readText(file)) {
    const lines = piece.split('\n');
    lines[0] = rest + lines[0];
    rest = lines.pop() ?? '';
    count += lines.length;
    if (rest.length > MAX_WHOLE_CHARS) throw new InputError(file, count + 1, `a line may have at most ${WHOLE_LIMIT}`);
    yield lines;
  }
  yield [rest];
}

export async function readWholeText(file: string): Promise<string> {
  let text = '';
  for await (const piece of readText(file)) {
    text += piece;
    if (text.length > MAX_WHOLE_CHARS) throw new InputError(file, undefined, `it may have at most ${WHOLE_LIMIT}`);
  }
  return text;
}

async function unzipped(source: AsyncIterable<Buffer>): Promise<AsyncIterable<Buffer>> {
  const [head, bytes] = await peek(source);
  // A failure anywhere in the pipeline reaches whoever reads its last stream.
  return head[0] === 0x1f && head[1] === 0x8b ? pipeline(bytes, createGunzip({ chunkSize: 65_536 }), () => {}) : bytes;
}

/** The first bytes, and the whole stream again. A pipe cannot be opened twice. */
async function peek(source: AsyncIterable<Buffer>): Promise<[head: Buffer, all: AsyncIterable<Buffer>]> {
  const iterator = source[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  while (head.length < 4) {
    const next = await iterator.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* all(): AsyncGenerator<Buffer> {
    try {
      yield head;
      yield* { [Symbol.asyncIterator]: () => iterator };
    } finally {
      await iterator.return?.();
    }
  }
  return [head, all()];
}

function encodingOf(head: Buffer, file: string): string {
  const magic = head.toString('hex', 0, 4);
  if (magic === '504b0304' || magic === 'd0cf11e0') {
    throw new InputError(file, undefined, 'this is a workbook or a zip archive; save it as CSV');
  }
  if (magic === 'fffe0000' || magic === '0000feff') {
    throw new InputError(file, undefined, 'this is UTF-32; save it as UTF-8');
  }
  if (/^(fffe|..00..00)/.test(magic)) return 'utf-16le';
  return /^(feff|00..00)/.test(magic) ? 'utf-16be' : 'utf-8';
}
