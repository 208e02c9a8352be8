/** Knative takes up to 7 s to begin an eviction just after a call, and the kubelet a little to end it. */
export const DRAIN_GRACE_MS = 9000;
/** What is left of that once the drain is seen to have begun. */
const BEGUN_GRACE_MS = 5000;

interface Drain {
  mib: number;
  /** After this it is overdue. */
  lateMs: number;
  /** Its pod was last seen running, and not yet stopping. */
  waiting: boolean;
}

/** Why a pod is still there after the time that its drain should have taken. */
export type Overstay = 'slow-exit' | 'kept-by-knative' | 'hung-start';

/** The memory of a function's pods that should be on their way out. Change it inside `Cache.update`. */
export class Drains {
  /** Oldest first. */
  #drains: Drain[] = [];
  #mib = 0;
  #waitingMib = 0;
  #overdueMib = 0;
  #endsMs = 0;
  #awakeMs = -Infinity;
  #cause: Overstay = 'slow-exit';

  /** What is expected back. */
  get mib(): number {
    return this.#mib;
  }

  /** What Knative had yet to begin to stop, when it was last seen. */
  get waitingMib(): number {
    return this.#waitingMib;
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
    return this.#drains.reduce((sum, { mib, lateMs }) => sum + (nowMs > lateMs ? mib : 0), this.#overdueMib);
  }

  /** A request has lately kept an evicted pod up, so Knative may not have begun to stop it yet. */
  wasAwake(nowMs: number): boolean {
    return nowMs <= this.#awakeMs + DRAIN_GRACE_MS;
  }

  seeAwake(nowMs: number): void {
    this.#awakeMs = nowMs;
  }

  begin(mib: number, endsMs: number): void {
    this.#drains.push({ mib, lateMs: endsMs + DRAIN_GRACE_MS, waiting: false });
    this.#mib += mib;
    this.#endsMs = endsMs;
  }

  /** Takes the cluster's figure, of which anything new is expected to take `drainMs`. */
  see(mib: number, cause: Overstay, drainMs: number, nowMs: number, waitingMib = 0): void {
    const newMib = mib - this.#mib - this.#overdueMib;
    if (newMib > 0) this.begin(newMib, nowMs + drainMs);
    // What has gone is taken to be what was expected to.
    let goneMib = Math.max(0, -newMib);
    for (const drain of this.#drains) {
      const endedMib = Math.min(goneMib, drain.mib);
      drain.mib -= endedMib;
      goneMib -= endedMib;
    }
    this.#seeWaiting(waitingMib, nowMs + drainMs);
    this.#overdueMib = this.overdueMibAt(nowMs) - goneMib;
    this.#drains = this.#drains.filter((drain) => drain.mib > 0 && nowMs <= drain.lateMs);
    this.#mib = mib - this.#overdueMib;
    this.#cause = cause;
  }

  /** That much of what is overdue is a container again. */
  takeBack(mib: number, nowMs: number): void {
    this.see(this.#mib + this.#overdueMib, this.#cause, 0, nowMs, this.#waitingMib);
    this.#overdueMib = Math.max(0, this.#overdueMib - mib);
  }

  /** For a stored pool. */
  resume(overdue: { mib: number; cause: Overstay }): void {
    this.#overdueMib = overdue.mib;
    this.#cause = overdue.cause;
  }

  /** Knative keeps a Revision's last pod until the Revision is 30 s old, so a drain is timed anew as it begins. */
  #seeWaiting(waitingMib: number, endsMs: number): void {
    this.#waitingMib = waitingMib;
    let leftMib = waitingMib;
    for (const drain of this.#drains.toReversed()) {
      if (drain.waiting && drain.mib > 0 && leftMib <= 0) {
        drain.lateMs = Math.max(drain.lateMs, endsMs + BEGUN_GRACE_MS);
        this.#endsMs = Math.max(this.#endsMs, endsMs);
      }
      drain.waiting = leftMib > 0;
      leftMib -= drain.mib;
    }
  }
}
