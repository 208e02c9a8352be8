import { type Usage, usageSince } from '../edge/admin/usage.ts';

const RECENT_MS = 300_000;
const STEP_MS = 20_000;

/** Turns running totals into those of the last five minutes, or of as much of them as the page has watched. */
export class Recent {
  readonly #readings = new Map<string, { atMs: number; usage: Usage }[]>();

  record(key: string, { calls, responses, serverErrors }: Usage, nowMs: number): void {
    const usage = { calls, responses, serverErrors };
    const kept = (this.#readings.get(key) ?? []).filter(
      (then) => then.atMs > nowMs - RECENT_MS && usageSince(then.usage, usage),
    );
    if (nowMs - (kept.at(-1)?.atMs ?? -Infinity) >= STEP_MS) kept.push({ atMs: nowMs, usage });
    this.#readings.set(key, kept);
  }

  /** The entry with its figures for that time. */
  of<Entry extends Usage>(key: string, entry: Entry): Entry {
    return { ...entry, ...usageSince(this.#readings.get(key)?.[0]?.usage ?? entry, entry) };
  }
}
