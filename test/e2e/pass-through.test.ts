import { describe, expect, it } from 'vitest';
import { OWNER_VALUES } from '../../src/knative/annotations.ts';
import { EAST, eventually, fleetFor, QUICK, reconcile } from './fault-checks.ts';
import { probe } from './fleet.ts';

describe.concurrent('a pin that the cluster refuses', () => {
  it('leaves that Revision to Knative, fails no call, and affects no other function', async (context) => {
    const fleet = await fleetFor(context, QUICK + EAST + probe('a') + probe('b'));
    const east = fleet.origins.get('east');
    const pinned = () => ['a', 'b'].filter((name) => OWNER_VALUES in east.revisionAnnotations(name));
    await reconcile(fleet, 'east');
    await eventually(() => expect(pinned()).toEqual(['a', 'b']));

    await east.breakApi({ kind: 'answer', status: 400, method: 'PATCH', calls: 1 });
    expect(await fleet.invoke('a')).toMatchObject({ status: 200, route: 'cold' });
    await eventually(async () => expect((await fleet.entry('east', 'a'))?.passThrough).toMatch(/refuses its pin.*400/));
    expect((await fleet.invoke('a')).status).toBe(200);
    expect(await fleet.invoke('b')).toMatchObject({ status: 200, route: 'cold' });
    expect(await reconcile(fleet, 'east')).toMatchObject({ origin: { api: null } });
    await eventually(() => expect(pinned()).toEqual(['b']));

    east.redeploy('a');
    await eventually(() => expect(pinned()).toEqual(['a', 'b']));
  });
});
