import type { Page, Route } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { fleetFunctions, placesOf } from '../../src/edge/admin/functions.ts';
import type { RegionCache } from '../../src/edge/admin/schemas.ts';
import { type Fleet, startFleet } from '../e2e/fleet.ts';
import { card, expectText, overflowPx, PHONE, panel, picture, sharedTab, signIn, type TabOptions } from './browser.ts';
import { entry, largeFleet, ledger, NO_CALLS, NOW_MS, silent, timed } from './ledgers.ts';

// The page and its headers come from the real Worker. The admin API's answers, and the clock, come from the test.

const openTab = sharedTab(async (page) => {
  await page.clock.install({ time: NOW_MS - 3_600_000 });
  await page.clock.pauseAt(NOW_MS);
});
let fleet: Fleet;
beforeAll(async () => {
  fleet = await startFleet('regions.east = { memory = "128Mi" }', { shared: true });
});
afterAll(() => fleet?.close());

interface FakeApi {
  ledgers: RegionCache[];
  /** Answers in the place of `ledgers`, by path. */
  faults: Record<string, (route: Route) => unknown>;
}

async function openDashboard(ledgers: RegionCache[], options: TabOptions = {}, faults: FakeApi['faults'] = {}) {
  const { page, requests, complaints } = await openTab(options);
  const api: FakeApi = { ledgers, faults };
  await page.route(/\/regions/, (route) => {
    const { pathname } = new URL(route.request().url());
    const region = decodeURIComponent(pathname.split('/')[2] ?? '');
    const fault = api.faults[pathname];
    if (fault) return fault(route);
    if (region) return route.fulfill({ json: api.ledgers.find((ledger) => ledger.region === region) });
    return route.fulfill({ json: api.ledgers.map(({ functions, decisions, evictions, ...summary }) => summary) });
  });
  await page.route(/\/-\/functions/, (route) => {
    const name = new URL(route.request().url()).pathname.split('/')[4];
    const byRegion = placesOf(api.ledgers).filter((entry) => !name || entry.name === name);
    return route.fulfill({ json: name ? { ...fleetFunctions(byRegion)[0], byRegion } : fleetFunctions(byRegion) });
  });
  await page.goto(`${fleet.url}/dashboard`);
  await page.clock.setSystemTime(NOW_MS);
  await signIn(page);
  return {
    page,
    api,
    complaints,
    paths: () => requests.map(({ pathname }) => pathname).filter((path) => /^\/regions(?!\/-)/.test(path)),
    /** Lets the time pass, and waits until the page shows a poll made at its end. */
    async pollAfter(ms: number) {
      await page.clock.fastForward(ms);
      await expectText(page.locator('header')).toContain(
        await page.evaluate(() => new Date().toTimeString().slice(0, 8)),
      );
    },
  };
}

function withCalls(region: string, calls: Partial<typeof NO_CALLS>): RegionCache {
  return ledger(region, [entry('echo', { idle: 1, calls: { ...NO_CALLS, ...calls } })]);
}

function regionsShown(page: Page): Promise<string[]> {
  return page.locator('article h3').allInnerTexts();
}

function problem(status: number, code: string, detail: string): (route: Route) => Promise<void> {
  return (route) => route.fulfill({ status, json: { code, detail } });
}

