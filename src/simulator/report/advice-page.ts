import type { Advice } from '../advice/advice.ts';
import * as words from './advice-words.ts';
import { escapeHtml, fixed } from './format.ts';
import { htmlList, htmlPage, htmlTable } from './html.ts';

/** `toml` is the config to use, if the router is worth using. */
export function advicePage(advice: Advice, toml: string | null, notes: readonly string[]): string {
  const headline = words.HEADLINES[advice.verdict];
  const config =
    toml && `<h2>The pcache.toml to use</h2><pre tabindex="0">${escapeHtml(toml)}</pre>${paragraph(words.NEXT_STEP)}`;
  return htmlPage(
    `pcache advise: ${headline}`,
    `<main class="advice">
<section class="verdict ${advice.verdict}">
<h1>${escapeHtml(headline)}</h1>
${words.verdictOf(advice).map(paragraph).join('\n')}
</section>
<p class="faint">${escapeHtml(words.subjectOf(advice))}</p>
${htmlTable(words.figureColumns(advice), words.FIGURES, 'Today and with the router')}
<p class="faint">${escapeHtml(words.figuresRemark(advice))}</p>
${words.serviceLists(advice).map(serviceList).join('\n')}
${config ?? ''}
<h2>What was assumed</h2>
${htmlList(notes)}
</main>`,
  );
}

function paragraph(text: string): string {
  return `<p>${escapeHtml(text)}</p>`;
}

function serviceList({ title, columns, rows }: words.ServiceList): string {
  const rest = rows.slice(words.SHOWN_SERVICES);
  const more = `<details><summary>${fixed(rest.length)} more</summary>${htmlTable(columns, rest, `${title}, continued`)}</details>`;
  return `<h2>${title}</h2>${htmlTable(columns, rows.slice(0, words.SHOWN_SERVICES), title)}${rest.length > 0 ? more : ''}`;
}
