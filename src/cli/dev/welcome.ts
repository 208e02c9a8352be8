import type { Config } from '../../config/config.ts';
import { DEV_ADMIN_HOST } from '../../config/embedded.ts';
import { note, printJson } from '../../terminal/terminal.ts';
import type { DevFlags } from './flags.ts';

const NAMES_SHOWN = 8;

export function adminUrlOf({ adminHost }: Config, url: string): string {
  return adminHost ? url.replace('127.0.0.1', DEV_ADMIN_HOST) : url;
}

interface Welcome {
  config: Config;
  functions: string[];
  url: string;
  /** The admin token if it was made here. One that the user gave is never printed. */
  newToken: string | undefined;
}

export function printWelcome(welcome: Welcome, flags: DevFlags): void {
  const { config, functions, url, newToken } = welcome;
  const adminUrl = adminUrlOf(config, url);
  const dashboard = `${adminUrl}/dashboard`;
  const regions = [...config.regions.keys()];
  const real = regions.filter((name) => config.regions.get(name)?.cluster);
  if (flags.kube) {
    note(
      `This router now scales ${some(functions)} in place of Knative's autoscaler. ` +
        'Calls that do not pass through it add no containers.',
    );
  } else if (real.length > 0) {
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
    `Functions:   ${url}/fn/NAME, or ${url.replace('127.0.0.1', 'NAME.localhost')}`,
    `Admin token: ${newToken ?? 'your PCACHE_ADMIN_TOKEN'}`,
    `Dashboard:   ${dashboard}`,
    '',
    ...(flags.demo
      ? ['Sample calls are arriving. Open the dashboard, and give it the token.']
      : firstSteps(welcome, adminUrl, !flags.kube)),
    '',
    flags.kube
      ? `Ctrl-C hands every Service back. After a kill, run this again, or: pcache release --kube ${flags.kube}`
      : 'Ctrl-C stops everything.',
    '',
  ];
  console.log(lines.join('\n'));
}

function firstSteps({ config, functions, url, newToken }: Welcome, adminUrl: string, embedded: boolean): string[] {
  const token = newToken ?? '$PCACHE_ADMIN_TOKEN';
  const home = config.defaultRegion;
  const [neighbour] = config.regions.get(home)?.rttMs.keys() ?? [];
  const [first = `${url}/fn/NAME`, ...others] = functions.map((name) => `${url}/fn/${name}`);
  const steps: [purpose: string, command: string | false | undefined][] = [
    ['cold the first time, then warm (see PCache-Route)', `curl -i ${first}`],
    [`from ${neighbour}, forwarded to ${home}`, neighbour && `curl -i -H 'PCache-Home: ${neighbour}' ${first}`],
    [`fill ${home}, so that it evicts`, embedded && others.length > 0 && `curl ${others.slice(0, 3).join(' ')}`],
    [`the ledger of ${home}`, `curl -H "Authorization: Bearer ${token}" ${adminUrl}/regions/${home}/cache`],
  ];
  return steps.flatMap(([purpose, command]) => (command ? [`  # ${purpose}`, `  ${command}`] : []));
}

function some(names: string[]): string {
  const more = names.length - NAMES_SHOWN;
  return names.slice(0, NAMES_SHOWN).join(', ') + (more > 0 ? ` and ${more} more` : '');
}