describe('a region', () => {
  it('is drawn to scale, with a pattern for each state and a letter for each function', async () => {
    const functions = [
      entry('echo', { busy: 1, idle: 2, evictionProbability: 0.75 }),
      entry('resize', { memoryMib: 256, starting: 1, draining: 1 }),
    ];
    const { page } = await openDashboard([ledger('east', functions)]);
    await expectText(card(page, 'east')).toMatch(/896 MiB of 1,024 MiB.*A echo 1 busy, 2 idle 384 MiB 75%/);
    const drawn = await page.locator('.bar').evaluate((bar) =>
      [...bar.querySelectorAll('i, .reserve')].map((part) => {
        const [outer, inner] = [bar.getBoundingClientRect(), part.getBoundingClientRect()];
        const mibOf = (px: number): number => Math.round((1024 * px) / outer.width);
        return {
          part: [part.className, mibOf(inner.left - outer.left), mibOf(inner.width)],
          fill: getComputedStyle(part).background,
        };
      }),
    );
    expect(drawn.map(({ part }) => part)).toEqual([
      ['reserve', 768, 256],
      ['busy', 0, 128],
      ['idle', 128, 128],
      ['idle', 256, 128],
      ['starting', 384, 256],
      ['draining', 640, 256],
    ]);
    expect(new Set(drawn.map(({ fill }) => fill)).size).toBe(5);
    expect(await page.locator('.bar').getAttribute('aria-label')).toContain('1 busy, 2 idle, 1 starting, 1 draining');
  });

  it('shows held memory with its fix, and a function that is passed through', async () => {
    const held = [{ cause: 'other-revision', revision: 'shop-00001', memoryMib: 256, fix: 'Remove its tag.' }] as const;
    const functions = [
      entry('shop', { idle: 1, heldMib: 256, held: [...held] }),
      entry('canary', { passThrough: 'its traffic is split' }),
    ];
    const { page } = await openDashboard([ledger('east', functions)], PHONE);
    await expectText(card(page, 'east')).toMatch(
      /384 MiB of 1,024 MiB 256 MiB held.*Passed through to Knative: its traffic is split/,
    );
    await expectText(panel(page, '1 problem')).toContain('east shop: 256 MiB held by shop-00001. Remove its tag.');
    const [bar, block] = await Promise.all(['.bar', '.bar .held'].map((part) => page.locator(part).boundingBox()));
    expect(block.width / bar.width).toBeCloseTo(0.25);
    expect(await overflowPx(page)).toBe(0);
    await picture(page, 'held-phone');
  });

  it('folds like decisions into the newest', async () => {
    const forward = { function: 'echo', home: 'west', route: 'forwarded', priceMs: 32, coldStartMs: 1400 } as const;
    const decisions: RegionCache['decisions'] = [
      { ...forward, atMs: NOW_MS },
      { ...forward, atMs: NOW_MS - 1000, route: 'cold', priceMs: 1432 },
      { ...forward, atMs: NOW_MS - 2000 },
    ];
    const { page } = await openDashboard([ledger('ohio', [], { decisions })]);
    await expectText(panel(page, 'Recent decisions').getByRole('listitem')).toBe(
      '12:00:00 echo from west forwarded to ohio: 32 ms against a 1,400 ms start ×2 ' +
        '11:59:59 echo from west cold in ohio: an expected wait of 1,432 ms',
    );
  });

  it('stays within its bar when a lowered budget is overrun', async () => {
    const { page } = await openDashboard([ledger('east', [entry('echo', { busy: 8 })], {}, 512)], PHONE);
    await expectText(card(page, 'east')).toMatch(/1,024 MiB of 512 MiB over budget.*8 busy/);
    expect(await overflowPx(page)).toBe(0);
  });

  it('shows markup in names and reasons as text, on a phone too', async () => {
    const markup = `<img src=x onerror=alert(1)></script><b id="injected">${'w'.repeat(63)}`;
    const { origin } = ledger('east');
    const { page, complaints } = await openDashboard(
      [
        ledger(markup, [entry(markup, { idle: 4, problem: `function ${markup}` })], {
          status: 'degraded',
          problem: `region ${markup}`,
          origin: { ...origin, api: `api ${markup}`, gateway: `gateway ${markup}` },
          flows: { [`home ${markup}`]: 3 },
          decisions: [{ atMs: NOW_MS, function: markup, home: markup, route: 'queued', priceMs: 9, coldStartMs: 1400 }],
          evictions: [{ atMs: NOW_MS, function: markup, memoryMib: 128, reason: 'room', for: markup }],
        }),
      ],
      PHONE,
    );
    for (const kind of ['region', 'api', 'gateway', 'function'])
      await expectText(panel(page, '2 problems')).toContain(`${kind} ${markup}`);
    await expectText(panel(page, 'Flows')).toContain(`home ${markup} → ${markup}`);
    await expectText(panel(page, 'Recent decisions')).toContain(`queued in ${markup}: 9 ms against a 1,400 ms start`);
    await expectText(panel(page, 'Latest evictions')).toContain(`made room for ${markup}`);
    expect(await page.locator('img, #injected').count()).toBe(0);
    expect(await overflowPx(page)).toBe(0);

    // Nor could a later mistake in the page's code parse it.
    await expect(page.evaluate(() => document.body.insertAdjacentHTML('beforeend', '<b>'))).rejects.toThrow(
      /TrustedHTML/,
    );
    await expect.poll(() => complaints).toContain('violated require-trusted-types-for');
    await page.goto('about:blank');
    complaints.length = 0;
  });
});

