// Checks `pcache simulate --routing knative` against a real cluster. Run it where kubectl and the cluster's DNS work:
//   node scripts/calibrate/main.ts --image IMAGE [--seed N] [--minutes N] [--save FILE]
//   node scripts/calibrate/main.ts --from FILE
// The image must run scripts/harness/functions/probe.js, and Knative must allow an initial scale of zero.
import { readFileSync, writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { table } from '../../src/terminal/terminal.ts';
import { type Comparison, compareRecording } from './compare.ts';
import { planCalls } from './load.ts';
import { type Recording, record } from './record.ts';

/** How far the simulator may be from the cluster. */
const TOLERANCE = 0.2;

const text = { type: 'string' } as const;
const { values } = parseArgs({ options: { image: text, seed: text, minutes: text, save: text, from: text } });
const { image, from, save, seed = '1', minutes = '14' } = values;

let recording: Recording;
if (from) recording = JSON.parse(readFileSync(from, 'utf8'));
else if (image) {
  const lengthMs = Number(minutes) * 60_000;
  recording = await record(planCalls(Number(seed), lengthMs), lengthMs, `pcache-calibrate-${seed}`, image);
} else throw new Error('Give --image, or --from for a saved run.');
if (save) writeFileSync(save, JSON.stringify(recording));

const rows = compareRecording(recording);
const figure = (title: string, cell: (row: Comparison) => string | number) => ({ title, cell, right: true });
const columns = [
  { title: 'Service', cell: (row: Comparison) => row.name },
  figure('calls', (row) => row.calls),
  figure('cold, real', (row) => row.real.cold),
  figure('simulated', (row) => row.simulated.cold),
  figure('starts, real', (row) => row.real.starts),
  figure('simulated', (row) => row.simulated.starts),
  figure('mean pods, real', (row) => row.real.meanPods.toFixed(2)),
  figure('simulated', (row) => row.simulated.meanPods.toFixed(2)),
];
console.log(table(columns, rows));
const { real, simulated } = rows.at(-1) as Comparison;
const ratios = [simulated.cold / real.cold, simulated.meanPods / real.meanPods];
console.log(`Simulated over real: cold calls ${ratios[0]?.toFixed(2)}, memory ${ratios[1]?.toFixed(2)}.`);
if (!ratios.every((ratio) => Math.abs(ratio - 1) <= TOLERANCE)) process.exitCode = 1;
