import { type Observation, splitComplaint } from '../../src/core/cluster.ts';
import type { Pool } from '../../src/core/pool/pool.ts';
import { shardOf } from '../../src/core/sharding.ts';
import { Allowance } from '../../src/core/util/allowance.ts';
import { ApiError } from '../../src/knative/api.ts';
import { addressOf } from '../../src/knative/namespaces.ts';
import { isRunning, type Routes, stoppingMib } from '../../src/knative/observe.ts';
import type { RevisionSummary } from '../../src/knative/summaries.ts';
import type { Survey } from '../../src/knative/survey.ts';
import { VersionError } from '../../src/knative/version.ts';
import { within } from '../../src/platform/deadline.ts';
import { log, messageOf } from '../../src/platform/log.ts';
import { PodPoll } from './pod-poll.ts';
import { Readings, type ReadingsHost } from './readings.ts';
import { SingleFlight, type Task } from './task.ts';

export interface WatchHost extends ReadingsHost {
  readonly released: boolean;
  /** A function that this ledger did not have before. */
  adopted(pool: Pool): void;
  /** These carry the router's annotations, which should come off any that the ledger does not route. */
  handBack(revisions: RevisionSummary[]): void;
  done(): void;
}

const RETRY_MS = 1000;
/** A warm call waits this long at most to hear that its function is still as it was. */
const LOOKUP_DEADLINE_MS = 500;
export const SURVEY_DEADLINE_MS = 5000;
/** Strangers choose unknown names, and must not be able to flood the Kubernetes API with them. */
const LOOKUP_SPACING_MS = 200;
const LOOKUP_BURST = 11;

/** Reads the cluster into the ledger: all of it now and then, and in between what a call or a changing pool needs. */
export class ClusterWatch implements Task {
  /** Why the last reading failed. */
  error: Error | undefined;
  reconciledMs: number | undefined;
  knativeVersion: string | undefined;
  pinnedRevisions = 0;
  readonly readings: Readings;
  readonly #host: WatchHost;
  readonly #survey: SingleFlight;
  readonly #poll: PodPoll;
  readonly #lookups = new Map<string, Promise<void>>();
  /** Functions that were looked up since the last survey. */
  readonly #confirmed = new Set<string>();
  readonly #routes = new Map<string, Routes>();
  #unread: Survey['unread'] = [];
  #surveyDueMs = 0;
  /** When the survey in flight stops being worth a caller's wait. */
  #surveyLateMs = Infinity;
  readonly #lookupAllowance = new Allowance(LOOKUP_SPACING_MS, LOOKUP_BURST);
  #failures = 0;

