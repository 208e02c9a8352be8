import type { RegionConfig } from '../../config/config.ts';
import { type Advice, advise } from '../../simulator/advice/advice.ts';
import { readTraffic } from '../../simulator/advice/traffic.ts';
import { type GatewayLog, readGatewayLogs } from '../../simulator/input/gateway/log.ts';
import { readServices, type ServiceFacts, unlistedService } from '../../simulator/input/gateway/services.ts';
import type { Note } from '../../simulator/input/problems.ts';
import { advicePage } from '../../simulator/report/advice-page.ts';
import { adviceText } from '../../simulator/report/advice-text.ts';
import { printJson } from '../../terminal/terminal.ts';
import { counted, listed, spanText } from '../../terminal/words.ts';
import { checkPagePath, withoutFolders, writePage } from '../simulate/page-file.ts';
import { withProgress } from '../simulate/progress.ts';
import { Fleet } from './fleet.ts';
import { logFiles } from './logs.ts';

export interface AdviseFlags {
  log?: string[];
  services?: string[];
  config?: string;
  ledgerRttMs: number;
  html?: string;
  json?: boolean;
}

const SHORT_LOG_MS = 3_600_000;
const NAMES_SHOWN = 5;

export async function runAdvise(flags: AdviseFlags): Promise<void> {
  const files = logFiles(flags.log ?? []);
  const inputs = [...[...files.values()].flat(), ...(flags.services ?? []), ...(flags.config ? [flags.config] : [])];
  if (flags.html) checkPagePath(flags.html, inputs);
  const notes: string[] = [];
  const note: Note = (text) => notes.push(text);
  const fleet = new Fleet([...files.keys()], flags.config, note);
  const regions = [...files.keys()].map((name) => fleet.config.regions.get(name) as RegionConfig);
  const sidecarMib = regions[0]?.sidecarMib ?? 0;

  const listedServices: ServiceFacts[] = [];
  for (const file of flags.services ?? []) listedServices.push(...(await readServices(file, sidecarMib)));
  const hosts = new Map(listedServices.flatMap(({ name, hosts }) => hosts.map((host) => [host, name] as const)));
  const log = await readGatewayLogs(files, hosts, note);
  const { ledgerRttMs } = flags;
  note(`Charged ${ledgerRttMs} ms to each call that asks the router's ledger. Change that with --ledger-rtt-ms.`);
  const traffic = readTraffic(log, factsOf(log.names, listedServices, sidecarMib, note), note);
  const advice = await withProgress('Simulating', (progress) =>
    advise(traffic, { regions, ledgerRttMs }, note, progress),
  );
  noteWeakLogs(log, advice, note);

  const toml = advice.verdict === 'no-help' ? null : fleet.toml(advice);
  if (flags.json) printJson({ ...advice, toml, notes });
  else console.log(adviceText(advice, toml, notes));
  if (flags.html) writePage(flags.html, advicePage(advice, toml, withoutFolders(notes, inputs)));
}

/** Where clusters list a Service differently, the first file counts. */
function factsOf(names: string[], listedServices: ServiceFacts[], sidecarMib: number, note: Note): ServiceFacts[] {
  const byName = new Map(listedServices.toReversed().map((facts) => [facts.name, facts]));
  const all = names.map((name) => byName.get(name) ?? unlistedService(name, sidecarMib));
  const unlisted = all.filter(({ name }) => !byName.has(name));
  const unsized = all.filter((facts) => facts.unsized && byName.has(facts.name));
  const which = (some: ServiceFacts[]): string =>
    listed(
      some.map(({ name }) => name),
      NAMES_SHOWN,
    );
  if (unlisted[0]) {
    const assumed = `Assumed ${unlisted[0].memoryMib} MiB a pod and Knative's defaults for ${counted(unlisted.length, 'Service')}`;
    note(
      byName.size > 0
        ? `${assumed} that --services lacks: ${which(unlisted)}.`
        : `${assumed}. Give yours with --services.`,
    );
  }
  if (unsized.length > 0)
    note(
      `Assumed a size for ${counted(unsized.length, 'Service')} with no memory limit or request: ${which(unsized)}.`,
    );
  if (byName.size > 0)
    note(`Added ${sidecarMib} MiB to each pod for Knative's sidecar, unless its annotations size it.`);
  return all;
}

function noteWeakLogs(
  { regions, region, timeMs }: GatewayLog,
  { spanMs, knative, replayed }: Advice,
  note: Note,
): void {
  if (spanMs < SHORT_LOG_MS)
    note(`The logs cover only ${spanText(spanMs)}, so first calls weigh too much. A few hours give a surer verdict.`);
  const partial = regions.filter((_, index) => {
    const [first, last] = [region.indexOf(index), region.lastIndexOf(index)];
    return first >= 0 && (timeMs[last] as number) - (timeMs[first] as number) < spanMs / 2;
  });
  if (partial.length > 0)
    note(`Assumed no calls where a log is silent: under half the time has any in ${listed(partial)}.`);
  const shares = [knative.coldPct, replayed.loggedColdPct];
  if (Math.max(...shares) > 1.5 * Math.min(...shares) + 1)
    note('The simulation and the logs disagree on how many calls are cold today, so take the figures as rough.');
}
