import type { ResultRow } from '../compare.ts';
import { barChart, distributionChart, memoryChart, type Series, styleOf } from './charts.ts';
import { allColumns, describeSettings, seriesOf } from './columns.ts';
import { escapeHtml, fixed, memory, share } from './format.ts';
import { htmlList, htmlPage, htmlTable } from './html.ts';

/** `notes` says what was made up or repaired. */
export function resultsPage(rows: readonly ResultRow[], subject: string, notes: readonly string[]): string {
  const series = [...Map.groupBy(rows, (row) => seriesOf(row, rows))].map(
    ([name, rows], index): Series => ({ name, rows, ...styleOf(index) }),
  );
  const memoriesMib = [...new Set(rows.map((row) => row.memoryMib))].sort((a, b) => a - b);
  return htmlPage(
    `pcache simulation: ${subject}`,
    `<h1>pcache simulation</h1>
<p>${escapeHtml(subject)}; ${escapeHtml(describeSettings(rows))}.</p>
${htmlList(notes)}

<h2>Policies side by side</h2>
<p>Each bar is a routing and an eviction policy; shorter is better. Delay leaves refused calls out, so read the two together.</p>
${memoriesMib.map((memoryMib) => sideBySide(series, memoryMib)).join('\n')}

<h2>Delay distribution</h2>
<p>The added delay that each share of the served calls stays within.</p>
${legend(series)}
${charts(memoriesMib.map((memoryMib) => [`${memory(memoryMib)} a region`, distributionChart(series, memoryMib)]))}

<h2>Delay against memory</h2>
<p>${memoriesMib.length > 1 ? 'Where a line flattens, more memory buys little.' : 'For curves, list several budgets, as in <code>--memory 4Gi,8Gi,16Gi</code>.'}</p>
${legend(series)}
${charts([
  ['Mean added delay', memoryChart(series, 'meanDelayMs', 'ms')],
  ['Cold calls', memoryChart(series, 'coldPct', '%')],
  ['Refused calls', memoryChart(series, 'refusedPct', '%')],
])}

<h2>All figures</h2>
${htmlTable(allColumns(rows), rows, 'All figures')}
<p class="faint">Shares are of all calls. Memory is for each region; held and peak are for all of them. Green marks the least
delay among the rows of one memory that refuse least. The pCache paper's cost is start cost + forward cost + alpha × busy
memory-time; it leaves idle memory-time out.</p>`,
  );
}

function sideBySide(series: Series[], memoryMib: number): string {
  return `<h3>${memory(memoryMib)} a region</h3>${charts([
    ['Mean added delay, ms', barChart(series, memoryMib, 'meanDelayMs', (ms) => fixed(ms, 1))],
    ['Cold calls, %', barChart(series, memoryMib, 'coldPct', share)],
    ['Refused calls, %', barChart(series, memoryMib, 'refusedPct', share)],
  ])}`;
}

function charts(figures: [caption: string, svg: string][]): string {
  const items = figures.map(([caption, svg]) => `<figure><figcaption>${caption}</figcaption>${svg}</figure>`);
  return `<div class="charts">${items.join('\n')}</div>`;
}

function legend(series: Series[]): string {
  const items = series.map(({ name, colour, dashes }) => {
    const stroke = `<path d="M0 5h26" stroke="${colour}" stroke-width="3" stroke-dasharray="${dashes}"/>`;
    return `<li><svg width="26" height="10" aria-hidden="true">${stroke}</svg> ${escapeHtml(name)}</li>`;
  });
  return `<ul class="legend">${items.join('')}</ul>`;
}
