/** Knative takes up to 7 s to begin an eviction just after a call, and the kubelet a little to end it. */
export const DRAIN_GRACE_MS = 9000;

/** Why a pod is still there after the time that its drain should have taken. */
export type Overstay = 'slow-exit' | 'kept-by-knative' | 'hung-start';

/** The memory of a function's pods that should be on their way out. Change it inside `Cache.update`. */
export class Drains {
  /** Oldest first. */
  #drains: { mib: number; endsMs: number }[] = [];
  #mib = 0;
  #overdueMib = 0;
  #endsMs = 0;
  #awakeMs = -Infinity;
  #cause: Overstay = 'slow-exit';

  /** What is expected back. */
  get mib(): number {
    return this.#mib;
  }

  /** What was still seen after its time, and so is held. */
  get overdueMib(): number {
    return this.#overdueMib;
  }

  get cause(): Overstay {
    return this.#cause;
  }

  /** When the latest is expected to end. */
  get endsMs(): number {
    return this.#endsMs;
  }

  /** What would be overdue, were it all still seen at that time. */
  overdueMibAt(nowMs: number): number {
    return this.#drains.reduce((sum, { mib, endsMs }) => sum + (isLate(endsMs, nowMs) ? mib : 0), this.#overdueMib);
  }

  /** A request has lately kept an evicted pod up, so Knative may not have begun to stop it yet. */
  wasAwake(nowMs: number): boolean {
    return !isLate(this.#awakeMs, nowMs);
  }

  seeAwake(nowMs: number): void {
    this.#awakeMs = nowMs;
  }

  begin(mib: number, endsMs: number): void {
    this.#drains.push({ mib, endsMs });
    this.#mib += mib;
    this.#endsMs = endsMs;
  }

  /** Takes the cluster's figure, of which anything new is expected to take `drainMs`. */
  see(mib: number, cause: Overstay, drainMs: number, nowMs: number): void {
    const newMib = mib - this.#mib - this.#overdueMib;
    if (newMib > 0) this.begin(newMib, nowMs + drainMs);
    // What has gone is taken to be what was expected to.
    let goneMib = Math.max(0, -newMib);
    for (const drain of this.#drains) {
      const endedMib = Math.min(goneMib, drain.mib);
      drain.mib -= endedMib;
      goneMib -= endedMib;
    }
    this.#overdueMib = this.overdueMibAt(nowMs) - goneMib;
    this.#drains = this.#drains.filter((drain) => drain.mib > 0 && !isLate(drain.endsMs, nowMs));
    this.#mib = mib - this.#overdueMib;
    this.#cause = cause;
  }

  /** That much of what is overdue is a container again. */
  takeBack(mib: number, nowMs: number): void {
    this.see(this.#mib + this.#overdueMib, this.#cause, 0, nowMs);
    this.#overdueMib = Math.max(0, this.#overdueMib - mib);
  }

  /** For a stored pool. */
  resume(overdue: { mib: number; cause: Overstay }): void {
    this.#overdueMib = overdue.mib;
    this.#cause = overdue.cause;
  }
}

function isLate(endsMs: number, nowMs: number): boolean {
  return nowMs > endsMs + DRAIN_GRACE_MS;
}
