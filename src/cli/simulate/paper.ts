import { MAX_REGIONS } from '../../config/config.ts';
import { loadRandom } from '../../simulator/draws.ts';
import { InputError } from '../../simulator/input/problems.ts';
import { readSites } from '../../simulator/input/regions/sites.ts';
import { runExperiment, savings } from '../../simulator/paper/experiment.ts';
import { measureGaps } from '../../simulator/paper/gaps.ts';
import { generateRequests, generateSites } from '../../simulator/paper/generate.ts';
import { BETAS, distancesKm } from '../../simulator/paper/instance.ts';
import { CREDIT } from '../../simulator/paper/published.ts';
import { readLoads } from '../../simulator/paper/request-files.ts';
import { type PaperReport, paperText } from '../../simulator/report/paper-text.ts';
import { UserError } from '../../terminal/user-error.ts';
import { counted } from '../../terminal/words.ts';
import { withProgress } from './progress.ts';

export interface PaperFlags {
  requests?: string[];
  sites?: string;
  seed?: number;
  runs?: number;
  optimum: boolean;
  json?: boolean;
}

const SITES = 125;
const MADE_UP_LOAD = { slots: 30, peak: 20, swing: 0.5 };

export async function runPaper(flags: PaperFlags): Promise<void> {
  if (flags.requests && !flags.sites)
    throw new UserError('--requests needs --sites, the EUA file that its columns follow');
  const note = console.error;
  const repeats = { seed: flags.seed ?? 1, runs: flags.runs ?? 10 };
  const random = loadRandom(repeats.seed);

  const locations = flags.sites
    ? (await readSites(flags.sites, note)).map(({ location }) => location)
    : generateSites(SITES, random);
  const sites = locations.length;
  if (sites > MAX_REGIONS) throw new InputError(flags.sites ?? '', undefined, `it has over ${MAX_REGIONS} sites`);
  if (!flags.sites) note(`Made up: the places of ${counted(sites, 'site')}. Use --sites for the EUA file.`);
  if (!flags.requests) note("This load is made up. Use --requests for the authors' files.");
  const loads = flags.requests
    ? await readLoads(flags.requests, sites, note)
    : BETAS.map((beta) => ({ beta, requests: generateRequests({ ...MADE_UP_LOAD, sites, beta }, random) }));

  const rows = await withProgress('Simulating', (progress) =>
    runExperiment(loads, distancesKm(locations), repeats, progress),
  );
  const report: PaperReport = {
    sites,
    runs: repeats.runs,
    generated: !flags.requests,
    credit: CREDIT,
    rows,
    savings: savings(rows),
    optimum: flags.optimum ? await withProgress('Solving', (progress) => measureGaps(repeats, progress)) : undefined,
  };
  console.log(flags.json ? JSON.stringify(report, null, 2) : paperText(report));
}
