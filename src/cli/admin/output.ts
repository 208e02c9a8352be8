import { messageOf } from '../../platform/log.ts';
import { note, printJson } from '../../terminal/terminal.ts';
import type { JsonFlags } from '../common/options.ts';
import { eachRegion } from '../project/clusters.ts';

export function show({ json }: JsonFlags, value: unknown, text: string): void {
  if (json) printJson(value);
  else console.log(text);
}

/** For --all. One failure is reported and fails the command, but does not keep the rest from being done. */
export async function eachOrNote<T, R>(
  items: T[],
  work: (item: T) => Promise<R>,
  label: (item: T) => string,
): Promise<R[]> {
  const outcomes = await eachRegion(items, (item) =>
    work(item).catch((error: unknown) => {
      note(`${label(item)}: ${messageOf(error)}`);
      process.exitCode = 1;
      return undefined;
    }),
  );
  return outcomes.filter((outcome) => outcome !== undefined);
}
