import type { FleetFunction, FunctionDetail, RegionCache, RegionSummary } from '../edge/admin/schemas.ts';
import type { Place } from './address.ts';
import { Recent } from './recent.ts';
import { Traffic } from './traffic.ts';

/** What the operator has picked. */
export interface Choices extends Place {
  /** 0 is paused; undefined leaves it to the size of the fleet. */
  refreshMs: number | undefined;
  /** The chart's column that is being read. */
  column: number | undefined;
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
  /** Likewise the function on screen, by its name; or with no name, the list of them all. */
  functions: Map<string | undefined, FunctionDetail | FleetFunction[] | Error>;
  recent: Recent;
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

export function newState(place: Place): State {
  return {
    signedIn: false,
    denial: undefined,
    refreshMs: undefined,
    ...place,
    column: undefined,
    longJournal: false,
    regions: undefined,
    readMs: 0,
    failure: undefined,
    ledgers: new Map(),
    functions: new Map(),
    recent: new Recent(),
    traffic: new Traffic(),
    reset: undefined,
  };
}
