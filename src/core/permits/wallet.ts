import { Chain, type Link } from '../util/chain.ts';
import { newHistogram, recordTime } from '../util/histogram.ts';
import { type Permit, REPORT_MS, type Report, type Tally } from './messages.ts';

/** A function is wanted for this long after its last call. */
const WANTED_MS = 10_000;
const MAX_WANTED = 500;
/** Each report is answered with every permit, so few of a busy isolate's messages carry one. */
const MIN_SPACING_MS = 100;

/** A call that runs under a permit. */
export interface Use extends Link<Use> {
  readonly id: string;
  readonly home: string;
  readonly permit: Permit;
  readonly beganMs: number;
  /** The ledger was told of it, and holds a lease that needs releasing. */
  declared: boolean;
}

export interface Ending {
  /** The function itself gave a whole response. */
  answered: boolean;
  status: number;
  responseMs: number;
}

interface Entry {
  permit: Permit | undefined;
  untilMs: number;
  wantedMs: number;
  /** Those that the ledger does not know of. */
  readonly running: Chain<Use>;
}

/** One isolate's permits from one ledger, and the calls that it has yet to report. It does no I/O. */
export class Wallet {
  /** When a report should go, if no other message has taken one along by then. */
  dueMs = Infinity;
  readonly #entries = new Map<string, Entry>();
  #ended = new Map<string, Tally[]>();
  #tripMs: number | undefined;
  #reportedMs = -Infinity;
  #releaseReportedMs = -Infinity;
  #acceptedMs = -Infinity;

  /** The permit that one more call could run under. */
  permit(name: string, nowMs: number): Permit | undefined {
    const entry = this.#entries.get(name);
    return entry?.permit && nowMs < entry.untilMs && entry.running.size < entry.permit.slots ? entry.permit : undefined;
  }

  begin(permit: Permit, id: string, home: string, nowMs: number): Use {
    const use: Use = { id, home, permit, beganMs: nowMs, declared: false, previous: undefined, next: undefined };
    const entry = this.#entry(permit.name);
    entry.wantedMs = nowMs;
    entry.running.add(use);
    // Each report renews the permits, so it goes when they are half spent.
    this.#reportBy(this.#reportedMs + Math.min(REPORT_MS, permit.forMs / 2), nowMs);
    return use;
  }

  /** The caller tells the ledger itself. */
  declare(use: Use): void {
    if (use.declared) return;
    use.declared = true;
    this.#entry(use.permit.name).running.delete(use);
  }

  /** Without an ending, the call was sent again or given up, and no client got its response. */
  end(use: Use, ending: Ending | undefined, nowMs: number): void {
    const { name } = use.permit;
    const entry = this.#entry(name);
    if (!use.declared) entry.running.delete(use);
    const tally = this.#tally(name, use.home);
    tally.calls++;
    tally.busyMs += nowMs - use.beganMs;
    if (ending) recordTime(tally.responses, ending.responseMs);
    if (ending && ending.status >= 500) tally.serverErrors++;
    // Its container may be in trouble, which is for the ledger to judge.
    const failed = !ending || (!ending.answered && ending.status >= 500);
    if (failed) entry.permit = undefined;
    tally.failed ||= failed;
    this.#reportBy(this.#reportedMs + (failed ? MIN_SPACING_MS : REPORT_MS), nowMs);
  }

  /** The ledger has granted a lease on the function. */
  want(name: string, nowMs: number): void {
    if (this.#entries.size < MAX_WANTED || this.#entries.has(name)) this.#entry(name).wantedMs = nowMs;
  }

  /** For a question about that function. Its calls that are running go with it, since the ledger must see a burst. */
  reportForAsk(name: string, nowMs: number): Report | undefined {
    const entry = this.#entries.get(name);
    const running = entry?.running.size ? [...entry.running] : [];
    if (running.length === 0 && nowMs - this.#reportedMs < MIN_SPACING_MS) return undefined;
    if (entry && running.length > 0) entry.permit = undefined;
    return this.report(nowMs, running);
  }

  /** For an operator who is about to look: all that the ledger has not heard, if there is any. */
  reportAll(nowMs: number): Report | undefined {
    const running = [...this.#entries.values()].flatMap((entry) => [...entry.running]);
    return running.length + this.#ended.size > 0 ? this.report(nowMs, running) : undefined;
  }

  /** Spaced apart from those of questions: a pool's only slot is taken when it is asked for, and free when released. */
  reportForRelease(nowMs: number): Report | undefined {
    if (nowMs - this.#releaseReportedMs < MIN_SPACING_MS) return undefined;
    this.#releaseReportedMs = nowMs;
    return this.report(nowMs);
  }

  report(nowMs: number, declaring: Use[] = []): Report {
    for (const use of declaring) this.declare(use);
    const declared: Report['declared'] = declaring.map(({ id, permit, beganMs }) => [id, permit.name, nowMs - beganMs]);
    const wanted: string[] = [];
    for (const [name, { wantedMs, untilMs, running }] of this.#entries) {
      if (nowMs - wantedMs < WANTED_MS) wanted.push(name);
      else if (nowMs >= untilMs && running.size === 0) this.#entries.delete(name);
    }
    const ended = [...this.#ended.values()].flat();
    if (ended.length > 0) this.#ended = new Map();
    this.#reportedMs = nowMs;
    this.dueMs = Infinity;
    return { tripMs: this.#tripMs ?? 0, ended, declared, wanted };
  }

  /** The answer to the report of `sentMs`. It replaces every permit, unless a later answer has. */
  accept(permits: readonly Permit[], sentMs: number): void {
    if (sentMs < this.#acceptedMs) return;
    this.#acceptedMs = sentMs;
    for (const entry of this.#entries.values()) entry.permit = undefined;
    for (const permit of permits) Object.assign(this.#entry(permit.name), { permit, untilMs: sentMs + permit.forMs });
  }

  /** A message that the ledger answered at once took this long. One slow trip says little. */
  timeTrip(ms: number): void {
    const knownMs = Math.min(ms, this.#tripMs ?? ms);
    this.#tripMs = knownMs + (ms - knownMs) / 8;
  }

  #reportBy(atMs: number, nowMs: number): void {
    this.dueMs = Math.min(this.dueMs, Math.max(nowMs, atMs));
  }

  #entry(name: string): Entry {
    let entry = this.#entries.get(name);
    if (!entry) {
      entry = { permit: undefined, untilMs: -Infinity, wantedMs: -Infinity, running: new Chain() };
      this.#entries.set(name, entry);
    }
    return entry;
  }

  #tally(name: string, home: string): Tally {
    const tallies = this.#ended.get(name) ?? [];
    let tally = tallies.find((each) => each.home === home);
    if (!tally) {
      tally = { name, home, calls: 0, busyMs: 0, responses: newHistogram(), serverErrors: 0, failed: false };
      this.#ended.set(name, [...tallies, tally]);
    }
    return tally;
  }
}
