import { convertV4MiniflareOptions, Miniflare } from 'miniflare';
import { COMPATIBILITY_DATE, workerSource } from '../../src/cli/project/project-files.ts';
import { parseConfig } from '../../src/config/config.ts';
import type { RegionCache } from '../../src/edge/admin/schemas.ts';
import { startOrigins } from '../../src/emulator/origins.ts';
import { bundleWorker } from '../bundle.ts';
import { FIXTURES } from './functions.ts';
import { call } from './http.ts';

export const ADMIN_TOKEN = 'test-admin-token';

export interface FleetOptions {
  /** Secrets and variables. An undefined value removes a default. */
  bindings?: Record<string, unknown>;
  /** Replaces the Worker's entry. It may import ./router.js (the package) and ./pcache.toml. */
  entry?: string;
  /** More modules for the entry to import, by file name. */
  modules?: Record<string, string>;
  /** Where the functions' commands run. */
  folder?: string;
  /** More of Miniflare's options, such as service bindings. */
  workerOptions?: object;
}

let bundle: Promise<string> | undefined;

/** The production bundle on Miniflare, before embedded origins with real processes. The caller closes it. */
export async function startFleet(toml: string, options: FleetOptions = {}) {
  bundle ??= bundleWorker('src/index.ts');
  const router = await bundle;
  const origins = await startOrigins(parseConfig(toml), { folder: options.folder ?? FIXTURES });
  const logs: string[] = [];
  const bindings = { PCACHE_ADMIN_TOKEN: ADMIN_TOKEN, PCACHE_DEV_ORIGINS: origins.endpoints, ...options.bindings };
  const optionsFor = (text: string) =>
    convertV4MiniflareOptions({
      name: 'router',
      host: '127.0.0.1',
      cf: false,
      compatibilityDate: COMPATIBILITY_DATE,
      modulesRoot: '/',
      modules: [
        { type: 'ESModule', path: '/worker.js', contents: options.entry ?? workerSource('./router.js') },
        { type: 'ESModule', path: '/router.js', contents: router },
        ...Object.entries(options.modules ?? {}).map(([name, contents]) => ({
          type: 'ESModule' as const,
          path: `/${name}`,
          contents,
        })),
        { type: 'Text', path: '/pcache.toml', contents: text },
      ],
      bindings: JSON.parse(JSON.stringify(bindings)),
      durableObjects: {
        PCACHE_REGION: { className: 'Region', useSQLite: true },
        PCACHE_DIRECTORY: { className: 'Directory', useSQLite: true },
      },
      handleStructuredLogs: ({ message }) => logs.push(message),
      ...options.workerOptions,
    });
  const miniflare = new Miniflare(optionsFor(toml));
  const close = async () => {
    await miniflare.dispose();
    await origins.close();
  };

  const fleet = {
    url: (await miniflare.ready).origin,
    miniflare,
    origins,
    logs,
    close,

    /** Restarts workerd with the same storage, as a deploy does. The origins run on. */
    async redeploy(text = toml) {
      await miniflare.setOptions(optionsFor(text));
      fleet.url = (await miniflare.ready).origin;
    },

    /** `target` is a function's name, and then any path and query. */
    async invoke(
      target: string,
      init: { home?: string; method?: string; headers?: object; body?: string | Buffer } = {},
    ) {
      const headers = { ...(init.home && { 'PCache-Home': init.home }), ...init.headers };
      const answer = await call(`${fleet.url}/fn/${target}`, { method: init.method, headers }, init.body);
      const got = answer.message.headers;
      return {
        ...answer,
        headers: got,
        route: got['pcache-route'],
        region: got['pcache-region'],
        error: got['pcache-error'],
        json: () => JSON.parse(answer.text),
      };
    },

    admin(path: string, method = 'GET', body?: unknown) {
      const headers = { Authorization: `Bearer ${ADMIN_TOKEN}` };
      return fetch(fleet.url + path, { method, headers, body: body === undefined ? undefined : JSON.stringify(body) });
    },

    async cache(region: string) {
      return (await (await fleet.admin(`/regions/${region}/cache`)).json()) as RegionCache;
    },

    /** One function's entry in a region's ledger. */
    async entry(region: string, name: string) {
      return (await fleet.cache(region)).functions.find((entry) => entry.name === name);
    },
  };
  return fleet;
}

export type Fleet = Awaited<ReturnType<typeof startFleet>>;

/** A table of pcache.toml for a function that runs scripts/harness/functions/probe.js. */
export function probe(name: string, memory = '64Mi', more = ''): string {
  return `\n[functions.${name}]\ncommand = ["node", "probe.js"]\nmemory = "${memory}"\n${more}\n`;
}
