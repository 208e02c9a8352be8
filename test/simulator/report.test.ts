import { parseHTML } from 'linkedom';
import { describe, expect, it } from 'vitest';
import { compare, type Grid, type ResultRow } from '../../src/simulator/compare.ts';
import { seedOfRun } from '../../src/simulator/draws.ts';
import { buildRegions, builtInTopology } from '../../src/simulator/input/regions/topology.ts';
import { zipfWorkload } from '../../src/simulator/input/workloads/zipf.ts';
import { resultsPage } from '../../src/simulator/report/page.ts';
import { resultsText } from '../../src/simulator/report/terminal.ts';
import { ignore } from './files.ts';

const NAMES = ['virginia', 'ohio'];

function run(grid: Partial<Grid>, progress?: (share: number) => void): ResultRow[] {
  const workload = zipfWorkload({ functions: 15, calls: 300, beta: 1, minutes: 10 }, NAMES, ignore);
  const regions = buildRegions(builtInTopology(ignore), NAMES, undefined, ignore);
  const methods = [{ routing: 'paper', policy: 'pcache' }] as const;
  return compare(workload, regions, { methods, memoriesMib: [1024], drainMs: 0, seed: 7, runs: 1, ...grid }, progress);
}

describe('a comparison', () => {
  it('gives the mean and the standard deviation of its runs', () => {
    const [a = 0, b = 0] = [0, 1].map((index) => run({ seed: seedOfRun(7, index) })[0]?.meanDelayMs);
    const [both] = run({ runs: 2 });
    expect(a).not.toBe(b);
    expect(both?.meanDelayMs).toBeCloseTo((a + b) / 2);
    expect(both?.spread?.meanDelayMs).toBeCloseTo(Math.abs(a - b) / Math.SQRT2);
  });

  it('tells of progress within a short trace', () => {
    const shares: number[] = [];
    run({}, (share) => shares.push(share));
    expect(shares.some((share) => share > 0 && share < 1)).toBe(true);
  });

  it('gives a row the same figures whatever else is run', () => {
    expect(run({ memoriesMib: [2048, 1024] })[1]).toEqual(run({})[0]);
  });
});

describe('the reports', () => {
  it('never round refusals down to none', () => {
    const rows = run({}).map((row) => ({ ...row, refusedPct: 0.0001 }));
    expect(resultsText(rows, '')).toContain('<0.01');
  });

  it('make a page with charts and every row, which loads nothing and runs nothing', () => {
    const hostile = '</title><script>alert(1)</script><img src="x">';
    const page = resultsPage(run({ memoriesMib: [1024, 2048], reserves: [0, 0.2] }), hostile, [hostile]);
    const { document } = parseHTML(page);
    expect(document.querySelectorAll('figure > svg')).toHaveLength(2 * 3 + 2 + 3);
    expect(document.querySelectorAll('tbody tr')).toHaveLength(4);
    expect(document.querySelector('thead')?.textContent).toMatch(/reserve.*refused %.*start cost.*forward cost.*idle/);
    expect(document.querySelectorAll('script, link, [src], [href]')).toHaveLength(0);
    expect(document.querySelector('li')?.textContent).toBe(hostile);
    expect(page).not.toMatch(/NaN|undefined|url\(/);
  });

  it("break a bar's long name, so that it is not cut off", () => {
    const { document } = parseHTML(resultsPage(run({ reserves: [0.05, 0.15], shards: [1, 2] }), '', []));
    const label = document.querySelector('figure [aria-label="y-axis tick label"] text');
    const lines = [...(label?.children ?? [])].map(({ textContent }) => textContent);
    expect(lines).toEqual(['paper/pcache', 'reserve 0.05, shards 1']);
  });

  it('draw a single row in which every call was refused', () => {
    const rows = run({ memoriesMib: [1] });
    expect(rows[0]?.refusedPct).toBe(100);
    expect(resultsPage(rows, '', [])).not.toMatch(/NaN|undefined/);
  });
});
