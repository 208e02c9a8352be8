import type { Config } from '../../config/config.ts';
import { DEV_ADMIN_HOST } from '../../config/embedded.ts';
import { note, printJson } from '../../terminal/terminal.ts';
import type { DevFlags } from './flags.ts';

const NAMES_SHOWN = 8;

export function adminUrlOf({ adminHost }: Config, url: string): string {
  return adminHost ? url.replace('127.0.0.1', DEV_ADMIN_HOST) : url;
}

/** `newToken` is the admin token if it was made here. One that the user gave is never printed. */
export function printWelcome(config: Config, flags: DevFlags, url: string, newToken: string | undefined): void {
  const adminUrl = adminUrlOf(config, url);
  const dashboard = `${adminUrl}/dashboard`;
  const regions = [...config.regions.keys()];
  const real = regions.filter((name) => config.regions.get(name)?.cluster);
  if (real.length > 0) {
    note(
      `Real clusters: ${some(real)}. This router scales those whose tokens are in the environment ` +
        '(.dev.vars is not read for them), so no deployed router may be using them.',
    );
  }
  if (flags.json) {
    printJson({ event: 'ready', url, dashboard, adminToken: newToken, regions }, 0);
    return;
  }
  const lines = [
    '',
    `pcache-router is ready on ${url}`,
    `Regions:     ${some(regions)}`,
    `Admin token: ${newToken ?? 'your PCACHE_ADMIN_TOKEN'}`,
    `Dashboard:   ${dashboard}`,
    '',
    ...(flags.demo
      ? ['Sample calls are arriving. Open the dashboard, and give it the token.']
      : firstSteps(config, url, adminUrl, newToken ?? '$PCACHE_ADMIN_TOKEN')),
    '',
    'Ctrl-C stops everything.',
    '',
  ];
  console.log(lines.join('\n'));
}

function firstSteps(config: Config, url: string, adminUrl: string, token: string): string[] {
  const home = config.defaultRegion;
  const [neighbour] = config.regions.get(home)?.rttMs.keys() ?? [];
  const [first = `${url}/fn/NAME`, ...others] = config.functions.map(({ name }) => `${url}/fn/${name}`);
  const steps: [purpose: string, command: string | false | undefined][] = [
    ['cold the first time, then warm (see PCache-Route)', `curl -i ${first}`],
    [`from ${neighbour}, forwarded to ${home}`, neighbour && `curl -i -H 'PCache-Home: ${neighbour}' ${first}`],
    [`fill ${home}, so that it evicts`, others.length > 0 && `curl ${others.slice(0, 3).join(' ')}`],
    [`the ledger of ${home}`, `curl -H "Authorization: Bearer ${token}" ${adminUrl}/regions/${home}/cache`],
  ];
  return steps.flatMap(([purpose, command]) => (command ? [`  # ${purpose}`, `  ${command}`] : []));
}

function some(names: string[]): string {
  const more = names.length - NAMES_SHOWN;
  return names.slice(0, NAMES_SHOWN).join(', ') + (more > 0 ? ` and ${more} more` : '');
}
