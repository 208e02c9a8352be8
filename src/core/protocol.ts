import type { WebRules } from './web-rules.ts';

// What the Worker and a ledger say to each other. Worker and object versions overlap during a deploy,
// so fields may be added here, and never renamed or given another meaning.

export const ROUTES = ['warm', 'forwarded', 'queued', 'cold'] as const;
export type Route = (typeof ROUTES)[number];

/**
 * - `home`: the first question, which may be answered with neighbours to try.
 * - `warm`: to a neighbour, for a container that it already has.
 * - `room`: to a neighbour, which may also start a container if it can do so at once.
 * - `host`: to a neighbour, when the home cannot serve the function at all. It may start one, or queue.
 * - `last`: to the home again, after every neighbour said no.
 */
export type Step = 'home' | 'warm' | 'room' | 'host' | 'last';

export interface Ask {
  /** Chosen by the caller, and the lease's id too: a repeated ask gets the same lease, and a release cancels a wait. */
  id: string;
  name: string;
  home: string;
  step: Step;
  /** For `warm`: the longest wait that still beats the caller's next option. */
  waitMs?: number;
  keySha256?: string | undefined;
  /** The neighbours from which the caller holds a permit on the function. A forward to one needs no asking. */
  permitted?: string[] | undefined;
  /** Of a GET or HEAD, without its query. It may be one of the function's probe paths. */
  path?: string | undefined;
  /** The call can wait for an idle container, and will ask again. */
  deferred?: boolean | undefined;
}

/** Who may call a function, and where it may run. An absent field is no limit. */
export interface Access {
  regions?: string[] | undefined;
  keySha256?: string[] | undefined;
  web?: WebRules | undefined;
  /** What is wrong with the annotations that these come from. For operators only. */
  mistake?: string | undefined;
}

export interface Offer {
  region: string;
  step: 'warm' | 'room' | 'host';
  priceMs: number;
  waitMs?: number;
  /** For `host`: the region may not have the function at all. */
  unsure?: boolean;
}

export interface Granted {
  kind: 'lease';
  route: Route;
  /** The container has yet to start, and may fail to. */
  starting: boolean;
  timeoutMs: number;
  access?: Access;
  /** For this long from the asking, the holder may run further calls like this one under the lease, one at a time. */
  reuseMs?: number;
  /** No pin has started the container, so it waits for the request itself. */
  wakes?: boolean;
  /** The call is a monitor's probe. */
  probe?: boolean;
}

export interface Forward {
  kind: 'forward';
  offers: Offer[];
  /** Why the home cannot serve the call if no neighbour does. Absent when it can. */
  otherwise?: Refused;
  regions?: string[] | undefined;
}

export type RefusalCode =
  | 'function-not-found'
  | 'function-unroutable'
  | 'key-required'
  | 'no-room'
  | 'probe-failed'
  | 'queue-full'
  | 'region-unavailable'
  | 'start-failed'
  | 'start-timeout';

export interface Refused {
  kind: 'refused';
  code: RefusalCode;
  detail: string;
  retryAfterMs?: number;
  /** The cluster's own words. They can quote a container's log, so only an operator may see them. */
  message?: string | undefined;
  /** To a probe: the function has no container, and nothing is known to be wrong with it. */
  asleep?: boolean;
}

export type Answer = Granted | Forward | Refused | { kind: 'declined' };

export interface Release {
  id: string;
  /** The function itself answered, which proves that a container is ready. */
  answered?: boolean;
  /** Time spent getting the lease, as the Worker saw it. */
  leaseWaitMs?: number;
  /** How many further calls ran under it. */
  reuses?: number;
  /** For each call that ran under it, the time from its arrival to its response's headers. */
  responsesMs?: number[];
  /** How many of those responses were 5xx. */
  serverErrors?: number;
}

/** The answer to a call that was queued. */
export interface Notice {
  id: string;
  answer: Answer;
}

export const DECLINED: Answer = { kind: 'declined' };

export function refuse(code: RefusalCode, detail: string, retryAfterMs?: number): Refused {
  return retryAfterMs === undefined
    ? { kind: 'refused', code, detail }
    : { kind: 'refused', code, detail, retryAfterMs };
}

/** The part of a function's spec that the Worker may know. Undefined if it sets no limit. */
export function accessOf({ regions, keySha256, web }: Access): Access | undefined {
  return regions || keySha256 || web ? { regions, keySha256, web } : undefined;
}

/** The refusal for a caller without a right key. Digests are compared, so the time taken tells nothing of a key. */
export function checkKey(name: string, access: Access, keySha256: string | undefined): Refused | undefined {
  if (!access.keySha256 || (keySha256 !== undefined && access.keySha256.includes(keySha256))) return undefined;
  return refuse('key-required', `${name} needs a valid key in the PCache-Key header.`);
}

export function allowsRegion(access: Access, region: string): boolean {
  return access.regions?.includes(region) ?? true;
}
