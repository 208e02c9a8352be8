import type { Location } from '../../../config/geography.ts';
import { quoted } from '../../../terminal/words.ts';
import { ANY_TITLE, readTable } from '../files/table.ts';
import type { Note } from '../problems.ts';

export interface EdgeSite {
  name: string;
  location: Location;
}

/** The EUA data set's file of edge servers, in its own order. */
export async function readSites(file: string, note: Note): Promise<EdgeSite[]> {
  const sites: EdgeSite[] = [];
  const lines = new Map<string, number>();
  const shape = { required: ['SITE_ID', 'LATITUDE', 'LONGITUDE'], others: ANY_TITLE } as const;
  await readTable(file, shape, note, (at) => (row) => {
    const name = row.text(at.SITE_ID, 'SITE_ID');
    if (lines.has(name)) row.fail(`the site ${quoted(name)} is already on line ${lines.get(name)}; remove one`);
    lines.set(name, row.line);
    const latitude = row.number(at.LATITUDE, 'LATITUDE', -90, 90);
    sites.push({ name, location: [latitude, row.number(at.LONGITUDE, 'LONGITUDE', -180, 180)] });
  });
  return sites;
}
