import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { io } from 'socket.io-client';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { ADMIN_TOKEN, type Fleet, startFleet } from '../e2e/fleet.ts';
import { expectText, sharedTab } from './browser.ts';

// Four public apps behind the router. To try them on real clusters, deploy ./apps as in APPS to the regions east and
// west of a `pcache dev` with this admin token, and give its URL in APPS_ROUTER.

const PAGE_ORIGIN = 'http://site.localhost';
const APPS = {
  site: ['site', 'rewrite_paths = true'],
  login: ['login', 'rewrite_paths = true'],
  'other-login': ['login', 'rewrite_paths = true'],
  books: ['books', `key_sha256 = ["${createHash('sha256').update('sesame').digest('hex')}"]`],
  chat: ['chat', 'affinity = true\nmax_scale = 1'],
};

const openTab = sharedTab();
let fleet: Fleet | undefined;
let router: string;

beforeAll(async () => {
  router = process.env.APPS_ROUTER ?? '';
  if (router) return;
  const tables = Object.entries(APPS).map(
    ([name, [app, more]]) =>
      `[functions.${name}]\ncommand = ["node", "${app}.js"]\nmemory = "64Mi"\nconcurrency = 0\n${more}`,
  );
  const regions = 'regions.east = { memory = "1Gi", rtt_ms = { west = 2 } }\nregions.west.memory = "1Gi"';
  fleet = await startFleet([regions, ...tables].join('\n'), {
    folder: join(import.meta.dirname, 'apps'),
    shared: true,
  });
  router = fleet.url;
  // The port is known only now.
  for (const region of ['east', 'west'])
    fleet.origins
      .get(region)
      .annotateService('books', { 'pcache/cors-origins': `${PAGE_ORIGIN}:${new URL(router).port}` });
});
afterAll(() => fleet?.close());

const onHost = (name: string) => router.replace('127.0.0.1', `${name}.localhost`);
const underPath = (name: string) => `${router}/fn/${name}`;

async function admin(path: string, method = 'GET') {
  return (await fetch(router + path, { method, headers: { Authorization: `Bearer ${ADMIN_TOKEN}` } })).json();
}

describe.each([
  ['on a host of its own', onHost],
  ['under a path', underPath],
])('%s', (_, urlOf) => {
  it('http-server serves its styles, and redirects to a folder', async () => {
    const { page, complaints } = await openTab({ failures: true });
    await page.goto(urlOf('site'));
    const link = page.getByRole('link');
    expect(await link.evaluate((element) => getComputedStyle(element).color)).toBe('rgb(1, 2, 3)');
    // A path from the root, written in a body, works only on a host.
    expect(await page.title()).toBe(urlOf === onHost ? 'Scripted' : 'Site');
    expect(complaints.splice(0)).toEqual(urlOf === onHost ? [] : [expect.stringContaining('/app.js')]);
    await link.click();
    await page.waitForURL(`${urlOf('site')}/docs/`);
    expect(await page.title()).toBe('Docs');
  });

  it('two Express apps each keep their own login', async () => {
    const { page } = await openTab({ failures: true });
    for (const name of ['login', 'other-login']) {
      await page.goto(urlOf(name));
      expect(page.url()).toBe(`${urlOf(name)}/login`);
      await page.getByLabel('User').fill(`user of ${name}`);
      await page.keyboard.press('Enter');
      await page.waitForURL(`${urlOf(name)}/`);
    }
    for (const name of ['login', 'other-login']) {
      await page.goto(urlOf(name));
      await expectText(page.locator('body')).toBe(`Hello, user of ${name}`);
    }
  });

  it('json-server, behind a key, is paged through and added to from another origin', async () => {
    const { page } = await openTab({ failures: true });
    await page.goto(onHost('site'));
    const got = await page.evaluate(async (base) => {
      const headers = { 'PCache-Key': 'sesame', 'Content-Type': 'application/json' };
      const refusal = (await (await fetch(`${base}/books`)).json()).code;
      const ids = [];
      for (let next = `${base}/books?id_lte=5&_page=1&_limit=2`; next; ) {
        const response = await fetch(next, { headers });
        for (const { id } of await response.json()) ids.push(id);
        next = /<([^>]+)>; rel="next"/.exec(response.headers.get('link'))?.[1];
      }
      const added = await fetch(`${base}/books`, { method: 'POST', headers, body: '{"title":"New"}' });
      return { refusal, ids, added: added.headers.get('location'), id: (await added.json()).id };
    }, urlOf('books'));
    expect(got).toMatchObject({
      refusal: 'key-required',
      ids: [1, 2, 3, 4, 5],
      added: `${urlOf('books')}/books/${got.id}`,
    });
  });
});

it('socket.io holds a chat by polling and by WebSocket, while a copy starts at home', async () => {
  const served = async (home: string) =>
    (await fetch(underPath('chat'), { headers: { 'PCache-Home': home } })).headers.get('pcache-region');
  expect(await served('west')).toBe('west');

  // Both clients begin in the west, and from then on are at home in the east.
  const { page } = await openTab({ failures: true });
  await page.setExtraHTTPHeaders({ 'PCache-Home': 'west' });
  await page.goto(onHost('chat'));
  await page.setExtraHTTPHeaders({});
  await page.evaluate(async () => {
    const polling = window.io({ transports: ['polling'], reconnection: false });
    const upgrading = window.io({ forceNew: true, reconnection: false });
    const heard = [[], []];
    for (const [index, socket] of [polling, upgrading].entries()) {
      socket.on('said', (text) => heard[index].push(text));
      if (!socket.connected) await new Promise((resolve) => socket.once('connect', resolve));
    }
    Object.assign(window, { heard, upgrading });
  });
  const extraHeaders = { 'PCache-Home': 'west' };
  const path = '/fn/chat/socket.io';
  const client = io(router, {
    path,
    transports: ['polling'],
    withCredentials: true,
    reconnection: false,
    extraHeaders,
  });
  onTestFinished(() => void client.close());
  await new Promise((resolve) => client.once('connect', resolve));
  extraHeaders['PCache-Home'] = 'east';

  await admin('/regions/east/cache/chat', 'PUT');
  await expect.poll(() => served('east')).toBe('east');
  const texts = Array.from({ length: 60 }, (_, index) => `message ${index}`);
  for (const text of texts) {
    const echo = new Promise((resolve, reject) => client.once('said', resolve).once('disconnect', reject));
    client.emit('say', text);
    expect(await echo).toBe(text);
    client.off('disconnect');
  }
  await expect.poll(() => page.evaluate('heard')).toEqual([texts, texts]);
  expect(await page.evaluate('upgrading.io.engine.transport.name')).toBe('websocket');
});
