import type { Fields } from '../http/head.ts';
import { relaySocket } from './socket.ts';

/** Told once that the exchange is over; `whole` is false if either side broke it off. */
export type Ended = (whole: boolean) => void;

/** A body of a declared length up to this mostly comes in one piece, and a pipe would cost a fifth of the whole call. */
const SMALL_BYTES = 16_384;
/**
 * The runtime closes a connection whose upload is unread as soon as the answer ends. Data is still arriving then, so
 * the client is sent a reset, which it may meet before it has read the answer. This is its time to do so.
 */
const LINGER_MS = 1000;

/**
 * The function's response as the client gets it, with headers that can still be changed.
 * Each is made from `upstream`, from which it also takes that its body is not to be encoded again.
 */
export function relay(
  upstream: Response,
  fields: Fields,
  ended: Ended,
  streamedUpload: boolean,
): Response | Promise<Response> {
  const { body } = upstream;
  if (!body) return relayBodiless(upstream, ended);
  const length = Number(fields.get('content-length') ?? Number.NaN);
  const lingers = streamedUpload && upstream.status === 413;
  if (lingers || !(length > 0 && length <= SMALL_BYTES))
    return new Response(pipe(body, length, ended, { lingers }), upstream);

  const reader = body.getReader({ mode: 'byob' });
  const relayFrom = (first: Uint8Array | undefined): Response => {
    if (first?.length === length) {
      ended(true);
      return new Response(first, upstream);
    }
    reader.releaseLock();
    return new Response(pipe(body, length, ended, { first }), upstream);
  };
  // If the body is cut before its first byte, the pipe meets the same error and passes the cut on.
  return reader.read(new Uint8Array(length)).then(
    ({ value }) => relayFrom(value),
    () => relayFrom(undefined),
  );
}

function relayBodiless(upstream: Response, ended: Ended): Response {
  const { webSocket, status, headers } = upstream;
  if (webSocket) return new Response(null, { status, headers, webSocket: relaySocket(webSocket, ended) });
  ended(true);
  return new Response(null, upstream);
}

/** An untouched body would stream too, but nothing would tell of its end. These streams run no script for a chunk. */
function pipe(
  body: ReadableStream,
  length: number,
  ended: Ended,
  { first, lingers = false }: { first?: Uint8Array | undefined; lingers?: boolean },
): ReadableStream {
  const { readable, writable } = length >= 0 ? new FixedLengthStream(length) : new IdentityTransformStream();
  writeFirst(writable, first)
    .then(() => body.pipeTo(writable, { preventClose: lingers }))
    .then(
      () => {
        ended(true);
        if (lingers) setTimeout(() => writable.close().catch(() => {}), LINGER_MS);
      },
      () => {
        ended(false);
        body.cancel().catch(() => {});
      },
    );
  return readable;
}

async function writeFirst(writable: WritableStream, first: Uint8Array | undefined): Promise<void> {
  if (!first?.length) return;
  const writer = writable.getWriter();
  await writer.write(first);
  writer.releaseLock();
}
