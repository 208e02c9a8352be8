import type { Granted } from '../protocol.ts';
import { Chain, type Link } from '../util/chain.ts';

export interface Lease<Owner> extends Link<Lease<Owner>> {
  readonly id: string;
  readonly pool: Owner;
  readonly answer: Granted;
  readonly grantedMs: number;
  /** When the request reached a container; while `waiting`, when it is expected to. */
  beganMs: number;
  /** Knative's activator is holding the request for a starting container. */
  waiting: boolean;
  expiresMs: number;
  /** Its request has no container left to run on, and Knative would hold it until its timeout. */
  stranded: boolean;
}

/** One function's leases, oldest first. */
export class InFlight<Owner> extends Chain<Lease<Owner>> {
  #waiting = 0;

  override add(lease: Lease<Owner>): void {
    super.add(lease);
    if (lease.waiting) this.#waiting++;
  }

  override delete(lease: Lease<Owner>): void {
    super.delete(lease);
    if (lease.waiting) this.#waiting--;
  }

  /** The activator gives each free one of the ready containers' `slots` to the request that it has held longest. */
  begin(slots: number, atMs: number): void {
    if (this.#waiting === 0) return;
    let free = slots - (this.size - this.#waiting);
    for (const lease of this) {
      if (!lease.waiting || free-- <= 0) continue;
      lease.waiting = false;
      lease.beganMs = Math.max(atMs, lease.grantedMs);
      this.#waiting--;
    }
  }

  strand(): void {
    for (const lease of this) lease.stranded = true;
  }
}
