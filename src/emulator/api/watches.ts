import type { ServerResponse } from 'node:http';
import type { Versioned, Versions } from '../serving/versions.ts';
import type { Tags } from '../setup/template.ts';
import { type Collection, type Snapshot, snapshotOf } from './collections.ts';
import type { WireObject } from './objects.ts';
import { selectorOf, wholeNumber } from './selector.ts';
import { StatusError } from './status-error.ts';

const CHANGES_KEPT = 10_000;
const DEFAULT_TIMEOUT_SECONDS = 1800;
const BOOKMARK_EVERY_MS = 60_000;
/** Kubernetes sends one more bookmark this long before a watch times out, so a shorter watch gets none. */
const LAST_BOOKMARK_MS = 2000;

interface Change extends Snapshot {
  version: number;
  /** Its labels, which are undefined when it does not exist. */
  before: Tags | undefined;
  after: Tags | undefined;
}

interface Watch {
  tell(change: Change): void;
  end(): void;
}

/** Keeps the latest changes, and streams them to the clients that watch. */
export class Watches {
  readonly #versions: Versions;
  readonly #labels = new WeakMap<Versioned, Tags>();
  readonly #open = new Set<Watch>();
  #changes: Change[] = [];
  /** The oldest version that a watch can resume from. */
  #oldestVersion = 0;

  constructor(versions: Versions) {
    this.#versions = versions;
    versions.onChange = () => this.#record();
  }

  /** Throws only before it has answered. `onSent` is told the size of each event. */
  open(
    collection: Collection,
    params: URLSearchParams,
    response: ServerResponse,
    onSent: (bytes: number) => void,
  ): void {
    const matches = selectorOf(params);
    const fromVersion = wholeNumber(params, 'resourceVersion');
    const timeoutMs = (wholeNumber(params, 'timeoutSeconds') || DEFAULT_TIMEOUT_SECONDS) * 1000;
    const send = (type: string, object: object): void => {
      const line = `${JSON.stringify({ type, object })}\n`;
      onSent(Buffer.byteLength(line));
      response.write(line);
    };
    const { apiVersion, kind } = collection;
    const sendObject = (type: string, object: WireObject): void =>
      send(type, { apiVersion, kind, ...collection.shape(object) });
    const tell = ({ path, version, object, before, after }: Change): void => {
      if (path !== collection.path || version <= fromVersion) return;
      const [was, is] = [before && matches(before), after && matches(after)];
      if (is) sendObject(was ? 'MODIFIED' : 'ADDED', object);
      else if (was) sendObject('DELETED', object);
    };

    this.#record();
    response.writeHead(200, { 'Content-Type': 'application/json' }).flushHeaders();
    if (fromVersion === 0) {
      for (const item of collection.items()) if (matches(item.metadata.labels)) sendObject('ADDED', item);
    } else if (fromVersion >= this.#oldestVersion) {
      this.#changes.forEach(tell);
    } else {
      send('ERROR', new StatusError(410, `too old resource version: ${fromVersion} (${this.#oldestVersion})`));
      response.end();
      return;
    }

    const bookmark = (): void => {
      if (!isTrue(params, 'allowWatchBookmarks')) return;
      send('BOOKMARK', { apiVersion, kind, metadata: { resourceVersion: String(this.#versions.latest) } });
    };
    const end = (): void => {
      this.#open.delete(watch);
      for (const timer of timers) clearTimeout(timer);
      response.end();
    };
    const watch = { tell, end };
    const timers = [setTimeout(end, timeoutMs), setInterval(bookmark, BOOKMARK_EVERY_MS)];
    if (timeoutMs > LAST_BOOKMARK_MS) timers.push(setTimeout(bookmark, timeoutMs - LAST_BOOKMARK_MS));
    this.#open.add(watch);
    if (response.destroyed) end();
    else response.once('close', end);
  }

  endAll(): void {
    for (const watch of this.#open) watch.end();
  }

  /** As a restart of the API server does: no version given out so far can be resumed from. */
  expire(): void {
    this.#record();
    this.#changes = [];
    this.#oldestVersion = ++this.#versions.latest;
    this.endAll();
  }

  #record(): void {
    for (const source of this.#versions.take()) {
      const { path, object } = snapshotOf(source);
      const after = source.removed ? undefined : (object.metadata.labels ?? {});
      const change = { path, object, version: source.resourceVersion, before: this.#labels.get(source), after };
      if (after) this.#labels.set(source, after);
      else this.#labels.delete(source);
      this.#changes.push(change);
      for (const watch of this.#open) watch.tell(change);
    }
    if (this.#changes.length > 2 * CHANGES_KEPT) {
      this.#oldestVersion = this.#changes.splice(0, this.#changes.length - CHANGES_KEPT).at(-1)?.version ?? 0;
    }
  }
}

export function isTrue(params: URLSearchParams, name: string): boolean {
  return /^(true|1)$/.test(params.get(name) ?? '');
}
