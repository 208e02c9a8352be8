import type { RegionConfig } from '../../src/config/config.ts';
import { WEB_ANNOTATIONS } from '../../src/knative/access.ts';
import type { KnativeClient } from '../../src/knative/client.ts';
import type { SavedLists } from '../../src/knative/namespace-reader.ts';
import { summarizePod, summarizeRevision, summarizeService } from '../../src/knative/summaries.ts';
import { log, messageOf } from '../../src/platform/log.ts';

const KEY = 'cluster-mirror';
const SAVE_INTERVAL_MS = 30_000;

interface Stored {
  /** What the summaries depend on. A copy that was made under any other is of no use. */
  basis: string;
  lists: Record<string, SavedLists>;
}

/** Keeps the client's copies of long lists through hibernation. It is only a cache: to lose it costs one list. */
export class MirrorStore {
  readonly #storage: DurableObjectStorage;
  readonly #region: RegionConfig;
  #loaded = false;
  #savedMs = -Infinity;

  constructor(storage: DurableObjectStorage, region: RegionConfig) {
    this.#storage = storage;
    this.#region = region;
  }

  /** Only the first call does anything. */
  async load(client: KnativeClient): Promise<void> {
    if (this.#loaded) return;
    this.#loaded = true;
    await this.#attempt(async () => {
      const packed = await this.#storage.get<ArrayBuffer>(KEY, { allowConcurrency: true, noCache: true });
      if (!packed) return;
      const { basis, lists } = await through(packed, new DecompressionStream('gzip')).json<Stored>();
      if (basis === this.#basis()) client.restore(lists);
    });
  }

  async save(client: KnativeClient): Promise<void> {
    if (Date.now() - this.#savedMs < SAVE_INTERVAL_MS) return;
    const lists = client.save();
    if (!Object.values(lists).some((saved) => Object.values(saved).some(Boolean))) return;
    this.#savedMs = Date.now();
    await this.#attempt(async () => {
      const stored: Stored = { basis: this.#basis(), lists };
      const packed = await through(JSON.stringify(stored), new CompressionStream('gzip')).arrayBuffer();
      // Unconfirmed, so that no call's answer waits for it.
      await this.#storage.put(KEY, packed, { allowUnconfirmed: true, allowConcurrency: true, noCache: true });
    });
  }

  /** The summaries of empty objects change whenever a deploy adds a field. */
  #basis(): string {
    const { cluster, namespace, sidecarMib } = this.#region;
    const empty = { metadata: { name: '' } };
    const shapes = [summarizeService(empty), summarizeRevision(empty, sidecarMib), summarizePod(empty, sidecarMib, 0)];
    const basis = [cluster?.api, cluster?.apiBinding, namespace, shapes, WEB_ANNOTATIONS];
    return JSON.stringify(basis, (_, value) => value ?? null);
  }

  async #attempt(work: () => Promise<void>): Promise<void> {
    await work().catch((error) => log('mirror-failed', { region: this.#region.name, error: messageOf(error) }));
  }
}

function through(data: string | ArrayBuffer, stream: CompressionStream | DecompressionStream): Response {
  return new Response(new Blob([data]).stream().pipeThrough(stream));
}