describe('125 regions of 500 functions', () => {
  const ledgers = largeFleet();

  it('shows problems first, groups the rest, and reads only the ledgers on screen', async () => {
    const { page, paths, pollAfter } = await openDashboard(ledgers);
    await expectText(card(page, 'site-4')).toContain('495 other functions');
    expect(await regionsShown(page)).toEqual(['site-90', 'site-40', 'site-1', 'site-2', 'site-3', 'site-4']);
    await expectText(panel(page, 'Flows')).toContain('15,370 smaller flows');
    await expectText(page.locator('.totals')).toContain('123 of 125 Totals leave out 1 silent region');
    await pollAfter(5000);
    expect(new Set(paths())).toEqual(new Set(['/regions', ...[40, 1, 2, 3, 4].map((n) => `/regions/site-${n}/cache`)]));
    expect(await page.locator('*').count()).toBeLessThan(2500);
    expect(await page.title()).toBe('1 down · pcache-router');
    await picture(page, 'large');

    await page.getByRole('button', { name: 'Next' }).click();
    expect(await regionsShown(page)).toEqual([5, 6, 7, 8, 9, 10].map((n) => `site-${n}`));
    await page.getByLabel('Order of regions').selectOption('Coldest first');
    expect((await regionsShown(page)).map((name) => Number(name.slice(5)) % 9)).toEqual([0, 0, 0, 0, 0, 0]);
    await page.getByLabel('Find a region').fill('nowhere');
    await expectText(panel(page, 'Memory by region')).toContain('No region matches.');
  });

  it('can be searched and sorted by keyboard, which keeps its place through a poll', async () => {
    const { page, pollAfter } = await openDashboard(ledgers, { colorScheme: 'dark' });
    await page.getByLabel('Find a region').focus();
    await page.keyboard.type('SITE-7');
    await pollAfter(5000);
    await page.keyboard.type('7');
    expect(await regionsShown(page)).toEqual(['site-77']);
    for (const key of ['Tab', 'Tab', 'Tab', 'Tab', 'Enter']) await page.keyboard.press(key);
    await page.clock.runFor(200);
    const opened = card(page, 'site-77');
    await expectText(opened).toContain('1–20 of 500 functions');
    await picture(page, 'opened-dark');

    await page.getByLabel('Order of functions').selectOption('Next evicted');
    const likeliest = ledgers[76]?.functions.toSorted((a, b) => b.evictionProbability - a.evictionProbability)[0];
    await expectText(opened.locator('tbody tr').first()).toContain(`${likeliest?.name} `);
    await page.getByLabel('Find a function').fill('checkout-245');
    expect(await opened.locator('tbody tr').count()).toBe(1);
    await expectText(panel(page, 'Recent decisions').getByRole('listitem')).toBe(
      '11:59:15 checkout-245 from site-78 forwarded to site-77: 32 ms against a 1,400 ms start',
    );
    expect(await page.evaluate(() => getComputedStyle(document.documentElement).backgroundColor)).toBe(
      'rgb(14, 17, 22)',
    );
  });

  it('fits a phone', async () => {
    const { page } = await openDashboard(ledgers, PHONE);
    await expectText(card(page, 'site-4')).toContain('495 other functions');
    await picture(page, 'large-phone');
    for (const width of [360, 320, 768]) {
      await page.setViewportSize({ width, height: 740 });
      expect(await overflowPx(page), `at ${width} px`).toBe(0);
    }
    await page.setViewportSize({ width: 320, height: 740 });
    await card(page, 'site-4').getByRole('link', { name: 'site-4' }).click();
    await expectText(card(page, 'site-4')).toContain('1–20 of 500 functions');
    expect(await overflowPx(page)).toBe(0);
  });
});

