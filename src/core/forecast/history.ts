import type { Route } from '../protocol.ts';
import type { Histogram } from '../schemas.ts';
import { add, type Decaying, decaying } from '../util/decay.ts';
import { newHistogram } from '../util/histogram.ts';
import { type Rhythm, recordBeat } from './rhythm.ts';

/** What a ledger remembers of one function. Plain data of bounded size, stored as it stands. */
export interface History extends Rhythm {
  /** The paper's f(n) as of `lastCallMs`; `frequency` ages it. */
  calls: number;
  /** Absent before the first call, since 0 is a time like any other in a simulation. */
  lastCallMs?: number;
  /** This region was the last to give up a container of the function, so any pre-warming falls to it. */
  heldLast?: boolean;
  /** Calls of this region's own clients, and those that it served for other regions. */
  homeCalls: Decaying;
  guestCalls: Decaying;
  /** Calls that needed a second container, a third, and so on. */
  overlaps: Decaying[];
  /** A moving mean of what a call pays when every container is busy. */
  missMs?: number;
  /** How long a call holds its slot: a moving mean, and mean deviation. */
  holdMs?: number;
  holdDeviationMs: number;
  /** Absent until a start has been timed. */
  coldStartMs?: number;
  routes: Record<Route, number>;
  refused: number;
  responses: Histogram;
  serverErrors: number;
  starts: number;
  evictions: number;
}

const SLOT_MS = 60_000;
/** For this long a ledger follows the paper's formula to the letter; after that it forgets. */
const WINDOW_SLOTS = 1440;
/** Larger pools share the last count. */
const OVERLAPS_KEPT = 64;

export function newHistory(): History {
  return {
    calls: 0,
    gapsMs: [],
    homeCalls: decaying(),
    guestCalls: decaying(),
    overlaps: [],
    holdDeviationMs: 0,
    routes: { warm: 0, forwarded: 0, queued: 0, cold: 0 },
    refused: 0,
    responses: newHistogram(),
    serverErrors: 0,
    starts: 0,
    evictions: 0,
  };
}

export function recordCalls(history: History, calls: number, fromHome: boolean, bornMs: number, nowMs: number): void {
  history.calls = frequency(history, bornMs, nowMs) + calls;
  history.lastCallMs = nowMs;
  recordBeat(history, nowMs);
  add(fromHome ? history.homeCalls : history.guestCalls, calls, nowMs);
}

/** A call needs the container at `level`, all below it being busy. */
export function recordOverlap({ overlaps }: History, level: number, nowMs: number): void {
  if (level < 1 || level > OVERLAPS_KEPT) return;
  while (overlaps.length < level) overlaps.push(decaying());
  add(overlaps[level - 1] as Decaying, 1, nowMs);
}

export function recordMiss(history: History, priceMs: number): void {
  history.missMs = (history.missMs ?? priceMs) + (priceMs - (history.missMs ?? priceMs)) / 8;
}

/** The same weights as TCP's estimate of a round trip. */
export function recordHold(history: History, holdMs: number): void {
  const errorMs = holdMs - (history.holdMs ?? holdMs);
  history.holdMs = (history.holdMs ?? holdMs) + errorMs / 8;
  history.holdDeviationMs += (Math.abs(errorMs) - history.holdDeviationMs) / 4;
}

/** Starts are rare, so each one counts for much. */
export function recordStart(history: History, estimateMs: number, startMs: number): void {
  history.coldStartMs = estimateMs + (startMs - estimateMs) / 2;
}

/** The paper's f(n): the calls so far, halved at the end of each of the ledger's days. */
export function frequency(history: History, bornMs: number, nowMs: number): number {
  const windowMs = WINDOW_SLOTS * SLOT_MS;
  const days =
    Math.floor((nowMs - bornMs) / windowMs) - Math.floor(((history.lastCallMs ?? nowMs) - bornMs) / windowMs);
  return days > 0 ? history.calls / 2 ** days : history.calls;
}

/** The paper's t(n): the last call's one-minute slot, counted from 1 at the ledger's birth or a day ago if later. */
export function recency(history: History, bornMs: number, nowMs: number): number {
  const slot = (atMs: number): number => Math.floor((atMs - bornMs) / SLOT_MS) + 1;
  return Math.max(1, slot(history.lastCallMs ?? bornMs) - Math.max(0, slot(nowMs) - WINDOW_SLOTS));
}
