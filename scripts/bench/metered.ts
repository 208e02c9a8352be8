// The benchmark's side of meter.js.
import { setTimeout as sleep } from 'node:timers/promises';
import { seededRandom } from '../../src/core/util/random.ts';
import { sumOf } from '../../src/core/util/sum.ts';
import { call } from '../harness/http.ts';
import { quantile } from './figures.ts';
import type { Workerd } from './workerd.ts';

export interface Call {
  ok: boolean;
  ms: number;
  route: string | undefined;
  /** The region of each object call that was answered before the request left for the gateway. */
  waitedFor: string[];
  /** Rows and alarms that those calls wrote. */
  writesAhead: number;
}

export interface Pace {
  perSecond: number;
  seconds: number;
  /** The functions are f0, f1 and so on. */
  functions: number;
  /** How long each call runs. */
  runMs: number;
}

export interface Figures {
  calls: number;
  failures: number;
  medianMs: number;
  p99Ms: number;
  cpuUsPerCall: number;
}

/** The production Worker, with its Region objects that many milliseconds away, there and back. */
export function meteredRouter(rttMs: Record<string, number> = {}): string {
  return `
import { metered, meteredRegion } from './meter.js';
import { createRouter, Region as Plain } from './router.js';
import config from './pcache.toml';
export { Directory } from './router.js';
export const Region = meteredRegion(Plain);
export default metered(createRouter(config), ${JSON.stringify(rttMs)});`;
}

/** A plain proxy under the same meter. `gateway` has `{service}` in it. */
export function meteredProxy(gateway: string): string {
  return `
import { metered } from './meter.js';
function proxy(request) {
  const { pathname, search } = new URL(request.url);
  return fetch(${JSON.stringify(gateway)}.replace('{service}', pathname.split('/')[2]) + '/' + search, request);
}
export default metered({ fetch: proxy }, {});`;
}

/** Of the object of the region `home`, since it was made. */
export async function totals({ url }: Workerd): Promise<{ objectCalls: number; rows: number }> {
  return JSON.parse((await call(`${url}/totals`)).text);
}

export async function send(url: string, name: string, runMs: number): Promise<Call> {
  const beganMs = performance.now();
  const target = `${url}/fn/${name}/?sleep=${runMs}&call=${crypto.randomUUID()}`;
  const { status, message } = await call(target, { headers: { 'PCache-Home': 'home' } });
  const ms = performance.now() - beganMs;
  const { sent, waitedFor, writesAhead } = JSON.parse(String(message.headers['bench-meter']));
  if (status === 200 && !sent) throw new Error('The meter did not see the request leave, so its counts are wrong.');
  return { ok: status === 200, ms, route: message.headers['pcache-route']?.toString(), waitedFor, writesAhead };
}

/** Calls that arrive at random, each at any isolate and for any function, whether or not the last has ended. */
export function paced({ urls }: Workerd, { perSecond, seconds, functions, runMs }: Pace, seed = 1): Promise<Call[]> {
  const random = seededRandom(seed);
  const below = (count: number): number => Math.floor(random() * count);
  return Promise.all(
    Array.from({ length: Math.round(perSecond * seconds) }, async () => {
      const [atMs, url, name] = [below(1000 * seconds), urls[below(urls.length)] as string, `f${below(functions)}`];
      await sleep(atMs);
      return send(url, name, runMs);
    }),
  );
}

export async function observe(worker: Workerd, run: () => Promise<Call[]>): Promise<[Figures, Call[]]> {
  const beforeMs = worker.cpuMs();
  const calls = await run();
  const timesMs = calls.map(({ ms }) => ms);
  const figures = {
    calls: calls.length,
    failures: calls.filter(({ ok }) => !ok).length,
    medianMs: quantile(timesMs, 0.5),
    p99Ms: quantile(timesMs, 0.99),
    cpuUsPerCall: (1000 * (worker.cpuMs() - beforeMs)) / calls.length,
  };
  return [figures, calls];
}

export function meanOf(calls: readonly Call[], figure: (call: Call) => number): number {
  return sumOf(calls, figure) / calls.length;
}
