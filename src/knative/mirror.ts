import { ApiError, isForbidden, type KubernetesApi, type WatchEvent } from './api.ts';
import type { Metadata } from './resources.ts';

/** A watch takes a second, so a list that is no longer than this is simply read again. */
export const WATCHED_ABOVE = 100;
/** Whatever a watch may have missed is put right by then. */
const RELIST_MS = 3_600_000;
const FORBIDDEN_RETRY_MS = 600_000;
const WATCH_SECONDS = 1;
/** Kubernetes sends a bookmark 2 s before a watch ends. Without one, a quiet list's position would grow too old. */
const BOOKMARK_SECONDS = 3;
const BOOKMARK_EVERY = 4;
/** A watch that brought more than this may have ended before its backlog did. */
const BACKLOG_EVENTS = 500;
const WATCHES_IN_A_ROW = 3;
const SELECTS_NOTHING = 'pcache/no-such-label';

export interface SavedMirror<K> {
  position: string;
  listedMs: number;
  items: [name: string, item: K][];
}

/** A copy of one list. A long one is brought up to date by asking for its changes, if the token may. */
export class Mirror<T extends { metadata: Metadata }, K> {
  readonly #api: KubernetesApi;
  readonly #path: string;
  readonly #selector: string;
  readonly #keep: (item: T) => K;
  #items = new Map<string, K>();
  /** The resourceVersion up to which the copy has every change. */
  #position = '';
  #listedMs = -Infinity;
  #watchAgainMs = 0;
  #watches = 0;
  /** The position came from storage, and may be that of a cluster that has since been rebuilt. */
  #doubted = false;

  constructor(api: KubernetesApi, path: string, selector: string, keep: (item: T) => K) {
    this.#api = api;
    this.#path = path;
    this.#selector = selector;
    this.#keep = keep;
  }

  /** The list as it is at some time after this call. One call at a time. */
  async read(): Promise<K[]> {
    if (!this.#isWatched() || !(await this.#catchUp())) await this.#list();
    return [...this.#items.values()];
  }

  /** Undefined if the next reading would make no use of it. */
  save(): SavedMirror<K> | undefined {
    if (!this.#isWatched()) return undefined;
    return { position: this.#position, listedMs: this.#listedMs, items: [...this.#items] };
  }

  restore({ position, listedMs, items }: SavedMirror<K>): void {
    this.#position = position;
    this.#listedMs = listedMs;
    this.#items = new Map(items);
    this.#doubted = true;
  }

  #isWatched(): boolean {
    const nowMs = Date.now();
    const recent = nowMs - this.#listedMs < RELIST_MS;
    return this.#items.size > WATCHED_ABOVE && this.#position !== '' && recent && nowMs >= this.#watchAgainMs;
  }

  async #list(): Promise<void> {
    // If this fails too, the cluster that comes back may not be the one that gave the position.
    this.#position = '';
    const entry = (item: T): [string, K] => [item.metadata.name, this.#keep(item)];
    const { items, position } = await this.#api.listAll(this.#path, this.#selector, entry);
    this.restore({ position, listedMs: Date.now(), items });
    this.#doubted = false;
  }

  /** False if only a list can tell the rest. */
  async #catchUp(): Promise<boolean> {
    try {
      if (this.#doubted && (await this.#isAhead())) return false;
      this.#doubted = false;
      for (let round = 0; round < WATCHES_IN_A_ROW; round++) if (await this.#watch()) return true;
    } catch (error) {
      // A server that asks for less must not be sent the heavier request.
      if (!(error instanceof ApiError) || error.status === 429) throw error;
      if (isForbidden(error)) this.#watchAgainMs = Date.now() + FORBIDDEN_RETRY_MS;
    }
    return false;
  }

  /** A watch from a position that the cluster has not reached shows nothing, and no error. */
  async #isAhead(): Promise<boolean> {
    const { position } = await this.#api.listAll(this.#path, SELECTS_NOTHING, () => {});
    return Number(this.#position) > Number(position);
  }

  /** True if it lasted its time and was not busy, so that nothing older than its beginning can be missing. */
  async #watch(): Promise<boolean> {
    const seconds = ++this.#watches % BOOKMARK_EVERY === 0 ? BOOKMARK_SECONDS : WATCH_SECONDS;
    const beganMs = Date.now();
    let events = 0;
    await this.#api.watch<T>(this.#path, this.#selector, this.#position, seconds, (event) => {
      events++;
      this.#apply(event);
    });
    return events <= BACKLOG_EVENTS && Date.now() - beganMs >= 900 * WATCH_SECONDS;
  }

  #apply({ type, object }: WatchEvent<T>): void {
    if (type === 'DELETED') this.#items.delete(object.metadata.name);
    else if (type !== 'BOOKMARK') this.#items.set(object.metadata.name, this.#keep(object));
    this.#position = object.metadata.resourceVersion ?? this.#position;
  }
}