describe('response times and 5xx', () => {
  const fleetWith = (slow: number, serverErrors: number) => [
    ledger('east', [
      entry('echo', { idle: 1, responses: timed([20, 100]) }),
      entry('shop', { responses: timed([20, 100], [2000, slow]), serverErrors }),
    ]),
    ledger('west', [entry('shop', { calls: { ...NO_CALLS, refused: 25 } })]),
  ];

  it('are shown for the fleet and each function, lately and for all time, with refusals among the 5xx', async () => {
    const { page, api, pollAfter } = await openDashboard(fleetWith(0, 0));
    await page.getByRole('link', { name: 'Functions' }).click();
    await page.clock.runFor(200);
    const functions = panel(page, 'Functions');
    await expectText(page.locator('.totals')).toContain('p50 18 ms All time Response p99 25 ms All time 5xx 11.1%');
    await expectText(functions).toMatch(/echo warm in east .* 18 ms 25 ms 0% shop cold everywhere .* 18 ms 25 ms 20%/);

    api.ledgers = fleetWith(10, 5);
    await pollAfter(2000);
    await expectText(page.locator('.totals')).toMatch(/p50 1.8 s Last 2 min; all time 18 ms .* 5xx 50% Last 2 min/);
    await page.getByLabel('Time counted').selectOption('Last 5 min');
    await page.getByLabel('Order of functions').selectOption('Slowest first');
    await expectText(functions.locator('tbody')).toMatch(/^shop .* 1.8 s 2.5 s 50% echo .* – – –$/);
    await picture(page, 'functions');
  });

  it('give each view a URL, which a reload and the back button follow', async () => {
    const { page } = await openDashboard(fleetWith(0, 0), PHONE);
    await page.getByLabel('Find a function').fill('sh');
    await card(page, 'west').getByRole('link', { name: 'west' }).click();
    expect(page.url()).toMatch(/\/dashboard#\/regions\/west\?functionSearch=sh$/);
    await card(page, 'west').getByRole('link', { name: 'shop' }).click();
    await page.reload();
    await expectText(panel(page, 'shop')).toMatch(/The whole fleet .* 20% east .* 0% west .* 100%/);
    expect([await page.title(), await overflowPx(page)]).toEqual(['shop · pcache-router', 0]);
    await picture(page, 'function-phone');
    await page.goBack();
    await expect.poll(() => regionsShown(page)).toEqual(['west']);
    expect(await page.getByLabel('Find a function').inputValue()).toBe('sh');

    await page.goto(`${fleet.url}/dashboard#/regions/%ZZ?regionOrder=constructor&regionPage=-1&windowMs=0`);
    await expectText(panel(page, 'Memory by region')).toContain('There is no region %ZZ.');
    expect(await regionsShown(page)).toEqual(['east', 'west']);
  });
});

describe('the shares over time', () => {
  it('are the calls between polls, and can be stepped through by keyboard', async () => {
    const { page, api, pollAfter } = await openDashboard([withCalls('east', { cold: 80 })]);
    await pollAfter(0);
    api.ledgers = [withCalls('east', { cold: 90 })];
    await pollAfter(2000);
    api.ledgers = [withCalls('east', { cold: 90, warm: 27, queued: 3 })];
    await pollAfter(2000);
    await expectText(panel(page, 'How calls')).toMatch(/cold 25% 75% queued 7.5% 2.5% .*warm 67.5% 22.5%/);
    await expectText(page.locator('.totals')).toContain('Calls a second 10 ');

    const chart = page.getByRole('slider');
    await chart.press('End');
    expect(await chart.getAttribute('aria-valuetext')).toBe('12:00:02: 90% warm, 10% queued');
    await chart.press('ArrowLeft');
    expect(await chart.getAttribute('aria-valuetext')).toBe('12:00:00: 100% cold');

    // The chart goes while it has the focus, which must not upset the drawing.
    await page.evaluate(() => dispatchEvent(new Event('pagehide')));
    await expectText(page.getByRole('main')).toMatch(/^Admin token/);
  });

  it('skip a reset of the counters, and take a silent region for neither a reset nor traffic', async () => {
    const { page, api, pollAfter } = await openDashboard([withCalls('east', { cold: 1000 })]);
    await pollAfter(0);
    api.ledgers = [silent('east')];
    await pollAfter(2000);
    await expectText(card(page, 'east')).toMatch(/down.*its ledger does not answer.*unknown until it answers/);
    api.ledgers = [withCalls('east', { cold: 1000 })];
    await pollAfter(2000);
    expect(await page.locator('.notice').count()).toBe(0);

    api.ledgers = [withCalls('east', { cold: 1, warm: 5 })];
    await pollAfter(2000);
    await expectText(page.locator('.notice')).toContain('The counters of east went back at 12:00:06');
    api.ledgers = [withCalls('east', { cold: 1, warm: 9 })];
    await pollAfter(2000);
    await expectText(panel(page, 'How calls')).toMatch(/cold 0% 10%.*warm 100% 90%/);
    await page.getByRole('button', { name: 'Dismiss' }).click();
    expect(await page.locator('.notice').count()).toBe(0);
  });
});

describe('polling', () => {
  const setHidden = (page: Page, value: boolean): Promise<unknown> =>
    page.evaluate((value) => {
      Object.defineProperty(document, 'hidden', { value, configurable: true });
      return document.dispatchEvent(new Event('visibilitychange'));
    }, value);

  it.for(['hidden', 'paused'])('stops while the tab is %s, and leaves a gap', async (reason) => {
    const { page, api, paths, pollAfter } = await openDashboard([withCalls('east', { warm: 1 })]);
    const setStopped = (stopped: boolean): Promise<unknown> =>
      reason === 'hidden'
        ? setHidden(page, stopped)
        : page.getByLabel('Refresh').selectOption(stopped ? 'Paused' : 'Every 2 s');
    await pollAfter(0);
    await setStopped(true);
    api.ledgers = [withCalls('east', { warm: 500 })];
    await page.clock.runFor(60_000);
    await setStopped(false);
    await pollAfter(0);
    expect(paths().filter((path) => path === '/regions')).toHaveLength(2);
    await expectText(panel(page, 'How calls')).toContain('warm – 100%');
  });

  it('keeps the last figures while the Worker is unreachable, and recovers by itself', async () => {
    const { page, api, pollAfter } = await openDashboard([withCalls('east', { warm: 7 })], { failures: true });
    await expectText(card(page, 'east')).toContain('echo 1 idle');
    api.faults['/regions'] = (route) => route.abort();
    await page.clock.fastForward(2000);
    await expectText(page.getByRole('alert')).toContain('cannot be reached. These figures are from 12:00:00.');
    await expectText(page.locator('header')).toContain('offline');
    await expectText(card(page, 'east')).toContain('echo 1 idle');
    await picture(page, 'unreachable');

    api.faults['/regions'] = (route) => route.fulfill({ contentType: 'text/html', body: '<h1>Log in</h1>' });
    await page.getByRole('button', { name: 'Try now' }).click();
    await expectText(page.getByRole('alert')).toContain('Something other than the router answered (HTTP 200).');
    api.faults = {};
    await pollAfter(15_000);
    expect(await page.getByRole('alert').count()).toBe(0);
  });

  it('says that it is loading, and why a first poll failed', async () => {
    const held = Promise.withResolvers<Route>();
    const { page } = await openDashboard([], { failures: true }, { '/regions': held.resolve });
    await expectText(page.getByRole('main')).toBe('Reading the regions…');
    await (await held.promise).fulfill({ status: 302, headers: { Location: '/login' } });
    await expectText(page.getByRole('alert')).toContain('If a login stands before the Worker, reload the page.');
  });

  it('goes on past a ledger that fails or hangs, and stops when the token is changed', async () => {
    const ledgers = ['east', 'north', 'west'].map((region) => withCalls(region, { warm: 1 }));
    const { page, api, paths, pollAfter } = await openDashboard(
      ledgers,
      { failures: true },
      {
        '/regions/north/cache': () => {},
        '/regions/west/cache': problem(503, 'region-unavailable', 'The ledger of west does not answer.'),
      },
    );
    await expectText(card(page, 'west')).toMatch(/128 MiB of 1,024 MiB.*The ledger of west does not answer/);
    await pollAfter(2000);
    await expectText(card(page, 'east')).toContain('echo 1 idle');
    await expectText(card(page, 'north')).toContain('Reading its functions…');
    expect(paths().filter((path) => path.includes('north'))).toHaveLength(1);

    api.faults['/regions'] = problem(401, 'unauthorized', 'Send the admin token.');
    await page.clock.fastForward(2000);
    await expectText(page.getByRole('alert')).toContain('refused that token');
    expect(await regionsShown(page)).toEqual([]);
  });
});
