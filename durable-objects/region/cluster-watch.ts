import type { Observation } from '../../src/core/cluster.ts';
import type { Ledger } from '../../src/core/ledger.ts';
import type { Pool } from '../../src/core/pool/pool.ts';
import { shardOf } from '../../src/core/sharding.ts';
import { Allowance } from '../../src/core/util/allowance.ts';
import { ApiError } from '../../src/knative/api.ts';
import { type KnativeClient, type Survey, VersionError } from '../../src/knative/client.ts';
import { countPods, stoppingMib } from '../../src/knative/observe.ts';
import type { PodSummary, RevisionSummary } from '../../src/knative/summaries.ts';
import { within } from '../../src/platform/deadline.ts';
import { log, messageOf } from '../../src/platform/log.ts';
import { SingleFlight, type Task } from './task.ts';

export interface WatchHost {
  readonly ledger: Ledger;
  readonly reconcileMs: number;
  readonly released: boolean;
  /** Throws if a secret or a binding is missing. */
  client(): KnativeClient;
  /** A function that this ledger did not have before. */
  adopted(pool: Pool): void;
  /** The router's annotations should come off these. */
  handBack(revisions: RevisionSummary[]): void;
  done(): void;
}

const RETRY_MS = 1000;
const MIN_POLL_MS = 100;
/** Beyond this many, one list of all pods is cheaper than a list for each. */
const POLLED_SINGLY = 3;
/** A warm call waits this long at most to hear that its function is still as it was. */
const LOOKUP_DEADLINE_MS = 500;
export const SURVEY_DEADLINE_MS = 5000;
/** Strangers choose unknown names, and must not be able to flood the Kubernetes API with them. */
const LOOKUP_SPACING_MS = 200;
const LOOKUP_BURST = 11;

/** Reads the cluster into the ledger: all of it now and then, and the pods of changing pools in between. */
export class ClusterWatch implements Task {
  /** Why the last reading failed. */
  error: Error | undefined;
  reconciledMs: number | undefined;
  knativeVersion: string | undefined;
  pinnedRevisions = 0;
  readonly #host: WatchHost;
  // Polls and surveys take turns: a poll that overtook a survey would have the survey's news thrown away.
  readonly #survey: SingleFlight;
  readonly #poll: SingleFlight;
  readonly #lookups = new Map<string, Promise<void>>();
  /** Functions that were looked up since the last survey. */
  readonly #confirmed = new Set<string>();
  #surveyDueMs = 0;
  /** When the survey in flight stops being worth a caller's wait. */
  #surveyLateMs = Infinity;
  #polledMs = 0;
  readonly #lookupAllowance = new Allowance(LOOKUP_SPACING_MS, LOOKUP_BURST);
  #failures = 0;

  constructor(host: WatchHost) {
    this.#host = host;
    this.#survey = new SingleFlight(() => this.#attempt(() => this.#readAll()), host.done);
    this.#poll = new SingleFlight(() => this.#attempt(() => this.#readPods()), host.done);
  }

  get busy(): boolean {
    return this.#survey.flight !== undefined || this.#poll.flight !== undefined;
  }

  get dueMs(): number {
    if (this.busy) return Infinity;
    return this.error ? this.#surveyDueMs : Math.min(this.#surveyDueMs, this.#pollDueMs());
  }

