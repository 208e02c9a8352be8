import { relative } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Origins } from '../../emulator/origins.ts';
import { messageOf } from '../../platform/log.ts';
import { listed } from '../../terminal/words.ts';
import type { AdminClient } from '../admin/client.ts';
import { eachRegion } from '../project/clusters.ts';
import type { LoadedConfig } from '../project/load-config.ts';
import type { LogView } from './log-view.ts';
import { Sources } from './sources.ts';

const POLL_MS = 400;

/** Follows the edits to one configuration and its functions, from the moment that it is made. */
export class Reloader {
  readonly #loaded: LoadedConfig;
  readonly #load: () => LoadedConfig;
  readonly #view: LogView;
  readonly #sources: Sources;
  #mistakes: string | undefined;

  /** `load` reads the configuration again, and throws if it has mistakes. */
  constructor(loaded: LoadedConfig, load: () => LoadedConfig, view: LogView) {
    this.#loaded = loaded;
    this.#load = load;
    this.#view = view;
    this.#sources = new Sources(loaded.config.functions, loaded.folder);
  }

  /** Replaces edited functions, until there is a new configuration to run. */
  async untilNewConfig(origins: Origins, admin: AdminClient, signal: AbortSignal): Promise<LoadedConfig> {
    for (;;) {
      await sleep(POLL_MS, undefined, { signal });
      const next = this.#newConfig();
      if (next) return next;
      await this.#replaceFunctions(origins, admin);
    }
  }

  #newConfig(): LoadedConfig | undefined {
    try {
      const next = this.#load();
      this.#mistakes = undefined;
      return next.text === this.#loaded.text ? undefined : next;
    } catch (error) {
      const mistakes = messageOf(error);
      if (mistakes !== this.#mistakes)
        this.#view.say('reload-failed', `${mistakes}\nThe router goes on with the last good configuration.`);
      this.#mistakes = mistakes;
      return undefined;
    }
  }

  async #replaceFunctions(origins: Origins, admin: AdminClient): Promise<void> {
    const { files, functions } = this.#sources.changes();
    if (functions.length === 0) return;
    const regions = Object.keys(origins.endpoints);
    for (const region of regions) {
      for (const fn of functions) {
        // Not a new Revision: if that failed to start, the old code would go on answering.
        origins.get(region).delete(fn.name);
        origins.get(region).deploy(fn);
      }
    }
    // A ledger that misses this finds the new Service at its next reading.
    await eachRegion(regions, (region) => admin.region(region).catch(() => {}));
    const edited = listed(files.map((file) => relative(this.#loaded.folder, file)));
    this.#view.say('reloaded', `Reloaded ${listed(functions.map(({ name }) => name))}: ${edited} changed.`);
  }
}
