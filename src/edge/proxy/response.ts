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

/** The function's response as the client gets it, with headers that can still be changed. */
export async function relay(upstream: Response, ended: Ended, streamedUpload: boolean): Promise<Response> {
  const { body, webSocket, status, statusText, headers } = upstream;
  if (webSocket) return new Response(null, { status, headers, webSocket: relaySocket(webSocket, ended) });
  const respond = (content: BodyInit | null): Response =>
    new Response(content, { status, statusText, headers, encodeBody: 'manual' });
  const length = Number(headers.get('content-length') ?? Number.NaN);
  const lingers = streamedUpload && status === 413;
  const reader = body && !lingers && length > 0 && length <= SMALL_BYTES ? body.getReader({ mode: 'byob' }) : undefined;
  // If the body is cut before its first byte, the pipe below meets the same error and passes the cut on.
  const first = reader && (await reader.read(new Uint8Array(length)).catch(() => undefined))?.value;
  if (!body || first?.length === length) {
    ended(true);
    return respond(first ?? null);
  }
  reader?.releaseLock();

  // An untouched body would stream too, but nothing would tell of its end. These two streams run no script for a chunk.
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
  return respond(readable);
}

async function writeFirst(writable: WritableStream, first: Uint8Array | undefined): Promise<void> {
  if (!first?.length) return;
  const writer = writable.getWriter();
  await writer.write(first);
  writer.releaseLock();
}