  constructor(host: WatchHost) {
    const failed = (error: unknown): void => this.#fail(error);
    this.#host = host;
    this.readings = new Readings(host);
    this.#survey = new SingleFlight(() => this.#readAll().catch(failed), host.done);
    this.#poll = new PodPoll({
      ledger: host.ledger,
      client: () => host.client(),
      isReadable: (name) => this.#isReadable(name),
      routes: (name) => this.#routes.get(name) ?? { served: [], unrouted: [] },
      lookUp: (name) => this.lookUp(name),
      failed,
      done: host.done,
    });
  }

  get busy(): boolean {
    return this.#survey.flight !== undefined || this.#poll.busy;
  }

  get dueMs(): number {
    return Math.min(this.#survey.flight ? Infinity : this.#surveyDueMs, this.#pollDueMs);
  }

  /** For operators: what is wrong with the readings, in Kubernetes' own words. */
  get problem(): string | undefined {
    const [unread] = this.#unread;
    return this.error?.message ?? (unread && `the namespace ${unread.namespace} is not read: ${unread.error}`);
  }

  /** For callers: why the region can serve nothing. Its Knative is unsafe to scale, or it has never been read. */
  get outage(): string | undefined {
    if (this.error instanceof VersionError) return this.error.message;
    if (this.reconciledMs !== undefined || this.#host.ledger.cache.pools.size > 0) return undefined;
    return `has not read its cluster${this.error ? `: ${splitComplaint(this.error.message).reason}` : ' yet'}`;
  }

  run(nowMs: number): void {
    if (!this.#survey.flight && nowMs >= this.#surveyDueMs) void this.#survey.run();
    else this.#poll.run();
  }

  /** Whether a call can be decided on what the ledger knows. While the API is down or slow, it has to be. */
  knows(name: string, nowMs: number): boolean {
    const pool = this.#host.ledger.cache.pools.get(name);
    if (this.error || nowMs >= this.#surveyLateMs) return true;
    if (!pool || pool.retired) return false;
    return this.#isFresh(nowMs) || (this.#confirmed.has(name) && pool.hasIdleSlot(nowMs));
  }

  /** The last survey is recent, or is the best that can be had. */
  isCurrent(nowMs: number): boolean {
    return this.error !== undefined || this.#isFresh(nowMs);
  }

  /** Finds out what `knows` lacks. A call with a warm container waits for its own function alone. */
  async learn(name: string, nowMs: number): Promise<void> {
    const { pools } = this.#host.ledger.cache;
    if (this.#isFresh(nowMs)) return within(LOOKUP_DEADLINE_MS, this.lookUp(name));
    if (!pools.get(name)?.hasIdleSlot(nowMs)) return this.catchUp();
    await within(LOOKUP_DEADLINE_MS, this.#lookUp(name));
    this.#confirmed.add(name);
    if (!pools.get(name)?.hasIdleSlot(Date.now())) await this.catchUp();
  }

  /** Waits, under a deadline, for a reading that is at most one interval old. */
  async catchUp(): Promise<void> {
    if (this.error || this.#isFresh(Date.now())) return;
    const survey = this.#survey.run();
    await within(Math.min(SURVEY_DEADLINE_MS, this.#surveyLateMs - Date.now()), survey);
  }

  /** Waits, under a deadline, for a reading that begins now. */
  refresh(): Promise<void> {
    return within(SURVEY_DEADLINE_MS, this.#survey.runAfresh());
  }

  /** Stops routing every function at once, so that no pin goes out between a release and the next reading. */
  letGo(): void {
    const { ledger } = this.#host;
    const pools = [...ledger.cache.pools.values()].filter(({ retired }) => !retired);
    ledger.observe(pools.map(asReleased), [], ledger.mark(), Date.now());
  }

  /** Reads one function, unless too many have been read lately. */
  async lookUp(name: string): Promise<void> {
    const nowMs = Date.now();
    if (!this.#lookups.has(name)) {
      if (this.#lookupAllowance.isSpent(nowMs)) return;
      this.#lookupAllowance.spend(nowMs);
    }
    await this.#lookUp(name);
  }

  #isFresh(nowMs: number): boolean {
    // An object that is awake begins a survey every interval, and the slack is for the survey itself.
    return nowMs - (this.reconciledMs ?? -Infinity) < this.#host.reconcileMs + SURVEY_DEADLINE_MS;
  }

  #lookUp(name: string): Promise<void> {
    const read = async (): Promise<void> => {
      const mark = this.#host.ledger.mark();
      this.#absorb(await this.#host.client().survey(name), [name], mark);
    };
    const lookup =
      this.#lookups.get(name) ??
      read()
        // The next survey meets the same error, and reports it.
        .catch(() => {})
        .finally(() => {
          this.#lookups.delete(name);
          this.#host.done();
        });
    this.#lookups.set(name, lookup);
    return lookup;
  }

  async #readAll(): Promise<void> {
    const { ledger } = this.#host;
    const mark = ledger.mark();
    this.#surveyLateMs = Date.now() + SURVEY_DEADLINE_MS;
    const reading = await this.readings.take().finally(() => {
      this.#surveyLateMs = Infinity;
    });
    const survey = this.#host.client().interpret(reading, true);
    for (const { namespace, error } of survey.unread) {
      if (!this.#unread.some((known) => known.namespace === namespace))
        log('cluster-failed', { region: ledger.region, namespace, error });
    }
    this.#unread = survey.unread;
    this.#routes.clear();
    const expected = [...ledger.cache.pools.keys()].filter((name) => this.#isReadable(name));
    // A poll that overtook the survey has the ledger throw the survey's news away.
    const overtaken = survey.seen.filter(({ spec }) => ledger.cache.pools.get(spec.name)?.marks.observedSince(mark));
    this.pinnedRevisions = this.#absorb(survey, expected, mark);
    this.knativeVersion = survey.version;
    this.error = undefined;
    this.#failures = 0;
    this.reconciledMs = Date.now();
    this.#surveyDueMs = this.readings.nextDueMs(this.reconciledMs);
    this.#poll.postpone(this.reconciledMs);
    this.#confirmed.clear();
    ledger.exchange.hurry();
    for (const name of this.#stillToLearn(overtaken, survey, expected)) void this.#lookUp(name);
  }

  /** The functions of which the ledger, having taken in a survey, still believes something else. */
  #stillToLearn(overtaken: Observation[], { routes }: Survey, expected: string[]): string[] {
    const { pools } = this.#host.ledger.cache;
    const changed = this.#host.released ? [] : overtaken.filter((seen) => isNews(seen, pools.get(seen.spec.name)));
    const gone = expected.filter((name) => !routes.has(name) && pools.get(name)?.retired === false);
    return [...changed.map(({ spec }) => spec.name), ...gone];
  }

  /** `expected` are the functions that the survey would show, were they still there. Counts the pinned Revisions. */
  #absorb({ seen, routes, revisions, pods }: Survey, expected: string[], mark: number): number {
    const { ledger, released } = this.#host;
    const ours = seen.filter(({ spec }) => this.#owns(spec.name));
    const names = new Set(ours.map(({ spec }) => spec.name));
    const gone = expected
      .filter((name) => !names.has(name))
      .map((name): [string, number] => [name, stoppingMib(pods.get(name) ?? [])]);
    const unknown = ours.filter(({ spec, pinned }) => pinned !== undefined && !ledger.cache.pools.has(spec.name));
    for (const [name, own] of routes) this.#routes.set(name, own);
    ledger.observe(released ? ours.map(asReleased) : ours, gone, mark, Date.now());
    for (const { spec } of unknown) {
      const pool = ledger.cache.pools.get(spec.name);
      if (pool) this.#host.adopted(pool);
    }
    const pinned = revisions.filter(({ takenOver, service }) => takenOver && this.#owns(service));
    // An old Revision's pods go within seconds under the router's short window, and after a minute under the owner's.
    const winding = ({ name, service, unrouted }: RevisionSummary): boolean =>
      unrouted && (pods.get(service) ?? []).some((pod) => pod.revision === name && isRunning(pod));
    this.#host.handBack(pinned.filter((revision) => released || !winding(revision)));
    return pinned.length;
  }

  #fail(error: unknown): void {
    if (messageOf(error) !== this.error?.message)
      log('cluster-failed', { region: this.#host.ledger.region, error: messageOf(error) });
    this.error = error instanceof Error ? error : new Error(String(error));
    const backoffMs = Math.min(this.#host.reconcileMs, (RETRY_MS / 4) * 2 ** this.#failures++);
    this.#surveyDueMs = Date.now() + ((error instanceof ApiError && error.retryAfterMs) || backoffMs);
  }

  /** A poll rests on what a survey has shown. */
  get #pollDueMs(): number {
    return this.error || this.reconciledMs === undefined ? Infinity : this.#poll.dueMs;
  }

  #isReadable(name: string): boolean {
    return !this.#unread.some(({ namespace }) => namespace === addressOf(this.#host.region, name)?.namespace);
  }

  #owns(name: string): boolean {
    const { shard, shards } = this.#host.ledger;
    return shardOf(name, shards) === shard;
  }
}

/** Whether a reading says anything of a function that its pods alone do not. */
function isNews({ spec, pinned, drifted }: Observation, pool: Pool | undefined): boolean {
  if (!pool || pool.retired || drifted || (pinned !== pool.pin.count && !pool.pin.owed && !pool.pin.writing))
    return true;
  const unsized = { memoryMib: 0, measured: false };
  return (
    JSON.stringify({ ...unsized, ...spec, ...unsized }) !== JSON.stringify({ ...unsized, ...pool.spec, ...unsized })
  );
}

export const RELEASED = "it was handed back to Knative's autoscaler.";

function asReleased({ spec }: Pick<Observation, 'spec'>): Observation {
  return {
    spec: { ...spec, revision: '', problem: RELEASED, passThrough: undefined },
    pinned: undefined,
    drifted: false,
    ready: 0,
    starting: 0,
    stoppingMib: 0,
  };
}
