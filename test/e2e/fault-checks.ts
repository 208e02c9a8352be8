import { expect, type TestContext, vi } from 'vitest';
import { type FaultyFleet, startFaultyFleet } from '../../scripts/harness/fault-fleet.ts';

export const QUICK = 'reconcile_ms = 300\nlog_calls = false\ndev.drain_ms = 100\n';
export const EAST = 'regions.east = { memory = "256Mi", reserve = 0 }\n';
export const EAST_WEST = `
regions.east = { memory = "256Mi", reserve = 0, rtt_ms = { west = 2 } }
regions.west = { memory = "256Mi", reserve = 0 }
`;

/** Tests that run side by side must each close their fleet through their own context. */
export async function fleetFor({ onTestFinished }: TestContext, toml: string): Promise<FaultyFleet> {
  const fleet = await startFaultyFleet(toml);
  onTestFinished(fleet.close);
  return fleet;
}

/** Long enough for a lease to expire, and slow enough for checks that call the Worker. */
export function eventually<T>(check: () => T | Promise<T>): Promise<T> {
  return vi.waitFor(check, { timeout: 40_000, interval: 100 });
}

/** No lease is out, and the ledger equals the cluster. */
export async function atRest(fleet: FaultyFleet, ...regions: string[]): Promise<void> {
  for (const region of regions) await eventually(async () => expect(await fleet.discrepancies(region)).toEqual([]));
}

export function pids(fleet: FaultyFleet, region: string): (number | undefined)[] {
  return fleet.origins
    .get(region)
    .pods()
    .map(({ pid }) => pid);
}

/** Has the region read its cluster once, and returns its summary. */
export async function reconcile(fleet: FaultyFleet, region: string): Promise<unknown> {
  return (await fleet.admin(`/regions/${region}`)).json();
}
