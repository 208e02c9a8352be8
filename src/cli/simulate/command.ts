import { type Command, Option } from 'commander';
import { MAX_SHARDS } from '../../config/schema.ts';
import { KNATIVE_DRAIN_MS, MAX_PERMIT_MS, POLICY_NAMES } from '../../core/settings.ts';
import { MAX_CALLS } from '../../simulator/input/workloads/call-list.ts';
import { DEFAULT_ZIPF } from '../../simulator/input/workloads/zipf.ts';
import { SIMULATED_ROUTINGS } from '../../simulator/method.ts';
import { UserError } from '../../terminal/user-error.ts';
import type { CompareFlags } from './compare.ts';
import { explained } from './explained.ts';
import type { PaperFlags } from './paper.ts';
import { choice, decimal, list, MEMORY, NAME, PATH, RANGE, RTT, RUNS, SEED, single, whole } from './values.ts';

const EXAMPLES = `
Examples:
  $ pcache simulate --html report.html
  $ pcache simulate --config pcache.toml --calls calls.csv.gz --functions functions.csv \\
      --routing knative,adaptive --policy pcache,value --memory 4Gi,8Gi,16Gi
  $ pcache simulate --azure2019 azure/ --rtt rtt.json --regions us-east-1,eu-west-1`;

const PAPER_EXAMPLES = `
Examples:
  $ pcache simulate paper --runs 3
  $ pcache simulate paper --requests config/ --sites site-optus-melbCBD.csv`;

export function addSimulateCommand(program: Command): void {
  const simulate = program
    .command('simulate')
    .description("replay a trace, or made-up load, through the router's own core and compare policies")
    .addHelpText('after', EXAMPLES)
    .action((flags: CompareFlags) => explained(async () => (await import('./compare.ts')).runComparison(flags)));
  for (const [heading, options] of Object.entries(compareOptions())) {
    for (const option of options) simulate.addOption(option.helpGroup(heading));
  }

  const paper = simulate
    .command('paper')
    .description("run the pCache paper's slotted experiment, beside its published figures")
    .addHelpText('after', PAPER_EXAMPLES)
    .action(() => explained(async () => (await import('./paper.ts')).runPaper(paperFlags(paper, simulate))));
  for (const option of paperOptions()) paper.addOption(option);
}

function compareOptions(): Record<string, Option[]> {
  const { functions, calls, beta, minutes } = DEFAULT_ZIPF;
  return {
    'What to compare (every combination is run; defaults come from the config):': [
      list('--policy <a,b>', POLICY_NAMES.join(', '), choice(POLICY_NAMES)),
      list(
        '--routing <a,b>',
        `${SIMULATED_ROUTINGS.join(', ')} (Knative alone, with no budget)`,
        choice(SIMULATED_ROUTINGS),
      ),
      list('--memory <a,b>', "each region's budget, such as 4Gi,8Gi", MEMORY),
      list('--reserve <a,b>', 'the share of the budget kept for draining containers', decimal(0, 0.9)),
      list('--shards <a,b>', 'ledgers in each region', whole(1, MAX_SHARDS)),
      single(
        '--drain-ms <n>',
        `how long an evicted container holds memory (default: ${KNATIVE_DRAIN_MS})`,
        whole(0, 3_600_000),
      ),
      single('--ledger-rtt-ms <n>', "the round trip from a client's PoP to its region's ledger (default: 0)", RTT),
      single('--permit-ms <n>', 'how long a permit lasts; 0 has every call ask the ledger', whole(0, MAX_PERMIT_MS)),
      single('--seed <n>', 'the same seed gives the same result (default: 1)', SEED),
      single('--runs <n>', 'give the mean and spread of this many runs (default: 1)', RUNS),
    ],
    'Workload (one of these; default: made-up Zipf load):': [
      single('--calls <file>', 'CSV of time_ms, function, region, duration_ms; plain or gzip', PATH),
      single('--functions <file>', 'CSV of function, memory_mib, cold_start_ms [, concurrency, min_scale, ...]', PATH),
      single('--azure2019 <folder>', 'the Azure Functions 2019 trace', PATH),
      single('--azure-invocations <file>', 'its counts a minute, named singly', PATH),
      single('--azure-durations <file>', 'its durations, named singly', PATH),
      single('--azure-memory <file>', 'its memory, named singly', PATH),
      single('--azure-day <n>', "which of the folder's days (default: the first)", whole(1, 99)),
      single('--azure-minutes <from-to>', 'keep only these minutes of the day', RANGE),
      single('--azure-max-rate <n>', 'leave out functions that average more calls a minute', decimal(0, MAX_CALLS)),
      single('--azure2021 <file>', 'the Azure Functions 2021 trace', PATH),
      single('--zipf-functions <n>', `made-up functions (default: ${functions})`, whole(1, 100_000)),
      single('--zipf-calls <n>', `made-up calls (default: ${calls})`, whole(1, MAX_CALLS)),
      single('--zipf-beta <n>', `the skew of their popularity (default: ${beta})`, decimal(0, 10)),
      single('--zipf-minutes <n>', `their duration (default: ${minutes})`, decimal(0.01, 44_640)),
    ],
    "Topology (default: for --calls, pcache.toml or the calls' own regions; else six built-in regions):": [
      single('--config <file>', 'a pcache.toml, for its regions and settings', PATH),
      single('--sites <file>', 'EUA edge sites, in place of its regions', PATH),
      single(
        '--rtt <file>',
        'round trips as a JSON or CSV matrix, or as from,to,rtt_ms, in place of its regions',
        PATH,
      ),
      list('--regions <a,b>', 'only these regions; or a number, for the first so many', NAME),
    ],
    'Output:': [
      new Option('--json', 'print only an array, with a row a combination'),
      single('--html <file>', 'also write a self-contained page with charts', PATH),
    ],
  };
}

function paperOptions(): Option[] {
  return [
    new Option('--requests <paths...>', "the authors' requests-betaN.csv files, or their folder (default: made up)"),
    single('--sites <file>', 'the EUA sites (default: 125 made-up ones)', PATH),
    single('--runs <n>', 'runs for each beta and policy (default: 10)', RUNS),
    single('--seed <n>', 'the same seed gives the same result (default: 1)', SEED),
    new Option('--no-optimum', 'skip the small instances that are solved with HiGHS'),
    new Option('--json', 'print only a JSON object'),
  ];
}

/** Commander gives a flag that both commands know to the outer one, wherever it stands. */
function paperFlags(paper: Command, simulate: Command): PaperFlags {
  const foreign = simulate.options.find(
    (option) =>
      simulate.getOptionValue(option.attributeName()) !== undefined &&
      !paper.options.some(({ long }) => long === option.long),
  );
  if (foreign)
    throw new UserError(`${foreign.long} does not apply to the paper's experiment; see pcache simulate paper --help`);
  return { ...simulate.opts(), ...paper.opts<PaperFlags>() };
}
