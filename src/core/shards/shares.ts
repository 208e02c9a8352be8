import { sum } from '../util/sum.ts';

// How the ledgers of one region divide its budget. Shard 0 keeps the accounts, and the others report to it.
// A share is raised in the accounts before its shard hears of it, and lowered only after the shard has let go,
// so the shares never add up to more than the budget, whatever is lost or down.

/** All figures are parts of the hard budget, so they include the reserve. */
export interface ShareReport {
  shard: number;
  /** The number of shards that the sender is configured with. */
  shards: number;
  /** Rises with each report, so that one that was overtaken can be ignored. */
  sequence: number;
  /** The most that the shard may be using, or may use without asking again. */
  holdsMib: number;
  /** Containers that cannot be evicted now. */
  busyMib: number;
  /** Those, and a first container for the function that has waited longest for one. */
  starved?: { mib: number; sinceMs: number } | undefined;
  /** The busy ones, and those that it would evict for. */
  neededMib: number;
  /** The functions that were called lately, whether or not they are warm. */
  activeMib: number;
  /** All that is live or waited for. */
  liveMib: number;
  /** When it last needed room for a container. */
  grewMs: number;
}

export interface ShareGrant {
  /** Undefined while functions are moving between shards: nothing may start or stop until all have reported. */
  shareMib: number | undefined;
  /** What no shard has a container in, though some of it may first have to be handed over. */
  spareMib: number;
  /** Shards that should report soon. They may be asleep, and only a Worker may wake them. */
  wake: number[];
}

/** Plain data, stored as it stands. */
export interface Accounts {
  shards: number;
  /** While the number of shards changes: those that have yet to report under the new number. */
  awaited: number[];
  /** By shard; longer than `shards` until the removed ones have let go. */
  heldMib: number[];
  reports: Filed[];
}

type Filed = ShareReport & { atMs: number };

export const REPORT_INTERVAL_MS = 5000;
export const ACTIVE_MS = 600_000;
/** A shard that has been silent for longer is asleep or down, so no call is waiting there. */
const FRESH_MS = 2 * REPORT_INTERVAL_MS;
/** A share this near its target takes nothing from another, unless a call waits: every move evicts something. */
const TOLERANCE = 0.1;
/** By rank, each with the time for which a report of it counts. */
const CLAIMS = [
  ['busyMib', FRESH_MS],
  ['neededMib', FRESH_MS],
  ['activeMib', ACTIVE_MS],
  ['liveMib', Infinity],
] as const;

export function newAccounts(): Accounts {
  return { shards: 1, awaited: [], heldMib: [0], reports: [] };
}

/** Takes one report into the accounts, and answers it. `shards` is the number that shard 0 is configured with. */
export function settleShare(
  accounts: Accounts,
  report: ShareReport,
  shards: number,
  budgetMib: number,
  nowMs: number,
): ShareGrant {
  if (accounts.shards !== shards) beginHandover(accounts, shards);
  const { heldMib } = accounts;
  const { shard, holdsMib } = report;
  const last = accounts.reports.find((other) => other.shard === shard);
  if (report.shards !== shards || report.sequence <= (last?.sequence ?? -Infinity) || shard >= heldMib.length)
    return { shareMib: undefined, spareMib: 0, wake: [] };
  const own: Filed = { ...report, atMs: nowMs };
  accounts.reports = [...accounts.reports.filter((other) => other !== last), own];
  heldMib[shard] = holdsMib;
  accounts.awaited = accounts.awaited.filter((other) => other !== shard);
  if (accounts.awaited.length > 0) return { shareMib: undefined, spareMib: 0, wake: accounts.awaited };
  heldMib.length = shards;
  if (shard >= shards) return { shareMib: 0, spareMib: 0, wake: [] };

  const reports = accounts.reports.filter((filed) => filed.shard < shards);
  const others = reports.filter((other) => other !== own);
  const targetsMib = targets(reports, shards, budgetMib, nowMs);
  const held = (filed: Filed): number => heldMib[filed.shard] ?? 0;
  const target = (filed: Filed): number => targetsMib[filed.shard] ?? 0;
  const outbids = (taker: Filed, giver: Filed): boolean => {
    if (nowMs - taker.atMs > FRESH_MS || target(taker) <= held(taker)) return false;
    if (taker.liveMib > held(taker)) return true;
    return taker.grewMs > giver.grewMs && held(taker) < Math.min(taker.activeMib, target(taker) * (1 - TOLERANCE));
  };

  // Beyond its target a shard may have what it has a use for, until another needs it.
  const overdrawn = sum(heldMib) > budgetMib;
  const yields = overdrawn || others.some((other) => outbids(other, own));
  const wantedMib = yields ? target(own) : Math.max(target(own), own.liveMib);
  // An overdraft is for those above their targets to pay.
  const shareMib = Math.min(wantedMib, holdsMib + Math.max(0, budgetMib - sum(heldMib)));
  heldMib[shard] = Math.max(holdsMib, shareMib);

  const givers = others.filter((other) => held(other) > target(other) && (overdrawn || outbids(own, other)));
  const takenMib = shareMib + sum(others.map((other) => Math.min(held(other), other.liveMib)));
  // It was refused, and nobody will be made to give.
  const refused = own.liveMib > Math.max(shareMib, target(own));
  return {
    shareMib,
    spareMib: refused ? 0 : Math.max(0, budgetMib - takenMib),
    wake: givers.map((giver) => giver.shard),
  };
}

function beginHandover(accounts: Accounts, shards: number): void {
  accounts.shards = shards;
  while (accounts.heldMib.length < shards) accounts.heldMib.push(0);
  accounts.awaited = accounts.heldMib.map((_, shard) => shard);
}

/** Fills the claims in turn, each in proportion when it cannot be met; then hands out half of what is left. */
function targets(reports: readonly Filed[], shards: number, budgetMib: number, nowMs: number): number[] {
  if (shards === 1) return [budgetMib];
  let sharesMib: number[] = new Array(shards).fill(0);
  // A part of a first container is of no use, so these claims are met whole or not at all.
  const starving = reports.flatMap(({ shard, starved, atMs }) =>
    starved && nowMs - atMs <= FRESH_MS ? [{ shard, ...starved }] : [],
  );
  for (const { shard, mib } of starving.sort((a, b) => a.sinceMs - b.sinceMs))
    if (sum(sharesMib) + mib <= budgetMib) sharesMib[shard] = mib;

  for (const [claim, lastsMs] of CLAIMS) {
    const claimsMib = [...sharesMib].fill(0);
    for (const report of reports) if (nowMs - report.atMs <= lastsMs) claimsMib[report.shard] = report[claim];
    sharesMib = raise(sharesMib, claimsMib, budgetMib);
  }
  const slackMib = Math.floor((budgetMib - sum(sharesMib)) / (2 * shards));
  return sharesMib.map((mib) => mib + slackMib);
}

/** Brings every share up to the same part of its claim, so that a passing claim of higher rank moves no memory. */
function raise(sharesMib: readonly number[], claimsMib: readonly number[], budgetMib: number): number[] {
  const at = (part: number): number[] =>
    sharesMib.map((mib, shard) => Math.max(mib, Math.floor(part * (claimsMib[shard] ?? 0))));
  if (sum(at(1)) <= budgetMib) return at(1);
  let part = 0;
  for (let step = 0.5; step > 2 ** -32; step /= 2) if (sum(at(part + step)) <= budgetMib) part += step;
  return at(part);
}
