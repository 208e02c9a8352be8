import { createInterface } from 'node:readline';
import { expect, test } from 'vitest';
import { EMBEDDED_TOKEN } from '../../src/config/embedded.ts';
import type { Origin } from '../../src/emulator/origins.ts';
import { api, fn, open, PODS, read, SERVING, startOrigin, until, untilStates, type Wire } from './harness.ts';

async function watch(origin: Origin, path: string, query: Record<string, string>) {
  const url = `${origin.endpoints.api}${path}?${new URLSearchParams({ watch: '1', ...query })}`;
  const input = await open(url, { headers: { Authorization: `Bearer ${EMBEDDED_TOKEN}` } });
  const events: { type: string; object: Wire }[] = [];
  const lines = createInterface({ input }).on('error', () => {});
  lines.on('line', (line) => events.push(JSON.parse(line)));
  const ended = new Promise((resolve) => input.once('close', resolve));
  return { events, ended, told: () => events.map(({ type, object }) => `${type} ${object.metadata.name}`) };
}

test('a watch tells what has changed since a list, as its selector sees it', async () => {
  const origin = await startOrigin(['a', 'b', 'quiet'].map((name) => fn({ name })));
  const { resourceVersion } = (await read(origin, `${SERVING}/services`)).metadata;
  origin.setLabelled('a', false);
  const { told } = await watch(origin, `${SERVING}/services`, { resourceVersion, labelSelector: 'pcache/enabled' });
  origin.deploy(fn({ name: 'elsewhere.team-a' }));
  origin.annotateService('b', { note: 'x' });
  origin.setLabelled('a', true);
  await until(() => expect(told()).toHaveLength(3));
  origin.delete('b');
  await until(() => expect(told()).toEqual(['DELETED a', 'MODIFIED b', 'ADDED a', 'DELETED b']));
});

test("a watch without a version begins with what exists, and follows a pod's life", async () => {
  const origin = await startOrigin([fn({ minScale: 1 })]);
  await untilStates(origin, ['ready']);
  const { events } = await watch(origin, PODS, {});
  origin.delete('probe');
  await until(() => expect(events.at(-1)?.type).toBe('DELETED'));
  expect(events[0]).toMatchObject({ type: 'ADDED', object: { kind: 'Pod' } });
  expect(events[1]).toMatchObject({
    type: 'MODIFIED',
    object: { metadata: { deletionTimestamp: expect.any(String) } },
  });
});

test('a watch ends at its timeout, after a bookmark unless it is too short for one', async () => {
  const origin = await startOrigin();
  const { resourceVersion } = (await read(origin, PODS)).metadata;
  const query = { resourceVersion, allowWatchBookmarks: 'true' };
  const short = await watch(origin, PODS, { ...query, timeoutSeconds: '1' });
  const long = await watch(origin, PODS, { ...query, timeoutSeconds: '3' });
  await Promise.all([short.ended, long.ended]);
  expect(short.events).toEqual([]);
  expect(long.events).toMatchObject([{ type: 'BOOKMARK', object: { metadata: { resourceVersion } } }]);
});

test('a version that has expired gets 410 inside the stream, and a new list gives a good one', async () => {
  const origin = await startOrigin();
  const { resourceVersion } = (await read(origin, PODS)).metadata;
  const first = await watch(origin, PODS, { resourceVersion });
  origin.expireWatches();
  await first.ended;
  const second = await watch(origin, PODS, { resourceVersion });
  await second.ended;
  expect(second.events).toMatchObject([{ type: 'ERROR', object: { code: 410, reason: 'Expired' } }]);
  const third = await watch(origin, PODS, { resourceVersion: (await read(origin, PODS)).metadata.resourceVersion });
  origin.scaleByHand('probe', 1);
  await until(() => expect(third.events[0]?.type).toBe('ADDED'));
});

test('a Role without the verb gets 403, and can still list', async () => {
  const origin = await startOrigin();
  origin.configure({ forbidden: ['watch'] });
  expect([(await api(origin, `${PODS}?watch=1`)).status, (await api(origin, PODS)).status]).toEqual([403, 200]);
});

test('a pod is as large as a real one, and its metadata alone is about half', async () => {
  const origin = await startOrigin([fn({ minScale: 1 })]);
  await untilStates(origin, ['ready']);
  await read(origin, PODS);
  const headers = { Accept: 'application/json;as=PartialObjectMetadataList;g=meta.k8s.io;v=v1' };
  const list = (await (await api(origin, PODS, { headers })).json()) as Wire;
  expect([list.kind, Object.keys(list.items[0] ?? {})]).toEqual([
    'PartialObjectMetadataList',
    ['apiVersion', 'kind', 'metadata'],
  ]);
  expect(origin.apiCalls().map(({ bytes }) => Math.round(bytes / 1000))).toEqual([14, 7]);
});
