import type { VNode } from 'preact';

/** Each has a colour in styles/patterns.css. The letter ties a row to its part of the bar without that colour. */
const MARKS = [...'ABCDEFGH'];
const usual = new Map<string, string>();

export type Marks = ReadonlyMap<string, string>;

/** Marks the first few functions, each differently. One keeps its mark across regions and polls where it can. */
export function markFunctions(names: readonly string[]): Marks {
  const marks = new Map<string, string>();
  const isFree = (mark: string): boolean => ![...marks.values()].includes(mark);
  const marked = names.slice(0, MARKS.length).sort();
  for (const name of marked) {
    const mark = usual.get(name);
    if (mark && isFree(mark)) marks.set(name, mark);
  }
  for (const name of marked.filter((name) => !marks.has(name))) {
    const mark = [...MARKS.slice(usual.size % MARKS.length), ...MARKS].find(isFree) as string;
    marks.set(name, mark);
    if (!usual.has(name)) usual.set(name, mark);
  }
  return marks;
}

export function MarkSwatch({ mark }: { mark: string | undefined }): VNode {
  return (
    <i class="mark" data-mark={mark} aria-hidden="true">
      {mark}
    </i>
  );
}
