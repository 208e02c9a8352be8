import type { Use } from '../../core/permits/wallet.ts';
import type { Access, Release, Route } from '../../core/protocol.ts';
import type { Reuse } from './outbox.ts';

/** What a lease allows. Plain data, so that it can pass from one call to another. */
export interface Terms {
  id: string;
  name: string;
  route: Route | 'direct';
  starting: boolean;
  timeoutMs: number;
  access?: Access | undefined;
  wakes?: boolean | undefined;
  probe?: boolean | undefined;
  /** It runs under a permit, and no ledger granted it. */
  use?: Use;
  reuse?: Reuse | undefined;
  /** What the calls that have run under it would have had released. */
  earlier?: Release;
}
