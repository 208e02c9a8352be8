import { onTestFinished } from 'vitest';
import { type FleetOptions, startFleet as start } from '../../scripts/harness/fleet.ts';

export { ADMIN_TOKEN, type Fleet, type FleetOptions, probe } from '../../scripts/harness/fleet.ts';

/** A fleet that is closed with the test, unless it is `shared`: for beforeAll. */
export async function startFleet(toml: string, options: FleetOptions & { shared?: boolean } = {}) {
  const fleet = await start(toml, options);
  if (!options.shared) onTestFinished(fleet.close);
  return fleet;
}
