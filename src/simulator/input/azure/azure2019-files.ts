import { basename, join } from 'node:path';
import { listed } from '../../../terminal/words.ts';
import { namesIn } from '../files/folder.ts';
import { InputError, type Note } from '../problems.ts';

export interface Azure2019Files {
  invocations: string;
  durations?: string | undefined;
  memory?: string | undefined;
}

/** Microsoft's names. A sample's files are named for their kind alone, as in memory.csv. */
const STEMS = {
  invocations: 'invocations_per_function_md',
  durations: 'function_durations_percentiles',
  memory: 'app_memory_percentiles',
} as const;

interface Found {
  path: string;
  /** Undefined for a sample's file. */
  day: number | undefined;
}

/** Picks one day's files from a folder. Files that were `named` singly take their place. */
export function findAzure2019(
  folder: string,
  named: Partial<Azure2019Files>,
  day: number | undefined,
  note: Note,
): Azure2019Files {
  const names = namesIn(folder);
  if (!names) throw new InputError(folder, undefined, 'this is a file; name its folder, or use --azure-invocations');
  const ofKind = (kind: keyof Azure2019Files): Found[] =>
    names.flatMap((name) => recognise(join(folder, name), kind) ?? []);

  const counts = ofKind('invocations').find((found) => day === undefined || found.day === day);
  const invocations = named.invocations ?? counts?.path;
  if (!invocations) {
    const microsoft = `${STEMS.invocations}.anon.d${String(day ?? 'NN').padStart(2, '0')}.csv`;
    throw new InputError(folder, undefined, `found no ${microsoft}${day === undefined ? ' or invocations.csv' : ''}`);
  }
  // Microsoft has no memory for the last two days, so the nearest day's stands in.
  const wanted = day ?? recognise(invocations, 'invocations')?.day;
  const distance = (found: Found): number => Math.abs((found.day ?? -100) - (wanted ?? -100));
  const nearest = (kind: keyof Azure2019Files): string | undefined =>
    named[kind] ?? ofKind(kind).sort((a, b) => distance(a) - distance(b))[0]?.path;

  const files = { invocations, durations: nearest('durations'), memory: nearest('memory') };
  note(`Reading ${listed(Object.values(files).filter((path) => path !== undefined))}.`);
  return files;
}

function recognise(path: string, kind: keyof Azure2019Files): Found | undefined {
  const match = new RegExp(`^(?:${kind}|${STEMS[kind]}\\.anon\\.d(\\d+))\\.csv(?:\\.gz)?$`, 'i').exec(basename(path));
  return match ? { path, day: match[1] ? Number(match[1]) : undefined } : undefined;
}
