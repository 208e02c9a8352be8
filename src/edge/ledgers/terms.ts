import type { Access, Route } from '../../core/protocol.ts';
import type { Reuse } from './outbox.ts';

/** What a lease allows. Plain data, so that it can pass from one call to another. */
export interface Terms {
  id: string;
  name: string;
  route: Route | 'direct';
  starting: boolean;
  timeoutMs: number;
  access?: Access | undefined;
  reuse?: Reuse | undefined;
  /** The calls that have run under it after the first, and what that one waited. */
  earlier?: { reuses: number; leaseWaitMs: number | undefined };
}
