import { describe, expect, it } from 'vitest';
import { ADMIN_TOKEN, probe, startFleet } from '../e2e/fleet.ts';
import { gate } from '../emulator/harness.ts';
import { card, expectText, panel, picture, sharedTab, signIn } from './browser.ts';

const ONE_REGION = 'regions.east = { memory = "128Mi" }\n';
const TWO_REGIONS = `
routing = "paper"
regions.east = { memory = "256Mi", reserve = 0.25, rtt_ms = { west = 16 } }
regions.west = { memory = "256Mi", reserve = 0.25 }
dev.drain_ms = 100
${probe('small', '64Mi', 'cold_start_ms = 600')}${probe('large', '160Mi')}`;

/** The router under a prefix, beside a page such as any function could serve. */
const MOUNTED = `
import { createRouter } from './router.js';
import toml from './pcache.toml';
export { Directory, Region } from './router.js';
const router = createRouter(toml);
const app = new router.constructor().route('/edge', router);
app.get('/neighbour', (c) => c.html('<p>hello</p>', 200, { 'Cross-Origin-Opener-Policy': c.req.query('policy') }));
export default app;
`;

const openTab = sharedTab();

describe('the dashboard of a real fleet', () => {
  it('follows a start, a forward, an eviction and a failing cluster', async () => {
    const fleet = await startFleet(TWO_REGIONS);
    const { page, requests } = await openTab();
    await page.goto(`${fleet.url}/dashboard`);
    await signIn(page);
    const east = card(page, 'east');
    await expectText(east).toMatch(/0 MiB of 256 MiB 64 MiB reserve.*small no containers/);
    await expectText(panel(page, 'Flows')).toContain('No call has left its home region.');
    await expectText(panel(page, 'Recent decisions')).toContain('None yet.');
    await expectText(panel(page, 'How calls were served')).toContain('No calls yet');
    await picture(page, 'empty');

    const held = gate();
    const call = fleet.invoke(`small${held.query}`);
    await expectText(east).toMatch(/64 MiB of 256 MiB.*small 1 busy/);
    held.release();
    await call;
    expect(await fleet.invoke('small', { home: 'west' })).toMatchObject({ route: 'forwarded' });
    await expectText(east).toContain('small 1 idle 64 MiB 100%');
    await expectText(panel(page, 'Recent decisions')).toMatch(
      /small from west forwarded to east: 32 ms against a [\d,]+ ms start.*small from east cold in east/,
    );
    await expectText(panel(page, 'Flows')).toContain('west → east 1 100%');
    await expectText(panel(page, 'How calls were served')).toMatch(/cold 50% 50%.*forwarded 50% 50%/);
    await expectText(page.locator('.totals')).toMatch(/Cold-start time saved ≈ [1-9][\d.]* m?s An estimate/);

    await fleet.invoke('large?status=500');
    await expectText(page.locator('.totals')).toMatch(/p50 [\d.]+ m?s .*p99 [\d.]+ m?s .*5xx 33.3%/);
    await fleet.origins.get('west').breakApi({ kind: 'answer', status: 503 });
    await fleet.admin('/regions/west');
    await expectText(panel(page, 'Latest evictions')).toContain('small 64 MiB in east made room for large');
    await expectText(panel(page, '1 problem')).toMatch(/degraded west .*503/);
    expect(new Set(requests.map(({ origin }) => origin))).toEqual(new Set([fleet.url]));
  });

  it('refuses a wrong token, and keeps the right one over a reload, where no page of its origin can read it', async () => {
    const fleet = await startFleet(ONE_REGION + probe('a'));
    const { page, requests } = await openTab({ failures: true });
    await page.goto(`${fleet.url}/dashboard`);
    await signIn(page, 'wrong');
    await expectText(page.getByRole('alert')).toContain('refused that token');
    await picture(page, 'wrong-token');
    await signIn(page, 'curly’quote');
    await expectText(page.getByRole('alert')).toContain('a character that a header cannot carry');

    await signIn(page);
    await page.getByRole('link', { name: 'Functions' }).click();
    await page.reload();
    await expectText(panel(page, 'Functions')).toContain('a cold everywhere');
    expect(await page.context().storageState({ indexedDB: true })).toEqual({ cookies: [], origins: [] });
    expect([await page.content(), page.url(), ...requests].join()).not.toContain(ADMIN_TOKEN);

    // An earlier history entry still has its half, which must be of no use now.
    await page.getByRole('button', { name: 'Forget token' }).click();
    expect(await page.getByLabel('Admin token').inputValue()).toBe('');
    await page.goBack();
    await page.reload();
    await page.getByLabel('Admin token').waitFor();

    // All that a function's page in the same tab can see is random bytes, and other ones for the same token.
    const seenByFunction = async () => {
      await signIn(page);
      await card(page, 'east').waitFor();
      await page.goto(`${fleet.url}/fn/a`);
      const [storage, ...rest] = await page.evaluate(() => [
        { ...sessionStorage },
        window.name,
        history.state,
        ...navigation.entries().flatMap((entry) => entry.getState() ?? []),
      ]);
      expect(rest).toEqual(['', null]);
      const [{ mask, untilMs, ...more }] = Object.values(storage).map((text) => JSON.parse(text));
      expect(more).toEqual({});
      await page.goto(`${fleet.url}/dashboard`);
      return mask;
    };
    expect(await seenByFunction()).not.toEqual(await seenByFunction());
  });

  it('says how to open the admin routes when they are shut', async () => {
    const fleet = await startFleet(ONE_REGION, { bindings: { PCACHE_ADMIN_TOKEN: undefined } });
    const { page } = await openTab({ failures: true });
    await page.goto(`${fleet.url}/dashboard`);
    await signIn(page);
    await expectText(page.getByRole('alert')).toMatch(/are shut.*wrangler secret put PCACHE_ADMIN_TOKEN/);
  });

  it('works under a prefix, and is out of reach of another page on its host', async () => {
    const fleet = await startFleet(ONE_REGION, { entry: MOUNTED });
    const { page } = await openTab();
    await page.goto(`${fleet.url}/edge/dashboard/`);
    await signIn(page);
    await expectText(card(page, 'east')).toContain('No functions.');

    const neighbour = await page.context().newPage();
    for (const policy of ['same-origin', 'noopener-allow-popups']) {
      await neighbour.goto(`${fleet.url}/neighbour?policy=${policy}`);
      const opening = page.context().waitForEvent('page');
      const handle = await neighbour.evaluateHandle(() => ({ opened: window.open('/edge/dashboard') }));
      const dashboard = await opening;
      await dashboard.getByLabel('Admin token').waitFor();
      await expect.poll(() => handle.evaluate(({ opened }) => opened?.closed ?? true), { message: policy }).toBe(true);
      await dashboard.close();
    }
    const framed = await neighbour.evaluate(async () => {
      const frame = Object.assign(document.createElement('iframe'), { src: '/edge/dashboard' });
      await new Promise((loaded) => document.body.appendChild(frame).addEventListener('load', loaded));
      return frame.contentDocument !== null;
    });
    expect(framed).toBe(false);
    await neighbour.close();
  });
});
