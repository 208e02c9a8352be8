import { sumOf } from '../../core/util/sum.ts';
import { spanText } from '../../terminal/words.ts';
import type { Counts, Detail } from '../outcome.ts';
import { isWorseOff } from './search.ts';
import type { Traffic } from './traffic.ts';

interface Figures {
  coldPct: number;
  meanDelayMs: number;
}

export interface ServiceAdvice {
  name: string;
  join: boolean;
  /** Why it should not join. */
  reason: string | null;
  /** In what was replayed. */
  calls: number;
  memoryMib: number;
  coldStartMs: number;
  knative: Figures;
  /** With the router, where that was tried. */
  router: Figures | null;
  /** All its calls' waiting that joining would save. */
  savedS: number;
}

/** About what the Worker itself adds to a call. */
const LEAST_WAIT_MS = 1;

/** Whether its calls lose enough to cold starts that the router could win anything back. */
export function isCandidate(service: Traffic['services'][number] | undefined, ledgerRttMs: number): boolean {
  // Calls so far apart that some are cold mostly have no permit, and ask the ledger.
  const costMs = Math.max(LEAST_WAIT_MS, ledgerRttMs / 2);
  return !!service && !service.unscalable && service.avoidableMs >= costMs * service.calls;
}

/** Adds up each function's counts over the regions. */
export function countsByName(details: readonly Detail[]): Map<string, Counts> {
  const groups = Map.groupBy(
    details.flatMap(({ functions }) => functions),
    ({ name }) => name,
  );
  const added = ([name, all]: [string, Counts[]]): [string, Counts] => {
    const keys = Object.keys(all[0] ?? {}).filter((key) => key !== 'name') as Exclude<keyof Counts, 'name'>[];
    const sums = keys.map((key) => [key, sumOf(all, (counts) => counts[key])]);
    return [name, { name, ...Object.fromEntries(sums) }];
  };
  return new Map([...groups].map(added));
}

/** `joined` has the figures of the recommended trial, and `left` of those that an earlier one made worse off. */
export function serviceAdvice(
  { trace, services }: Traffic,
  candidates: ReadonlySet<number>,
  today: ReadonlyMap<string, Counts>,
  joined: ReadonlyMap<string, Counts> | undefined,
  left: ReadonlyMap<string, Counts>,
): ServiceAdvice[] {
  const all = trace.functions.map(({ name, memoryMib, coldStartMs }, fn): ServiceAdvice => {
    const service = services[fn];
    const alone = today.get(name);
    const routed = joined?.get(name) ?? left.get(name);
    let reason: string | null = null;
    if (service?.unscalable) reason = service.unscalable;
    else if (service?.cold && !service.avoidableMs) reason = 'only its first call was cold';
    else if (!candidates.has(fn)) reason = `it is ${service?.cold ? 'almost ' : ''}never cold`;
    else if (!alone) reason = 'it had no call in the time replayed';
    else if (!routed) reason = 'the router would not help';
    else if (isWorseOff(routed, alone)) reason = harm(routed, alone);
    return {
      name,
      join: reason === null,
      reason,
      calls: alone?.calls ?? 0,
      memoryMib,
      coldStartMs,
      knative: figuresOf(alone),
      router: routed ? figuresOf(routed) : null,
      savedS: alone && routed && reason === null ? (alone.delayMs - routed.delayMs) / 1000 : 0,
    };
  });
  return all.sort((a, b) => Number(b.join) - Number(a.join) || b.savedS - a.savedS || b.calls - a.calls);
}

function harm(routed: Counts, alone: Counts): string {
  if (routed.refused > 0) return 'some of its calls would be refused';
  const [before, after] = [alone, routed].map((counts) => spanText(figuresOf(counts).meanDelayMs));
  return `its delay would grow from ${before} to ${after}`;
}

function figuresOf(counts: Counts | undefined): Figures {
  const { calls = 0, cold = 0, refused = 0, delayMs = 0 } = counts ?? {};
  return { coldPct: (100 * cold) / Math.max(1, calls), meanDelayMs: delayMs / Math.max(1, calls - refused) };
}
