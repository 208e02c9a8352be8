import { messageOf } from '../../platform/log.ts';
import { paint, plain, printJson } from '../../terminal/terminal.ts';
import { UserError } from '../../terminal/user-error.ts';
import { AdminClient } from '../admin/client.ts';
import type { RouterFlags } from '../common/options.ts';
import { releaseKube } from '../dev/kube/release.ts';
import { eachRegion, embeddedAt, pickRegions } from '../project/clusters.ts';
import { loadOwnConfig } from '../project/load-config.ts';
import { readSecrets } from '../project/secrets.ts';
import { releaseDirectly } from './direct.ts';
import { releaseThroughRouter } from './through-router.ts';

export interface ReleaseFlags extends RouterFlags {
  undo?: boolean;
  direct?: boolean;
  kube?: string[];
  namespace?: string[];
  config?: string;
  timeout: number;
}

export interface ReleaseOutcome {
  region: string;
  ok: boolean;
  detail: string;
}

export async function runRelease(names: string[], flags: ReleaseFlags): Promise<void> {
  const outcomes = await release(names, flags);
  if (flags.json) printJson(outcomes);
  else {
    for (const { region, ok, detail } of outcomes)
      console.log(`${paint(ok ? 'green' : 'red', region)}: ${plain(detail)}`);
  }
  if (outcomes.some(({ ok }) => !ok)) process.exitCode = 1;
}

function release(names: string[], flags: ReleaseFlags): Promise<ReleaseOutcome[]> {
  if (flags.kube && names.length > 0) throw new UserError('With --kube, name contexts and no regions.');
  if (flags.kube) return releaseKube(flags.kube, flags.namespace);
  if (flags.namespace) throw new UserError('--namespace is for --kube.');
  return flags.direct ? direct(names, flags) : throughRouter(names, flags);
}

function direct(names: string[], flags: ReleaseFlags): Promise<ReleaseOutcome[]> {
  const loaded = loadOwnConfig(flags.config);
  const secrets = readSecrets(loaded.folder);
  return eachRegion(pickRegions(loaded, names), (region) =>
    outcomeOf(region.name, releaseDirectly(region, secrets, embeddedAt(loaded.config, region))),
  );
}

async function throughRouter(names: string[], flags: ReleaseFlags): Promise<ReleaseOutcome[]> {
  if (flags.config) throw new UserError('--config is for --direct. A running router has its own configuration.');
  const client = new AdminClient(flags);
  const known = await client.regionNames().catch(({ message }: UserError) => {
    throw new UserError(flags.undo ? message : `${message}\nIf the Worker is gone, use pcache release --direct.`);
  });
  const unknown = names.find((name) => !known.includes(name));
  if (unknown) throw new UserError(`The router has no region ${unknown}. pcache status lists them.`);
  return eachRegion(names.length > 0 ? names : known, (region) =>
    outcomeOf(
      region,
      flags.undo
        ? client.change(region, { released: null }).then(() => 'the router scales its Services again.')
        : releaseThroughRouter(client, region, flags.timeout * 1000),
    ),
  );
}

/** One region's failure must not keep the others from being released. */
function outcomeOf(region: string, work: Promise<string>): Promise<ReleaseOutcome> {
  return work.then(
    (detail) => ({ region, ok: true, detail }),
    (error: unknown) => ({ region, ok: false, detail: messageOf(error) }),
  );
}