  run(nowMs: number): void {
    void (nowMs >= this.#surveyDueMs ? this.#survey : this.#poll).run();
  }

  /** Whether a call can be decided on what the ledger knows. While the API is down or slow, it has to be. */
  knows(name: string, nowMs: number): boolean {
    const pool = this.#host.ledger.cache.pools.get(name);
    if (this.error || nowMs >= this.#surveyLateMs) return true;
    if (!pool || pool.retired) return false;
    return this.#isFresh(nowMs) || (this.#confirmed.has(name) && pool.hasIdleSlot(nowMs));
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
    const { ledger, reconcileMs } = this.#host;
    const mark = ledger.mark();
    const client = this.#host.client();
    this.#surveyLateMs = Date.now() + SURVEY_DEADLINE_MS;
    const survey = await client.survey().finally(() => {
      this.#surveyLateMs = Infinity;
    });
    this.#absorb(survey, [...ledger.cache.pools.keys()], mark);
    this.knativeVersion = survey.version;
    this.reconciledMs = Date.now();
    this.#surveyDueMs = this.reconciledMs + reconcileMs;
    this.#polledMs = this.reconciledMs;
    this.#confirmed.clear();
    ledger.exchange.hurry();

    const ours = survey.revisions.filter(({ takenOver, service }) => takenOver && this.#owns(service));
    this.pinnedRevisions = ours.length;
    this.#host.handBack(ours);
  }

  async #readPods(): Promise<void> {
    const { ledger } = this.#host;
    const client = this.#host.client();
    const mark = ledger.mark();
    const pools = [...ledger.cache.unsettled];
    const lists = await Promise.all(
      pools.length > POLLED_SINGLY ? [client.pods()] : pools.map(({ spec }) => client.pods(spec.name)),
    );
    const podsOf = ({ spec }: Pool): PodSummary[] => lists.flatMap((list) => list.get(spec.name) ?? []);
    const seen = pools
      .filter(({ retired }) => !retired)
      .map((pool): Observation => {
        const { spec, pin, health } = pool;
        return {
          spec,
          pinned: pin.count,
          complaint: health.complaint,
          drifted: false,
          ...countPods(spec.revision, podsOf(pool)),
        };
      });
    const gone = pools
      .filter(({ retired }) => retired)
      .map((pool): [string, number] => [pool.spec.name, stoppingMib(podsOf(pool))]);
    this.#polledMs = Date.now();
    ledger.observe(seen, gone, mark, this.#polledMs);
  }

  /** `expected` are the functions that the survey would have shown, had they still been there. */
  #absorb({ seen, pods }: Survey, expected: string[], mark: number): void {
    const { ledger, released } = this.#host;
    const ours = seen.filter(({ spec }) => this.#owns(spec.name));
    const names = new Set(ours.map(({ spec }) => spec.name));
    const gone = expected
      .filter((name) => !names.has(name))
      .map((name): [string, number] => [name, stoppingMib(pods.get(name) ?? [])]);
    const unknown = ours.filter(({ spec, pinned }) => pinned !== undefined && !ledger.cache.pools.has(spec.name));
    ledger.observe(released ? ours.map(asReleased) : ours, gone, mark, Date.now());
    for (const { spec } of unknown) {
      const pool = ledger.cache.pools.get(spec.name);
      if (pool) this.#host.adopted(pool);
    }
  }

  async #attempt(read: () => Promise<void>): Promise<void> {
    try {
      await read();
      this.error = undefined;
      this.#failures = 0;
    } catch (error) {
      if (messageOf(error) !== this.error?.message)
        log('cluster-failed', { region: this.#host.ledger.region, error: messageOf(error) });
      this.error = error instanceof Error ? error : new Error(String(error));
      const backoffMs = Math.min(this.#host.reconcileMs, (RETRY_MS / 4) * 2 ** this.#failures++);
      this.#surveyDueMs = Date.now() + ((error instanceof ApiError && error.retryAfterMs) || backoffMs);
    }
  }

  /** Why the region can serve nothing: its Knative is unsafe to scale, or its cluster has never been read. */
  get outage(): string | undefined {
    if (this.error instanceof VersionError) return this.error.message;
    if (this.reconciledMs !== undefined || this.#host.ledger.cache.pools.size > 0) return undefined;
    return `has not read its cluster${this.error ? `: ${this.error.message}` : ' yet'}`;
  }

  /** Most often around the time at which a start or a drain is expected to end. */
  #pollDueMs(): number {
    let waitMs = Infinity;
    for (const pool of this.#host.ledger.cache.unsettled) {
      const [start] = pool.starts;
      const endMs = start ? start.sinceMs + pool.coldStartMs : pool.drains.endsMs;
      // A start may be far quicker than its first estimate, or fail at once.
      const earlyMs = start ? (this.#polledMs - start.sinceMs) / 2 : Infinity;
      waitMs = Math.min(waitMs, Math.abs(endMs - this.#polledMs) / 4, earlyMs);
    }
    return this.#polledMs + Math.max(MIN_POLL_MS, waitMs);
  }

  #owns(name: string): boolean {
    const { shard, shards } = this.#host.ledger;
    return shardOf(name, shards) === shard;
  }
}

export const RELEASED = "it was handed back to Knative's autoscaler.";

function asReleased({ spec }: Pick<Observation, 'spec'>): Observation {
  return {
    spec: { ...spec, revision: '', problem: RELEASED },
    pinned: undefined,
    drifted: false,
    ready: 0,
    starting: 0,
    stoppingMib: 0,
  };
}
