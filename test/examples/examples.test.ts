import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { cpSync, readFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { PACKAGE_ROOT } from '../../src/cli/package.ts';
import { loadConfig } from '../../src/cli/project/load-config.ts';
import { acceptsConnections } from '../../src/emulator/host/ports.ts';
import { type Origins, startOrigins } from '../../src/emulator/origins.ts';
import { type Answer, call, temporaryFolder, until, untilStates } from '../emulator/harness.ts';
import { OUTLINES, picture } from './pictures.ts';

const EXAMPLES = join(PACKAGE_ROOT, 'examples');
const { config, folder } = loadConfig(join(PACKAGE_ROOT, 'pcache.toml'));
const warm = config.functions.map((fn) => ({ ...fn, coldStartMs: 0, minScale: 1, maxScale: 1 }));
let origins: Origins;

beforeAll(async () => {
  origins = await startOrigins({ ...config, functions: [] }, { folder });
  for (const fn of warm) origins.get('virginia').deploy(fn);
});
afterAll(() => origins.close());

const urlOf = (name: string): string => origins.get('virginia').urlOf(name);
const post = (url: string, body: Buffer | string): Promise<Answer> => call(url, { method: 'POST' }, body);

test('no region of the default configuration can keep all four warm', () => {
  expect(config.functions.map((fn) => fn.memoryMib)).toEqual([55, 158, 332, 92]);
  for (const { settings } of config.regions.values()) {
    expect(settings.budgetMib * (1 - settings.reserve)).toBeLessThan(55 + 158 + 332 + 92);
  }
});

describe.each(warm)('$name', (fn) => {
  test('answers GET / briefly, from one container, and refuses other paths and methods', async () => {
    const [first, second] = [await call(urlOf(fn.name)), await call(`${urlOf(fn.name)}/nothing`)];
    expect([first.status, second.status]).toEqual([200, 404]);
    expect(first.text).toMatch(/^.{20,160}\n$/);
    expect(first.message.headers['x-container-id']).toMatch(/^[\da-f-]{36}$/);
    expect(second.message.headers['x-container-id']).toBe(first.message.headers['x-container-id']);
    expect((await call(urlOf(fn.name), { method: 'DELETE' })).status).toBe(405);
  });

  test('has a manifest that agrees with pcache.toml', () => {
    const containers = [{ resources: { limits: { memory: `${fn.memoryMib}Mi` } } }];
    expect(parse(readFileSync(join(EXAMPLES, fn.name, 'service.yaml'), 'utf8'))).toMatchObject({
      kind: 'Service',
      metadata: { name: fn.name, labels: { 'pcache/enabled': 'true' } },
      spec: { template: { spec: { containerConcurrency: fn.concurrency, containers } } },
    });
  });

  test('runs on just the files that its Dockerfile copies', async () => {
    const dockerfile = readFileSync(join(EXAMPLES, fn.name, 'Dockerfile'), 'utf8');
    const image = temporaryFolder();
    for (const [, from = '', to = ''] of dockerfile.matchAll(/^COPY (\S+) (\S+)$/gm)) {
      cpSync(join(EXAMPLES, from), join(image, to.endsWith('/') ? to + from : to), { recursive: true });
    }
    const built = await startOrigins({ ...config, functions: [] }, { folder: image });
    onTestFinished(() => built.close());
    const command = JSON.parse(/^CMD (.*)$/m.exec(dockerfile)?.[1] ?? '');
    built.get('ohio').deploy({ ...fn, command, timeoutMs: 15_000 });
    expect((await call(built.get('ohio').urlOf(fn.name))).status).toBe(200);
  });
});

test('on SIGTERM an example finishes its running request, and then exits', async () => {
  const origin = origins.get('oregon');
  for (const fn of warm) if (fn.name === 'file-processing') origin.deploy(fn);
  const [pod] = await untilStates(origin, ['ready']);
  if (!pod?.pid || !pod.port) throw new Error('a ready pod has a process');
  const { pid, port } = pod;
  const upload = request({ host: '127.0.0.1', port, method: 'POST', headers: { Expect: '100-continue' } });
  await once(upload, 'continue');
  process.kill(pid, 'SIGTERM');
  await until(async () => expect(await acceptsConnections(port)).toBe(false));
  const [response] = await once(upload.end('still here'), 'response');
  expect(await json(response)).toMatchObject({ words: 2 });
  await until(() => expect(origin.pods()[0]?.pid).not.toBe(pid));
});

test('web-server negotiates, compresses, revalidates and serves ranges', async () => {
  const get = (path: string, headers = {}): Promise<Answer> => call(urlOf('web-server') + path, { headers });
  const page = readFileSync(join(EXAMPLES, 'web-server/public/index.html'), 'utf8');
  const plain = await get('/', { Accept: 'text/html', 'Accept-Encoding': 'gzip;q=0' });
  expect(plain.text).toBe(page);
  expect(gunzipSync((await get('/index.html', { 'Accept-Encoding': 'gzip' })).bytes).toString()).toBe(page);
  expect((await get('/index.html', { 'If-None-Match': plain.message.headers.etag })).status).toBe(304);
  expect(await get('/index.html', { Range: 'bytes=2-8' })).toMatchObject({ status: 206, text: 'doctype' });
  expect(await get('/index.html', { Range: 'bytes=-8' })).toMatchObject({ status: 206, text: '</html>\n' });
  expect((await get('/index.html', { Range: 'bytes=9999-' })).status).toBe(416);
  expect((await get('/../server.js')).status).toBe(404);
});

test('file-processing counts words across chunks, compresses, and refuses what is not text', async () => {
  const url = urlOf('file-processing');
  const file = `${'Größe matters, größe counts\n'.repeat(30_000)}end`;
  expect(JSON.parse((await post(url, file)).text)).toEqual({
    bytes: Buffer.byteLength(file),
    lines: 30_001,
    words: 120_001,
    sha256: createHash('sha256').update(file).digest('hex'),
    commonest: [
      { word: 'größe', count: 60_000 },
      { word: 'matters', count: 30_000 },
      { word: 'counts', count: 30_000 },
      { word: 'end', count: 1 },
    ],
  });
  expect(gunzipSync((await post(`${url}/gzip`, file)).bytes).toString()).toBe(file);
  expect((await post(url, '')).status).toBe(400);
  expect((await post(url, Buffer.from([0x61, 0xff]))).status).toBe(415);
});

describe('supermarket-checkout', () => {
  test('applies offers and both rates of tax', async () => {
    const { text } = await post(urlOf('supermarket-checkout'), '{"apple":7,"soap":2}');
    expect(JSON.parse(text)).toEqual({
      lines: [
        { product: 'apple', quantity: 7, cents: 225, savedCents: 90 },
        { product: 'soap', quantity: 2, cents: 199, savedCents: 199 },
      ],
      subtotalCents: 424,
      taxCents: 51,
      totalCents: 475,
    });
  });

  test.each([
    ['{', 400, 'must be JSON'],
    ['null', 422, 'products and their quantities'],
    ['{"constructor":1}', 422, 'not sold here'],
    ['{"milk":1.5}', 422, 'whole number'],
  ])('refuses %s', async (body, status, error) => {
    const answer = await post(urlOf('supermarket-checkout'), body);
    expect(answer).toMatchObject({ status, text: expect.stringContaining(error) });
  });
});

describe('image-recognition', () => {
  const star = readFileSync(join(EXAMPLES, 'image-recognition/star.png'));
  const plain = { radius: 30, angle: 0, ink: [0], paper: [255] };
  const labelOf = async (png: Buffer): Promise<string> =>
    JSON.parse((await post(urlOf('image-recognition'), png)).text).label;

  test.each(['circle', 'ring', 'triangle', 'square', 'cross', 'star'] as const)(
    'names a %s at any size, angle and colour',
    async (shape) => {
      const styles = [
        plain,
        { radius: 15, angle: 0.4, ink: [250, 220, 40], paper: [10, 20, 60] },
        { radius: 45, angle: 2.2, ink: [200, 0, 0, 255], paper: [0, 0, 0, 0] },
      ];
      for (const style of styles) expect(await labelOf(picture(OUTLINES[shape], style))).toBe(shape);
    },
  );

  test('has the limits that its README states', async () => {
    expect(await labelOf(star)).toBe('star');
    expect(await labelOf(picture(OUTLINES.bar, plain))).toBe('unknown');
    expect(await labelOf(picture(OUTLINES.hexagon, plain))).toBe('circle');
  });

  test.each([
    ['another format', Buffer.from('GIF89a'), 415],
    ['half a PNG', star.subarray(0, 200), 400],
    ['a blank picture', picture([], plain), 422],
    ['too many bytes', Buffer.alloc(5 * 2 ** 20), 413],
  ])('refuses %s', async (_, body, status) => {
    expect((await post(urlOf('image-recognition'), body)).status).toBe(status);
  });
});
