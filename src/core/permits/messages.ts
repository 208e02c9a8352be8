import type { Access } from '../protocol.ts';
import type { Histogram } from '../schemas.ts';

// What an isolate and a ledger say of permits. As in the rest of the protocol, fields may only be added.

/** Leave for one isolate to send a function's calls to this region without asking. Other isolates have it too. */
export interface Permit {
  name: string;
  /** From the sending of the report that it answers. */
  forMs: number;
  /** How many calls the isolate may run at once under it. */
  slots: number;
  timeoutMs: number;
  access?: Access | undefined;
}

/** Calls of one function, from one home region, that have ended under a permit. */
export interface Tally {
  name: string;
  home: string;
  calls: number;
  /** The time for which they ran, in all. */
  busyMs: number;
  responses: Histogram;
  serverErrors: number;
  /** One of them got no whole answer from the function. */
  failed: boolean;
}

/** It is answered with all the permits that the isolate may now hold. */
export interface Report {
  /** What the isolate pays to ask this ledger. */
  tripMs: number;
  ended: Tally[];
  /** Calls that still run under a permit, and are leases from now on. */
  declared: [id: string, name: string, ageMs: number][];
  /** Functions that the isolate has lately called here. */
  wanted: string[];
}

/** A call under a permit is reported within this time of its end, and turns into a lease if it runs as long. */
export const REPORT_MS = 1000;
/** A permit carries the function's keys, so this is how long one that was revoked may still open it. */
export const KEYED_PERMIT_MS = 250;
