import type { Tags } from '../setup/template.ts';
import type { WireObject } from './objects.ts';
import { isLabelValue, isTagKey } from './patch.ts';
import { expired, StatusError } from './status-error.ts';

const SNAPSHOT_LIFE_MS = 300_000;
const SNAPSHOTS_KEPT = 256;

interface Snapshot {
  /** The kind and selector that it answers. */
  query: string;
  resourceVersion: number;
  takenAtMs: number;
  items: WireObject[];
}

export interface ListSource {
  apiVersion: string;
  kind: string;
  resourceVersion: number;
  items(): WireObject[];
}

/** Answers list calls. The pages of one list come from one snapshot, whatever changes between them. */
export class Lists {
  readonly #snapshots = new Map<number, Snapshot>();
  #lastId = 0;

  page(source: ListSource, params: URLSearchParams): object {
    if (params.get('fieldSelector')) throw new StatusError(400, 'the embedded origin has no field selectors');
    const limitText = params.get('limit') ?? '0';
    if (!/^\d+$/.test(limitText)) throw new StatusError(400, `limit: "${limitText}" is not a whole number`);
    const selector = params.get('labelSelector') ?? '';
    const query = `${source.kind} ${selector}`;
    const token = params.get('continue');
    const [id, start, snapshot] = token
      ? this.#resume(token, query)
      : [++this.#lastId, 0, take(source, selector, query)];

    const end = start + (Number(limitText) || Infinity);
    const more = end < snapshot.items.length;
    if (more) this.#keep(id, snapshot);
    return {
      apiVersion: source.apiVersion,
      kind: source.kind,
      metadata: {
        resourceVersion: String(snapshot.resourceVersion),
        continue: more ? Buffer.from(`${id}/${end}`).toString('base64url') : undefined,
      },
      items: snapshot.items.slice(start, end),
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

function take(source: ListSource, selector: string, query: string): Snapshot {
  const tests = selector.trim() === '' ? [] : selector.split(',').map(parseRequirement);
  const items = source.items().filter(({ metadata }) => tests.every((test) => test(metadata.labels ?? {})));
  items.sort((a, b) => (a.metadata.name < b.metadata.name ? -1 : 1));
  return { query, resourceVersion: source.resourceVersion, takenAtMs: performance.now(), items };
}

function isStale(snapshot: Snapshot): boolean {
  return performance.now() - snapshot.takenAtMs > SNAPSHOT_LIFE_MS;
}

function parseRequirement(text: string): (labels: Tags) => boolean {
  const [, not, key = '', operator, value = ''] = /^(!?)\s*([^\s!=]+)\s*(?:(==?|!=)\s*(\S*))?$/.exec(text.trim()) ?? [];
  if (!isTagKey(key) || !isLabelValue(value) || (not && operator)) {
    throw new StatusError(400, `unable to parse requirement: "${text}"`);
  }
  if (!operator) return (labels) => Object.hasOwn(labels, key) === !not;
  return (labels) => (labels[key] === value) === (operator !== '!=');
}
