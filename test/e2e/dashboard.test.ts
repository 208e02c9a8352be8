import { createHash } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { call } from '../emulator/harness.ts';
import { ADMIN_TOKEN, type Fleet, startFleet } from './fleet.ts';

// What the page does in a browser is tested in test/browser.

const REGION = 'regions.secret-site = { memory = "128Mi" }\n';
const MAX_PAGE_BYTES = 64 * 1024;

describe('GET /dashboard', () => {
  let fleet: Fleet;
  beforeAll(async () => {
    fleet = await startFleet(REGION, { shared: true });
  });
  afterAll(() => fleet?.close());

  it('is one small page that needs no token and holds no data', async () => {
    const { status, text, bytes, message } = await call(`${fleet.url}/dashboard`);
    expect(status).toBe(200);
    expect(message.headers).toMatchObject({
      'content-type': 'text/html; charset=utf-8',
      'cache-control': 'no-store, no-transform',
      'cross-origin-resource-policy': 'same-origin',
      'referrer-policy': 'no-referrer',
      'x-content-type-options': 'nosniff',
      'x-frame-options': 'DENY',
    });
    expect(bytes.length).toBeLessThan(MAX_PAGE_BYTES);
    expect(text).not.toMatch(new RegExp(`${ADMIN_TOKEN}|secret-site`));
    expect(text).not.toMatch(/ src=| href="(?!data:)|url\(|@import/);
    expect(text).not.toMatch(/localStorage|indexedDB|\.cookie/);
  });

  it('allows its own script and style, by their hashes, and nothing else', async () => {
    const response = await fetch(`${fleet.url}/dashboard`);
    const html = await response.text();
    const hashOf = (tag: string): string => {
      const [, text = ''] = new RegExp(`<${tag}[^>]*>(.*?)</${tag}>`, 's').exec(html) ?? [];
      return `'sha256-${createHash('sha256').update(text).digest('base64')}'`;
    };
    expect(response.headers.get('content-security-policy')?.split('; ')).toEqual([
      "default-src 'none'",
      `script-src ${hashOf('script')}`,
      `style-src ${hashOf('style')}`,
      "connect-src 'self'",
      'img-src data:',
      "base-uri 'none'",
      "form-action 'none'",
      "frame-ancestors 'none'",
      "require-trusted-types-for 'script'",
      "trusted-types 'none'",
    ]);
  });

  it.for([
    ['AppleWebKit/537.36 Chrome/131.0.0.0 Safari/537.36', 'noopener-allow-popups'],
    ['AppleWebKit/605.1.15 Version/18.4 Mobile/15E148 Safari/604.1', 'noopener-allow-popups'],
    ['AppleWebKit/537.36 Chrome/130.0.0.0 Safari/537.36', 'same-origin'],
    ['AppleWebKit/605.1.15 Version/17.6 Safari/605.1.15', 'same-origin'],
    ['Gecko/20100101 Firefox/140.0', 'same-origin'],
  ])('sends %s the strongest opener policy that it knows', async ([agent, policy]) => {
    const { message } = await call(`${fleet.url}/dashboard`, { headers: { 'User-Agent': agent } });
    expect(message.headers['cross-origin-opener-policy']).toBe(policy);
  });

  it('drops a trailing slash', async () => {
    const { status, message } = await call(`${fleet.url}/dashboard/`);
    expect([status, message.headers.location]).toEqual([308, '/dashboard']);
  });

  it('exists only on the admin host, when there is one', async () => {
    const { url } = await startFleet(`admin_host = "admin.test"\n${REGION}`);
    const statusAt = async (host: string, path: string) => (await call(url + path, { headers: { Host: host } })).status;
    expect(await statusAt('admin.test', '/dashboard')).toBe(200);
    expect(await statusAt('functions.test', '/dashboard')).toBe(404);
    expect(await statusAt('functions.test', '/dashboard/')).toBe(404);
  });
});
