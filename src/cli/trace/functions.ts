import { isFunctionName } from '../../config/names.ts';
import { sumOf } from '../../core/util/sum.ts';
import type { Note } from '../../simulator/input/problems.ts';
import { UserError } from '../../terminal/user-error.ts';
import { listed } from '../../terminal/words.ts';
import type { AdminClient } from '../admin/client.ts';
import { eachRegion } from '../project/clusters.ts';

export interface FunctionRow {
  name: string;
  memoryMib: number;
  coldStartMs: number;
  concurrency: number;
}

/** One row for each function of any region, in order of name. */
export async function functionRows(client: AdminClient, note: Note): Promise<FunctionRow[]> {
  const caches = await eachRegion(await client.regionNames(), (region) => client.cache(region));
  for (const { region, problem } of caches) if (problem) note(`${region} may have more functions: ${problem}.`);
  const entries = caches.flatMap(({ functions }) => functions).filter(({ name }) => isFunctionName(name));
  if (entries.length === 0) throw new UserError('The router knows no function. pcache doctor says why.');

  const uneven: string[] = [];
  const unstarted: string[] = [];
  const rows = [...Map.groupBy(entries, ({ name }) => name)].map(([name, copies]): FunctionRow => {
    const { memoryMib, concurrency } = copies.reduce((a, b) => (b.memoryMib > a.memoryMib ? b : a));
    if (copies.some((copy) => copy.memoryMib !== memoryMib || copy.concurrency !== concurrency)) uneven.push(name);
    // A region that has started it has learnt its real time.
    const started = copies.filter(({ starts }) => starts > 0);
    if (started.length === 0) unstarted.push(name);
    const timed = started.length > 0 ? started : copies;
    const coldStartMs = Math.round(sumOf(timed, (copy) => copy.coldStartMs) / timed.length);
    return { name, memoryMib, coldStartMs, concurrency };
  });
  if (uneven.length > 0) note(`Took the largest copy of functions that differ between regions: ${listed(uneven)}.`);
  if (unstarted.length > 0) note(`Cold starts are first estimates for functions never started: ${listed(unstarted)}.`);
  return rows.sort((a, b) => (a.name < b.name ? -1 : 1));
}
