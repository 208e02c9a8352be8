import type { Neighbours } from '../fleet/neighbours.ts';
import type { Pool } from '../pool/pool.ts';

/** All that a policy may know beyond the pool that it is asked about. */
export interface PolicyContext {
  readonly bornMs: number;
  readonly neighbours: Neighbours;
  /** The policy's own state for the whole ledger, as `Pool.memo` is for one function. Both are stored. */
  readonly memo: number[];
}

export interface Policy {
  /** Whether the lowest score is evicted, or a draw is made with the scores as weights. */
  readonly selection: 'lowest' | 'weighted';
  /** It evicts the least worth first, so what it evicts shows what the region's memory costs. */
  readonly byWorth?: boolean;
  /** Scores the pool's container at `level`, counted from 0. Changes nothing. */
  score(pool: Pool, level: number, nowMs: number): number;
  /** A call has arrived, and is not yet in the pool's history. */
  onCall?(pool: Pool, nowMs: number): void;
  /** A call was given a slot. */
  onLease?(pool: Pool, nowMs: number): void;
  /** A container with this score was evicted for room. */
  onEvict?(score: number): void;
  /** When a container that is idle since `idleMs` should go, even with memory to spare. */
  keepUntilMs?(pool: Pool, idleMs: number, nowMs: number): number;
  /** When a function with no container should be started ahead of its next call. */
  prewarmAtMs?(pool: Pool, nowMs: number): number;
}
