const SLOT_MS = 10_000;
/** Timers follow the clock, and nearly all their periods divide an hour. */
const HOUR_SLOTS = 360;
/** Starts that found no room an hour ago came later or elsewhere, so the log shows too few. */
const TIMER_MARGIN = 1.3;
/** Until an hour is on record, these shorter periods stand in: 5 and 10 minutes. */
const SHORT_PERIOD_SLOTS = [30, 60];
/** The next round time may be a rounder one, at which more timers fire. */
const SHORT_PERIOD_MARGIN = 2;
/** The first starts only fill an empty region, and do not come again. */
const FILLING_SLOTS = 18;
const RECENT_SLOTS = 12;
/** So few starts in one drain say nothing of the next. */
const FEW_STARTS = 4;
/** Over a short period even two may be the first of the timers that share a rounder time. */
const SHORT_PERIOD_FEW_STARTS = 1;

/** For each slot of the last hour that had any: how many containers were started, and their memory. */
export type StartLog = [slot: number, starts: number, mib: number][];

/** A region's recent starts, and what they say of the next ones. */
export class StartForecast {
  /** Oldest first. The first may be older than an hour, which shows that the hour is whole. */
  readonly log: StartLog = [];

  record(mib: number, nowMs: number): void {
    const slot = Math.floor(nowMs / SLOT_MS);
    const last = this.log.at(-1);
    if (last?.[0] === slot) {
      last[1]++;
      last[2] += mib;
    } else {
      this.log.push([slot, 1, mib]);
    }
    while ((this.log[1]?.[0] ?? slot) < slot - HOUR_SLOTS - 1) this.log.shift();
  }

  /** The memory that starts are expected to need within one drain, before what is evicted now has come back. */
  expectedMib(drainMs: number, nowMs: number): number {
    const slot = Math.floor(nowMs / SLOT_MS);
    const width = Math.ceil(drainMs / SLOT_MS);
    // What is evicted now is back in one drain, and has to serve for the drain after that.
    const timersMib = (period: number, fewStarts: number): number =>
      this.#peakMib(slot - period, slot - period + 2 * width + 1, width, fewStarts);
    const recorded = slot - (this.log[0]?.[0] ?? slot);
    const shorter = SHORT_PERIOD_SLOTS.filter((period) => recorded < HOUR_SLOTS && period <= recorded - FILLING_SLOTS);
    return Math.max(
      this.#peakMib(slot - RECENT_SLOTS, slot, width, FEW_STARTS),
      TIMER_MARGIN * timersMib(HOUR_SLOTS, FEW_STARTS),
      ...shorter.map((period) => SHORT_PERIOD_MARGIN * timersMib(period, SHORT_PERIOD_FEW_STARTS)),
    );
  }

  /** The most that was started in any `width` slots in a row, from slot `first` to `last`. */
  #peakMib(first: number, last: number, width: number, fewStarts: number): number {
    const entries = this.log.filter(([slot]) => slot >= first && slot <= last);
    let peakMib = 0;
    for (const [from] of entries) {
      let [starts, mib] = [0, 0];
      for (const [slot, count, size] of entries)
        if (slot >= from && slot < from + width) [starts, mib] = [starts + count, mib + size];
      if (starts > fewStarts) peakMib = Math.max(peakMib, mib);
    }
    return peakMib;
  }
}
