import { type IncomingMessage, type RequestOptions, request } from 'node:http';
import { buffer } from 'node:stream/consumers';

export interface Answer {
  status: number | undefined;
  bytes: Buffer;
  text: string;
  message: IncomingMessage;
}

/** Resolves with the headers. Unlike fetch, it sends any header and path as given, and decodes nothing. */
export function open(url: string, options: RequestOptions = {}, body?: Buffer | string): Promise<IncomingMessage> {
  const path = url.slice(new URL(url).origin.length) || '/';
  return new Promise((resolve, reject) =>
    request(url, { path, ...options }, resolve)
      .on('error', reject)
      .end(body),
  );
}

export async function call(url: string, options: RequestOptions = {}, body?: Buffer | string): Promise<Answer> {
  const message = await open(url, options, body);
  const bytes = await buffer(message);
  return { status: message.statusCode, bytes, text: bytes.toString(), message };
}
