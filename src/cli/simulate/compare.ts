import { DEFAULT_SETTINGS, KNATIVE_DRAIN_MS, type PolicyName } from '../../core/settings.ts';
import { compare, type Grid } from '../../simulator/compare.ts';
import type { Note } from '../../simulator/input/problems.ts';
import type { Workload } from '../../simulator/input/workloads/workload.ts';
import { KNATIVE_ALONE, type Method } from '../../simulator/method.ts';
import { fixed } from '../../simulator/report/format.ts';
import { resultsText } from '../../simulator/report/terminal.ts';
import type { Trace } from '../../simulator/scenario.ts';
import { UserError } from '../../terminal/user-error.ts';
import { counted, spanAndRate } from '../../terminal/words.ts';
import { type InputFlags, type Inputs, loadInputs } from './inputs.ts';
import { checkPagePath, withoutFolders, writePage } from './page-file.ts';
import { withProgress } from './progress.ts';

export interface CompareFlags extends InputFlags {
  policy?: PolicyName[];
  routing?: Method['routing'][];
  memory?: number[];
  reserve?: number[];
  shards?: number[];
  drainMs?: number;
  ledgerRttMs?: number;
  permitMs?: number;
  seed?: number;
  runs?: number;
  json?: boolean;
  html?: string;
}

/** An ordinary cache, the paper's method, and then this router with its main policies. */
const DEMONSTRATION_METHODS: Method[] = [
  { routing: 'local', policy: 'lru' },
  { routing: 'paper', policy: 'pcache' },
  { routing: 'adaptive', policy: 'pcache' },
  { routing: 'adaptive', policy: 'lru' },
  { routing: 'adaptive', policy: 'greedy-dual' },
  { routing: 'adaptive', policy: 'value' },
];
/** Too little for the default load's functions to stay warm in every region. */
const DEMONSTRATION_MEMORIES_MIB = [4096, 8192, 16_384];

/** Each region holds a kilobyte or two for each function, and for each other region. */
const MAX_PAIRS = 1_200_000;

export async function runComparison(flags: CompareFlags): Promise<void> {
  const { html, ...others } = flags;
  const files = Object.values(others).filter((value) => typeof value === 'string');
  if (html) checkPagePath(html, files);
  const notes: string[] = [];
  const note: Note = (text) => {
    notes.push(text);
    console.error(text);
  };
  const inputs = await loadInputs(flags, note);
  const { regions, regionsSource } = inputs;
  const workload = inspected(inputs.workload, regions.length, note);
  const grid = gridOf(flags, inputs);
  const rows = await withProgress('Simulating', (progress) => compare(workload, regions, grid, progress));

  const subject =
    `${counted(rows[0]?.calls ?? 0, 'call')} from ${workload.source}, ` +
    `in ${counted(regions.length, 'region')} from ${regionsSource}, seed ${grid.seed}`;
  console.log(flags.json ? JSON.stringify(rows, null, 2) : resultsText(rows, subject));
  if (!html) return;
  // The chart library takes longer to load than a short simulation takes to run.
  const { resultsPage } = await import('../../simulator/report/page.ts');
  writePage(html, resultsPage(rows, subject, withoutFolders(notes, files)));
}

/** Tells of the first trace's span and rate, where a wrong unit of time shows, and refuses one that is too large. */
function inspected({ source, trace: traceOf }: Workload, regions: number, note: Note): Workload {
  let told = false;
  const trace = (seed: number): Trace => {
    const made = traceOf(seed);
    if (regions * (made.functions.length + regions) > MAX_PAIRS) {
      const size = `${counted(made.functions.length, 'function')} in ${counted(regions, 'region')}`;
      throw new UserError(
        `${size} are too many: regions x (functions + regions) may be at most ${fixed(MAX_PAIRS)}. Pick some with --regions.`,
      );
    }
    if (!told)
      note(`The trace has ${spanAndRate(made.timeMs.length, (made.timeMs.at(-1) ?? 0) - (made.timeMs[0] ?? 0))}.`);
    told = true;
    return made;
  };
  return { source, trace };
}

function gridOf(flags: CompareFlags, { regions, demonstration }: Inputs): Grid {
  const settings = regions[0]?.settings ?? DEFAULT_SETTINGS;
  const policies = flags.policy ?? [settings.policy];
  const methods = (flags.routing ?? [settings.routing]).flatMap((routing): Method[] =>
    routing === 'knative' ? [KNATIVE_ALONE] : policies.map((policy) => ({ routing, policy })),
  );
  return {
    methods: demonstration && !flags.policy && !flags.routing ? DEMONSTRATION_METHODS : methods,
    memoriesMib: flags.memory ?? (demonstration ? DEMONSTRATION_MEMORIES_MIB : undefined),
    reserves: flags.reserve,
    shards: flags.shards,
    drainMs: flags.drainMs ?? KNATIVE_DRAIN_MS,
    ledgerRttMs: flags.ledgerRttMs,
    permitMs: flags.permitMs,
    seed: flags.seed ?? 1,
    runs: flags.runs ?? 1,
  };
}
