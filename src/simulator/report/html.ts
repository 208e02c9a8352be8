import type { Column } from '../../terminal/terminal.ts';
import { escapeHtml } from './format.ts';
import { PAGE_STYLE } from './page-style.ts';

/** One page with no scripts and no outside assets. `body` is markup. */
export function htmlPage(title: string, body: string): string {
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>${escapeHtml(title)}</title>
<style>${PAGE_STYLE}</style>
</head>
<body>
${body}
</body>
</html>
`;
}

export function htmlList(items: readonly string[]): string {
  return `<ul class="faint">${items.map((item) => `<li>${escapeHtml(item)}</li>`).join('')}</ul>`;
}

export function htmlTable<Row>(columns: Column<Row>[], rows: readonly Row[], label: string): string {
  const element = (tag: string, style: string | undefined, text: string): string =>
    `<${tag}${style ? ` class="${style}"` : ''}>${escapeHtml(text)}</${tag}>`;
  const head = columns.map(({ title, right }) => element('th', right ? undefined : 'words', title));
  const body = rows.map((row) => {
    const cells = columns.map(({ cell, style, right }) =>
      element('td', right ? style?.(row) : 'words', String(cell(row))),
    );
    return `<tr>${cells.join('')}</tr>`;
  });
  const markup = `<table><thead><tr>${head.join('')}</tr></thead><tbody>${body.join('\n')}</tbody></table>`;
  return `<div class="scroll" tabindex="0" role="region" aria-label="${escapeHtml(label)}">${markup}</div>`;
}
