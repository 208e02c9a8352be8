import { describe, expect, it } from 'vitest';
import type { GatewayFault } from '../../src/emulator/origins.ts';
import { atRest, EAST, EAST_WEST, eventually, fleetFor, QUICK } from './fault-checks.ts';
import { probe } from './fleet.ts';

const LOCAL = `routing = "local"\n${QUICK}${EAST_WEST}`;
const POST = { method: 'POST', body: 'pay' };
const answer = (status: number): GatewayFault => ({ kind: 'answer', status });

describe.concurrent('a gateway that is down', () => {
  it('sends calls to the next region, and comes back by itself', async (context) => {
    const fleet = await fleetFor(context, LOCAL + probe('a'));
    const east = fleet.origins.get('east');
    const { pid } = (await fleet.invoke('a')).json();
    for (const fault of [{ kind: 'refuse' }, { kind: 'reset' }, ...[503, 521, 522, 530].map(answer)] as const) {
      await east.breakGateway(fault);
      expect(await fleet.invoke('a'), JSON.stringify(fault)).toMatchObject({ status: 200, region: 'west' });
      expect(await fleet.cache('east')).toMatchObject({ status: 'down' });
      // Once it is known to be down, even a body that cannot be sent twice goes round it.
      const upload = await fleet.invoke('a', { method: 'POST', body: Buffer.alloc(200_000) });
      expect(upload).toMatchObject({ status: 200, region: 'west' });

      await east.fixGateway();
      await eventually(async () => expect(await fleet.cache('east')).toMatchObject({ status: 'ok', inFlight: 0 }));
      expect((await fleet.invoke('a')).json()).toMatchObject({ region: 'east', pid });
    }
    await atRest(fleet, 'east', 'west');
  });

  it('in every region gives 503', async (context) => {
    const fleet = await fleetFor(context, LOCAL + probe('a'));
    for (const region of ['east', 'west']) await fleet.origins.get(region).breakGateway(answer(530));
    expect(await fleet.invoke('a')).toMatchObject({ status: 503, error: 'region-unavailable' });
    await atRest(fleet, 'east', 'west');
  });

  it('is not taken to be back when it answers, but has lost its routes', async (context) => {
    const fleet = await fleetFor(context, `${QUICK}${EAST}${probe('a')}${probe('b')}`);
    const east = fleet.origins.get('east');
    await east.breakGateway(answer(521));
    expect((await fleet.invoke('a')).status).toBeGreaterThan(500);
    await east.breakGateway(answer(404));
    await eventually(async () => expect((await fleet.cache('east')).origin.gateway).toContain('reaches none'));
    await east.fixGateway();
    await eventually(async () => expect(await fleet.cache('east')).toMatchObject({ status: 'ok' }));
    expect(east.usage().requests).toBe(0);
  });

  it('is not inferred from any status that a function sends', async (context) => {
    const fleet = await fleetFor(context, LOCAL + probe('a'));
    const { logged, runs } = fleet.gate();
    const statuses = [500, 502, 503, 504, 520, 521, 522, 523, 525, 526, 530];
    for (const status of statuses) {
      for (const init of [{}, POST]) {
        const relayed = await fleet.invoke(`a${logged}&status=${status}`, init);
        expect(relayed).toMatchObject({ status, region: 'east', error: undefined });
      }
    }
    expect(runs()).toBe(2 * statuses.length);
    expect(await fleet.cache('east')).toMatchObject({ status: 'ok' });
    expect(fleet.origins.get('west').usage().requests).toBe(0);
  });
});

describe.concurrent('a request is sent again', () => {
  it('only if it provably did not run, or may run twice', async (context) => {
    const fleet = await fleetFor(context, LOCAL + probe('a'));
    const east = fleet.origins.get('east');
    await fleet.invoke('a');
    const lost: GatewayFault = { kind: 'lose-response', calls: 1 };
    const rows: [GatewayFault, method: string, status: number, runs: number][] = [
      [lost, 'POST', 502, 1],
      [lost, 'PATCH', 502, 1],
      [lost, 'GET', 200, 2],
      [lost, 'PUT', 200, 2],
      [{ kind: 'reset', calls: 1 }, 'POST', 502, 0],
      [answer(521), 'POST', 200, 1],
      [answer(524), 'POST', 502, 0],
    ];
    for (const [fault, method, status, runs] of rows) {
      const gate = fleet.gate();
      await east.breakGateway(fault);
      const got = await fleet.invoke(`a${gate.logged}`, { method, body: method === 'GET' ? undefined : 'pay' });
      expect([got.status, gate.runs()], `${method} ${JSON.stringify(fault)}`).toEqual([status, runs]);
      if (status === 200 && method !== 'GET') expect(got.json().bodyBytes).toBe(3);
      await east.fixGateway();
      await eventually(async () => expect(await fleet.cache('east')).toMatchObject({ status: 'ok', inFlight: 0 }));
    }
  });
});

describe.concurrent('a function that is confined to some regions', () => {
  const THREE = `
regions.east = { memory = "256Mi", rtt_ms = { near = 1, far = 5 } }
regions.near = { memory = "256Mi", rtt_ms = { far = 5 } }
regions.far = { memory = "256Mi" }
`;

  it('runs nowhere else, whether it is forwarded, fails over or goes direct', async (context) => {
    const fleet = await fleetFor(context, QUICK + THREE + probe('a', '64Mi', 'regions = ["east", "far"]'));
    expect(await fleet.invoke('a', { home: 'near' })).toMatchObject({ status: 200, region: 'east' });

    await fleet.origins.get('east').breakGateway(answer(521));
    expect(await fleet.invoke('a')).toMatchObject({ status: 200, region: 'far' });
    await fleet.origins.get('far').breakGateway(answer(521));
    for (const home of ['east', 'near'])
      expect(await fleet.invoke('a', { home })).toMatchObject({ status: 503, error: 'region-unavailable' });

    for (const region of ['east', 'far']) await fleet.origins.get(region).fixGateway();
    await eventually(async () => expect(await fleet.invoke('a')).toMatchObject({ status: 200, region: 'east' }));
    for (const region of ['east', 'near', 'far']) await fleet.breakObject(`${region}/0`, 'throw');
    expect(await fleet.invoke('a', { home: 'near' })).toMatchObject({ status: 200, route: 'direct', region: 'east' });
    expect(fleet.origins.get('near').usage()).toMatchObject({ requests: 0, starts: 0 });
  });

  it("is held to its home's list while the home's ledger is silent", async (context) => {
    const fleet = await fleetFor(context, QUICK + EAST_WEST + probe('a'));
    fleet.origins.get('east').annotateService('a', { 'pcache/regions': 'east' });
    await fleet.invoke('a');
    await fleet.breakObject('east/0', 'throw');
    expect(await fleet.invoke('a')).toMatchObject({ status: 200, route: 'direct', region: 'east' });
    expect(fleet.origins.get('west').usage().requests).toBe(0);
  });
});
