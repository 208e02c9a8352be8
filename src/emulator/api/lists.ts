import type { Collection } from './collections.ts';
import type { WireObject } from './objects.ts';
import { selectorOf, wholeNumber } from './selector.ts';
import { expired, StatusError } from './status-error.ts';

const SNAPSHOT_LIFE_MS = 300_000;
const SNAPSHOTS_KEPT = 256;

interface Snapshot {
  /** The collection and selector that it answers. */
  query: string;
  resourceVersion: number;
  takenAtMs: number;
  items: WireObject[];
}

/** Answers list calls. The pages of one list come from one snapshot, whatever changes between them. */
export class Lists {
  readonly #snapshots = new Map<number, Snapshot>();
  #lastId = 0;

  page(source: Collection, resourceVersion: number, params: URLSearchParams): object {
    const matches = selectorOf(params);
    const limit = wholeNumber(params, 'limit') || Infinity;
    const query = `${source.path} ${params.get('labelSelector') ?? ''}`;
    const take = (): Snapshot => {
      const items = source.items().filter(({ metadata }) => matches(metadata.labels));
      items.sort((a, b) => (a.metadata.name < b.metadata.name ? -1 : 1));
      return { query, resourceVersion, takenAtMs: performance.now(), items };
    };
    const token = params.get('continue');
    const [id, start, snapshot] = token ? this.#resume(token, query) : [++this.#lastId, 0, take()];

    const end = start + limit;
    const more = end < snapshot.items.length;
    if (more) this.#keep(id, snapshot);
    return {
      apiVersion: source.apiVersion,
      kind: `${source.kind}List`,
      metadata: {
        resourceVersion: String(snapshot.resourceVersion),
        continue: more ? Buffer.from(`${id}/${end}`).toString('base64url') : undefined,
      },
      items: snapshot.items.slice(start, end).map(source.shape),
    };
  }

  #resume(token: string, query: string): [id: number, start: number, snapshot: Snapshot] {
    const match = /^(\d+)\/(\d+)$/.exec(Buffer.from(token, 'base64url').toString());
    if (!match) throw new StatusError(400, 'continue key is not valid');
    const snapshot = this.#snapshots.get(Number(match[1]));
    if (!snapshot || isStale(snapshot)) throw expired();
    if (snapshot.query !== query) throw new StatusError(400, 'continue key is not valid: it belongs to another query');
    return [Number(match[1]), Number(match[2]), snapshot];
  }

  #keep(id: number, snapshot: Snapshot): void {
    this.#snapshots.set(id, snapshot);
    for (const [oldId, old] of this.#snapshots) {
      if (this.#snapshots.size <= SNAPSHOTS_KEPT && !isStale(old)) break;
      this.#snapshots.delete(oldId);
    }
  }
}

function isStale(snapshot: Snapshot): boolean {
  return performance.now() - snapshot.takenAtMs > SNAPSHOT_LIFE_MS;
}
