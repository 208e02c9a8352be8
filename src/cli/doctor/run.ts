import type { Config, RegionConfig } from '../../config/config.ts';
import { paint, plain, printJson, type Style } from '../../terminal/terminal.ts';
import { EXIT_ATTENTION, UserError } from '../../terminal/user-error.ts';
import { counted } from '../../terminal/words.ts';
import { AdminClient, givenUrl } from '../admin/client.ts';
import type { RouterFlags } from '../common/options.ts';
import { eachRegion, embeddedAt, pickRegions } from '../project/clusters.ts';
import { loadOwnConfig } from '../project/load-config.ts';
import { readSecrets, type Secrets } from '../project/secrets.ts';
import { type ClusterReport, checkCluster } from './cluster.ts';
import { checkConfig, checkHosts } from './config.ts';
import type { Finding } from './finding.ts';
import { checkGateway } from './gateway.ts';
import { askRouter } from './router.ts';
import { checkWorker } from './worker.ts';

export interface DoctorFlags extends RouterFlags {
  config?: string;
}

export interface RegionReport {
  region: string;
  findings: Finding[];
}

const STYLES: Record<Finding['result'], Style> = { ok: 'green', warn: 'yellow', fail: 'red', unchecked: 'cyan' };

export async function runDoctor(names: string[], flags: DoctorFlags): Promise<void> {
  const loaded = loadOwnConfig(flags.config);
  // Wrangler bundles the file's bytes as they are.
  if (loaded.encoding !== 'utf-8')
    throw new UserError(`${loaded.path}: a deployed Worker cannot read UTF-16; save the file as UTF-8`);
  const secrets = readSecrets(loaded.folder);
  const router = givenUrl(flags) === undefined ? undefined : new AdminClient(flags, loaded.folder);
  const reports = await eachRegion(pickRegions(loaded, names), (region) =>
    examine(loaded.config, region, secrets, router),
  );
  // The Worker is the same for every region, and is reported once.
  const services = reports.flatMap((report) => report.services ?? []);
  const sawAll = reports.filter((report) => report.services).length === loaded.config.regions.size;
  reports[0]?.findings.push(
    ...checkWorker(loaded.folder, services),
    ...(sawAll ? checkHosts(loaded.config, services) : []),
  );

  const findings = reports.flatMap((report) => report.findings);
  const count = (result: Finding['result']): number => findings.filter((each) => each.result === result).length;
  if (flags.json) printJson(reports.map(withOldKey));
  else {
    for (const report of reports) console.log(`${reportText(report)}\n`);
    const sums = [
      counted(count('fail'), 'failure'),
      counted(count('warn'), 'warning'),
      `${count('unchecked')} unchecked`,
    ];
    console.log(`${sums.join(', ')}.`);
  }
  const blind = findings.some(
    ({ check, result }) => result === 'unchecked' && (check === 'api' || check === 'gateway'),
  );
  process.exitCode = count('fail') > 0 ? 1 : blind ? EXIT_ATTENTION : 0;
}

async function examine(
  config: Config,
  region: RegionConfig,
  secrets: Secrets,
  router: AdminClient | undefined,
): Promise<RegionReport & Pick<ClusterReport, 'services'>> {
  const embedded = embeddedAt(config, region);
  const cluster = await checkCluster(config, region, secrets, embedded);
  const findings = [
    ...checkConfig(config, region),
    ...cluster.findings,
    ...(await checkGateway(region, secrets, embedded, cluster.routable)),
  ];
  return {
    region: region.name,
    findings: router ? await askRouter(router, region, findings) : findings,
    services: cluster.services,
  };
}

function reportText({ region, findings }: RegionReport): string {
  const lines = findings.flatMap(({ check, result, detail, fix }) => [
    `  ${paint(STYLES[result], result.padEnd(9))} ${check.padEnd(8)} ${plain(detail)}`,
    ...(fix ? [`${' '.repeat(21)}-> ${plain(fix)}`] : []),
  ]);
  return [paint('bold', region), ...lines].join('\n');
}

/** Programs read `mend`, the first name of `fix`. */
function withOldKey({ region, findings }: RegionReport): object {
  return { region, findings: findings.map((finding) => ({ ...finding, mend: finding.fix })) };
}
