import { expect, it } from 'vitest';
import { atRest, EAST, eventually, fleetFor, QUICK, reconcile } from './fault-checks.ts';
import { probe } from './fleet.ts';

it('a pin that the cluster refuses with 400 fails that start at once, and no other function', async (context) => {
  const fleet = await fleetFor(context, QUICK + EAST + probe('a') + probe('b'));
  const east = fleet.origins.get('east');
  const patches = () => east.apiCalls().filter(({ method }) => method === 'PATCH');
  await reconcile(fleet, 'east');
  await eventually(() => expect(patches()).toHaveLength(2));

  // Knative would start a pod for the request by itself, and its answer would race the refusal.
  east.breakStarts('a', 'hang');
  await east.breakApi({ kind: 'answer', status: 400, method: 'PATCH', calls: 1 });
  expect(await fleet.invoke('a')).toMatchObject({ status: 502, error: 'start-failed' });
  expect((await fleet.entry('east', 'a'))?.problem).toContain('400');
  expect(await reconcile(fleet, 'east')).toMatchObject({ origin: { api: null } });
  expect(await fleet.invoke('b')).toMatchObject({ status: 200, route: 'cold' });

  east.fixStarts('a');
  await eventually(async () => expect((await fleet.invoke('a')).status).toBe(200));
  await atRest(fleet, 'east');
});
