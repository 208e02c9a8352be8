import type { RegionCache, RegionSummary } from '../edge/admin/schemas.ts';
import type { FunctionOrder, RegionOrder } from './orders.ts';
import { Traffic } from './traffic.ts';

/** What the operator has picked. */
export interface Choices {
  /** 0 is paused; undefined leaves it to the size of the fleet. */
  refreshMs: number | undefined;
  windowMs: number;
  /** The chart's column that is being read. */
  column: number | undefined;
  regionSearch: string;
  regionOrder: RegionOrder;
  regionPage: number;
  /** The region that is shown alone and in full. */
  opened: string | undefined;
  functionSearch: string;
  functionOrder: FunctionOrder;
  functionPage: number;
  longJournal: boolean;
}

/** What the router has said. */
export interface Readings {
  /** Undefined until the first answer. */
  regions: RegionSummary[] | undefined;
  readMs: number;
  /** Why the last poll failed. */
  failure: string | undefined;
  /** For the regions on screen: the ledger, or why it could not be read. */
  ledgers: Map<string, RegionCache | Error>;
  traffic: Traffic;
  reset: { regions: string[]; atMs: number } | undefined;
}

export interface State extends Choices, Readings {
  signedIn: boolean;
  /** Why the last token was dropped. */
  denial: string | undefined;
}

export interface Actions {
  choose(choices: Partial<Choices>): void;
  /** Shows one region alone, or all of them again. */
  open(region: string | undefined): void;
  signIn(token: string): void;
  signOut(): void;
  retry(): void;
  dismissReset(): void;
}

/** What most views are drawn from. */
export interface ViewProps {
  state: State;
  actions: Actions;
}

/** Each poll wakes every ledger, so a fleet larger than this is polled less often. */
const SMALL_FLEET = 12;

export function refreshMsOf({ refreshMs, regions = [] }: State): number {
  return refreshMs ?? (regions.length > SMALL_FLEET ? 5000 : 2000);
}

export function newState(): State {
  return {
    signedIn: false,
    denial: undefined,
    refreshMs: undefined,
    windowMs: 120_000,
    column: undefined,
    regionSearch: '',
    regionOrder: 'problems',
    regionPage: 0,
    opened: undefined,
    functionSearch: '',
    functionOrder: 'memory',
    functionPage: 0,
    longJournal: false,
    regions: undefined,
    readMs: 0,
    failure: undefined,
    ledgers: new Map(),
    traffic: new Traffic(),
    reset: undefined,
  };
}
