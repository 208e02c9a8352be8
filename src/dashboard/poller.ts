import type { FleetFunction, FunctionDetail } from '../edge/admin/schemas.ts';
import { type Api, Denied } from './api.ts';
import { isSilent, regionPage } from './selection.ts';
import { refreshMsOf, type State } from './state.ts';

const MAX_BACKOFF_MS = 15_000;
/** A search changes the regions on screen with every key. */
const SETTLE_MS = 150;

export interface PollListener {
  changed(): void;
  denied(reason: string): void;
}

/** Keeps the state's readings fresh: every region's summary, and the details of what is on screen. */
export class Poller {
  readonly #api: Api;
  readonly #state: State;
  readonly #listener: PollListener;
  #run = new AbortController();
  #reading = new Set<string>();
  #pollTimer: number | undefined;
  #settleTimer: number | undefined;
  #failures = 0;

  constructor(api: Api, state: State, listener: PollListener) {
    this.#api = api;
    this.#state = state;
    this.#listener = listener;
  }

  /** Polls at once, and then at the chosen pace, if there is one. */
  start(): void {
    this.#cancel();
    void this.#poll(this.#run.signal);
  }

  stop(): void {
    this.#cancel();
    this.#state.traffic.interrupt();
  }

  /** Reads whatever has come on screen. */
  follow(): void {
    clearTimeout(this.#settleTimer);
    this.#settleTimer = setTimeout(() => this.#readDetails(false), SETTLE_MS);
  }

  #cancel(): void {
    clearTimeout(this.#pollTimer);
    clearTimeout(this.#settleTimer);
    this.#run.abort();
    this.#run = new AbortController();
    this.#reading = new Set();
  }

  async #poll(signal: AbortSignal): Promise<void> {
    const state = this.#state;
    const answer = await this.#api.regions(signal).catch((error: Error) => error);
    if (signal.aborted) return;
    if (answer instanceof Denied) return this.#listener.denied(answer.message);
    if (answer instanceof Error) {
      this.#failures++;
      state.failure = answer.message;
      state.traffic.interrupt();
    } else {
      this.#failures = 0;
      state.failure = undefined;
      state.regions = answer;
      state.readMs = Date.now();
      const reset = state.traffic.record(answer, state.readMs);
      if (reset.length > 0) state.reset = { regions: reset, atMs: state.readMs };
      this.#readDetails(true);
    }
    const refreshMs = refreshMsOf(state);
    const backoffMs = Math.min(MAX_BACKOFF_MS, 1000 * 2 ** this.#failures);
    if (refreshMs === 0) state.traffic.interrupt();
    else this.#pollTimer = setTimeout(() => this.#poll(signal), Math.max(refreshMs, backoffMs));
    this.#listener.changed();
  }

  #readDetails(again: boolean): void {
    const { ledgers, functions, section, opened } = this.#state;
    const regions = (section === 'regions' ? regionPage(this.#state).shown : [])
      .filter((summary) => !isSilent(summary))
      .map(({ region }) => region);
    this.#refresh(ledgers, regions, again, (region, signal) => this.#api.cache(region, signal));
    this.#refresh(functions, section === 'functions' ? [opened] : [], again, (name, signal) =>
      this.#readFunctions(name, signal),
    );
  }

  /** Drops the readings that are not wanted, and makes those that are. */
  #refresh<Key, Value>(
    readings: Map<Key, Value | Error>,
    wanted: Key[],
    again: boolean,
    read: (key: Key, signal: AbortSignal) => Promise<Value>,
  ): void {
    const { signal } = this.#run;
    for (const key of readings.keys()) if (!wanted.includes(key)) readings.delete(key);
    for (const key of wanted) {
      const id = `${this.#state.section}/${key ?? ''}`;
      if (this.#reading.has(id) || (!again && readings.has(key))) continue;
      this.#reading.add(id);
      // Not awaited: one slow region must hold up neither the others nor the next poll.
      void read(key, signal)
        .catch((error: Error) => error)
        .then((answer) => {
          if (signal.aborted) return;
          this.#reading.delete(id);
          if (answer instanceof Denied) return this.#listener.denied(answer.message);
          readings.set(key, answer);
          this.#listener.changed();
        });
    }
  }

  async #readFunctions(name: string | undefined, signal: AbortSignal): Promise<FunctionDetail | FleetFunction[]> {
    const { recent } = this.#state;
    const answer = await (name === undefined ? this.#api.functions(signal) : this.#api.function(name, signal));
    for (const entry of [answer].flat()) recent.record(entry.name, entry, Date.now());
    if (!Array.isArray(answer))
      for (const entry of answer.byRegion) recent.record(`${name}/${entry.region}`, entry, Date.now());
    return answer;
  }
}
