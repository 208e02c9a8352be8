/// <reference lib="esnext.typedarrays" />
import { sha256Hex } from '../http/secrets.ts';

// What Workflows keeps of an asynchronous call. Calls outlive a deploy, so fields may only be added.

/** Of a request and of a result. Workflows holds 1 MiB of each, as JSON. */
export const MAX_BODY_BYTES = 512 * 1024;
export const MAX_HEADER_BYTES = 32 * 1024;
export const RETENTION = '1 day';

export type HeaderList = [name: string, value: string][];

export interface StoredCall {
  /** The request id that its 202 bore. */
  id: string;
  name: string;
  home: string;
  url: string;
  prefix: string;
  rest: string;
  method: string;
  headers: HeaderList;
  bodyBase64: string;
  keySha256: string | undefined;
  acceptedMs: number;
  /** Until then it is put off, unless a container is idle. */
  dueMs: number;
  /** No try begins after this. */
  deadlineMs: number;
  /** How long one try may take, from asking for a lease to the end of the answer. */
  tryMs: number;
}

export interface StoredAnswer {
  status: number;
  headers: HeaderList;
  /** Null if it was over the limit. */
  bodyBase64: string | null;
}

export interface Outcome {
  state: 'done' | 'not-run' | 'may-have-run';
  /** The router's error that stood in the way. */
  code?: string | undefined;
  detail?: string | undefined;
  answer?: StoredAnswer | undefined;
}

/** Workflows shows and logs its ids, so a call's URL cannot be worked out from one. Nor does it open another's call. */
export function instanceId(name: string, token: string): Promise<string> {
  return sha256Hex(`${name}/${token}`);
}

/** Undefined if there is more than a call may store. The stream is then left where it is. */
export async function readBase64(body: ReadableStream<Uint8Array> | null): Promise<string | undefined> {
  const bytes = new Uint8Array(body ? MAX_BODY_BYTES : 0);
  let length = 0;
  for await (const chunk of body?.values({ preventCancel: true }) ?? []) {
    if (length + chunk.length > MAX_BODY_BYTES) return undefined;
    bytes.set(chunk, length);
    length += chunk.length;
  }
  return bytes.subarray(0, length).toBase64();
}

export function fitsHeaders(headers: HeaderList): boolean {
  return JSON.stringify(headers).length <= MAX_HEADER_BYTES;
}
