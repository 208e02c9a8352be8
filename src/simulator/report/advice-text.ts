import { paint, plainLines, table } from '../../terminal/terminal.ts';
import type { Advice } from '../advice/advice.ts';
import * as words from './advice-words.ts';
import { fixed } from './format.ts';

/** `toml` is the config to use, if the router is worth using. */
export function adviceText(advice: Advice, toml: string | null, notes: readonly string[]): string {
  const lists = words.serviceLists(advice).map(({ title, columns, rows }) => {
    const more = rows.length - words.SHOWN_SERVICES;
    const rest = more > 0 ? `\nand ${fixed(more)} more, which --html and --json list` : '';
    return `${paint('cyan', title)}\n${table(columns, rows.slice(0, words.SHOWN_SERVICES))}${rest}`;
  });
  return [
    [paint('bold', words.HEADLINES[advice.verdict]), ...words.verdictOf(advice)].join('\n'),
    `${words.subjectOf(advice)}\n${table(words.figureColumns(advice), words.FIGURES)}`,
    words.figuresRemark(advice),
    ...lists,
    ...(toml ? [`${paint('cyan', 'The pcache.toml to use')}\n${toml.trimEnd()}`, words.NEXT_STEP] : []),
    `${paint('cyan', 'What was assumed')}\n${plainLines(notes.map((note) => `- ${note}`).join('\n'))}`,
  ].join('\n\n');
}
