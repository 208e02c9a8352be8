import { liveLimitMib } from '../../edge/admin/budget.ts';
import type { FleetFunction, RegionSummary } from '../../edge/admin/schemas.ts';
import { counted, listed } from '../../terminal/words.ts';

// What a change would break. Each is worked out before the change is made.

export function drainWarnings(region: string, summaries: RegionSummary[], functions: FleetFunction[]): string[] {
  const serving = summaries.filter(({ status }) => status !== 'drained' && status !== 'down');
  if (serving.length === 1 && serving[0]?.region === region)
    return [`${region} is the last region in service. Every call will be refused.`];
  return strandedWarnings(functions, (_, where) => where === region);
}

/** `summaries` are those of the regions to change. */
export function budgetWarnings(
  summaries: RegionSummary[],
  change: { budgetMib: number | undefined; reserve: number | undefined },
  functions: FleetFunction[],
): string[] {
  const limitsMib = new Map(
    summaries.map(({ region, memory }) => [
      region,
      liveLimitMib({ budgetMib: change.budgetMib ?? memory.budgetMib, reserve: change.reserve ?? memory.reserve }),
    ]),
  );
  const loses = ({ memoryMib }: FleetFunction, region: string): boolean =>
    memoryMib > (limitsMib.get(region) ?? Infinity);
  // Regions that lose the same functions share a line.
  const losses = Map.groupBy(limitsMib.keys(), (region) => {
    const lost = functions.filter((each) => each.servedIn.includes(region) && loses(each, region));
    const names = listed(lost.map(({ name, memoryMib }) => `${name} (${memoryMib} MiB)`));
    return names && `${limitsMib.get(region)} MiB after the reserve, too little for ${names}`;
  });
  losses.delete('');
  return [
    ...[...losses].map(([loss, regions]) => `${listed(regions)} will have ${loss}.`),
    ...strandedWarnings(functions, loses),
  ];
}

function strandedWarnings(
  functions: FleetFunction[],
  loses: (each: FleetFunction, region: string) => boolean,
): string[] {
  const names = functions
    .filter((each) => each.servedIn.length > 0 && each.servedIn.every((region) => loses(each, region)))
    .map(({ name }) => name);
  return names.length > 0
    ? [
        `No region will be left for ${counted(names.length, 'function')}, whose calls will be refused: ${listed(names)}.`,
      ]
    : [];
}
