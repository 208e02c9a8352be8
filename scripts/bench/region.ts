import { once } from 'node:events';
import { WebSocket } from 'ws';
import { sum } from '../../src/core/util/sum.ts';
import type { RegionSummary } from '../../src/edge/admin/schemas.ts';
import { LARGE } from './core.ts';
import { load } from './load.ts';
import { ADMIN, regionToml, type Server, startCluster, startWorkerd } from './workerd.ts';

export interface LargeRegionFigures {
  /** The isolate's heap and its typed arrays: after a collection, and the most seen while it reconciled. */
  retainedMib: number;
  peakMib: number;
  /** The first call after a restart, while the cluster answers no full list at all. */
  wakeMs: number;
  wakeRoute: string | null;
}

export interface ShardFigures {
  /** Each shard's part of the calls, in percent. */
  callsPct: number[];
  functions: number;
  failures: number;
}

export const NEIGHBOURS = 125;
/** V8 collects lazily when it has room. Cloudflare gives an isolate a limit, and so does this. */
const HEAP_LIMITS = ['--max-old-space-size=40', '--max-semi-space-size=2'];

/** Fills the Directory as a neighbour would, and lets the benchmark see how much of it the Region has taken in. */
const FILLING_ENTRY = `
import { createRouter } from './router.js';
import config from './pcache.toml';
export { Directory, Region } from './router.js';
const app = createRouter(config);
app.get('/fill/:region', async (c) => {
  const directory = c.env.PCACHE_DIRECTORY.getByName('v1/directory/0');
  const changes = Array.from({ length: ${LARGE} }, (_, index) => ['f' + index, index % 2 ? 0 : -1]);
  const sync = { region: c.req.param('region'), shard: 0, shards: 1, epoch: 0, changes, complete: true, roomMib: 0, wanted: [] };
  return directory.fetch('https://itty-durable/do/call/sync', { headers: { 'do-content': JSON.stringify([sync]) } });
});
export default app;`;

export async function measureLargeRegion(): Promise<LargeRegionFigures> {
  const cluster = await startCluster(LARGE);
  const names = Array.from({ length: NEIGHBOURS }, (_, index) => `n${index}`);
  const toml = ['home', ...names].map((name) => regionToml(cluster, name)).join('');
  const filler = await startWorkerd(cluster, { toml, entry: FILLING_ENTRY });
  for (const name of names) await get(filler, `/fill/${name}`);
  await filler.stop();

  const router = await startWorkerd(cluster, { toml, folder: filler.folder, inspect: true, v8Flags: HEAP_LIMITS });
  const heap = await watchHeap(router.inspectorUrl as string);
  await get(router, '/regions/home/explain/f1');
  await load(router.url, 8, 4, { functions: LARGE, path: '' });
  for (let pass = 0; pass < 2; pass++) await get(router, '/regions/home');
  const { options } = await get<{ options: { kind: string }[] }>(router, `/regions/home/explain/f${LARGE - 1}`);
  if (options.filter(({ kind }) => kind === 'forward').length !== NEIGHBOURS)
    throw new Error('The Region lacks some hints.');
  const figures = await heap.finish();
  await router.stop();

  await get(cluster, '/hold-lists');
  const woken = await startWorkerd(cluster, { toml, folder: filler.folder });
  const beganMs = performance.now();
  const response = await fetch(`${woken.url}/fn/f7/`);
  const wakeMs = performance.now() - beganMs;
  await Promise.all([woken.stop(), cluster.stop()]);
  return { ...figures, wakeMs, wakeRoute: response.headers.get('pcache-route') };
}

/** Equal load on many functions of one region. */
export async function measureShards(shards: number): Promise<ShardFigures> {
  const functions = 200;
  const cluster = await startCluster(functions);
  const router = await startWorkerd(cluster, { toml: regionToml(cluster, 'home', `shards = ${shards}`) });
  const { failures } = await load(router.url, 8, 4, { functions, path: '' });
  const calls = (await get<RegionSummary>(router, '/regions/home')).shards.map((shard) => shard.calls);
  await Promise.all([router.stop(), cluster.stop()]);
  const total = sum(calls);
  return { callsPct: calls.map((count) => (100 * count) / total), functions, failures };
}

async function get<T>({ url }: Server, path: string): Promise<T> {
  const response = await fetch(url + path, { headers: ADMIN });
  const text = await response.text();
  if (!response.ok) throw new Error(`${path} answered ${response.status}: ${text}`);
  return JSON.parse(text || 'null');
}

/** Samples the main isolate through the inspector until `finish`. */
async function watchHeap(url: string): Promise<{ finish(): Promise<{ retainedMib: number; peakMib: number }> }> {
  // Samples queue up while the isolate is busy.
  const socket = new WebSocket(url).setMaxListeners(0);
  await once(socket, 'open');
  let id = 0;
  const send = async <T>(method: string): Promise<T> => {
    const sent = ++id;
    const { promise, resolve } = Promise.withResolvers<T>();
    const hear = (data: Buffer): void => {
      const message = JSON.parse(String(data));
      if (message.id === sent) resolve(message.result);
    };
    socket.on('message', hear).send(JSON.stringify({ id: sent, method }));
    return promise.finally(() => socket.off('message', hear));
  };
  const usedMib = async (): Promise<number> => {
    const { usedSize, backingStorageSize = 0 } = await send<{ usedSize: number; backingStorageSize?: number }>(
      'Runtime.getHeapUsage',
    );
    return (usedSize + backingStorageSize) / 2 ** 20;
  };
  let peakMib = 0;
  const timer = setInterval(() => void usedMib().then((mib) => (peakMib = Math.max(peakMib, mib))), 20);
  return {
    async finish() {
      clearInterval(timer);
      // Taking a snapshot is the only collection that workerd's inspector offers.
      await send('HeapProfiler.takeHeapSnapshot');
      const retainedMib = await usedMib();
      socket.terminate();
      return { retainedMib, peakMib };
    },
  };
}
