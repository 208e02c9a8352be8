import { paint, plain, plainLines, printJson, type Style } from '../../terminal/terminal.ts';
import { type CallLine, callLine, parseJson } from '../common/call-line.ts';
import { DEMO_TRACE } from './demo.ts';
import type { DevFlags } from './flags.ts';

const TALLY_INTERVAL_MS = 10_000;
const ROUTE_STYLES: Record<string, Style> = {
  warm: 'green',
  forwarded: 'cyan',
  queued: 'yellow',
  cold: 'blue',
  probe: 'dim',
  redirect: 'dim',
};
const ROUTINE_POD_EVENT = /^\S+: pod \w+ (ready in|draining)/;

/** Shows what the Worker and the origins log: short lines on a terminal, and otherwise the Worker's own JSON. */
export class LogView {
  readonly #json: boolean;
  readonly #demo: boolean;
  readonly #readable: boolean;
  /** The demo's calls so far, by route. They are too many to show singly. */
  readonly #tally = new Map<string, number>();
  readonly #timer: NodeJS.Timeout | undefined;

  constructor({ json = false, demo = false }: Pick<DevFlags, 'json' | 'demo'>) {
    this.#json = json;
    this.#demo = demo;
    this.#readable = process.stdout.isTTY && !json;
    if (demo && this.#readable) this.#timer = setInterval(() => this.#printTally(), TALLY_INTERVAL_MS).unref();
  }

  fromWorker(line: string): void {
    const record = parseJson(line);
    if (!this.#readable) {
      if (record) printJson(record, 0);
      else if (this.#json) printJson({ event: 'runtime', message: line }, 0);
      else console.log(plainLines(line));
      return;
    }
    const { data: call } = callLine.safeParse(record);
    if (!call) console.log(describeEvent(record) ?? plainLines(line));
    else if (!call.traceparent?.startsWith(DEMO_TRACE)) console.log(describeCall(call));
    else this.#tally.set(outcomeOf(call), (this.#tally.get(outcomeOf(call)) ?? 0) + 1);
  }

  fromOrigin(line: string): void {
    if (this.#json) printJson({ event: 'origin', message: line }, 0);
    else if (!(this.#demo && ROUTINE_POD_EVENT.test(line))) console.log(paint('dim', line));
  }

  /** The command's own news. */
  say(event: string, message: string): void {
    if (this.#json) printJson({ event, message }, 0);
    else console.log(plainLines(message));
  }

  close(): void {
    clearInterval(this.#timer);
  }

  #printTally(): void {
    const counts = [...this.#tally].sort((a, b) => b[1] - a[1]).map(([outcome, calls]) => `${calls} ${outcome}`);
    if (counts.length > 0) console.log(`${clock(Date.now())} sample calls so far: ${plain(counts.join(', '))}`);
  }
}

function describeCall(call: CallLine): string {
  const { home, region = home, status, leaseMs, originMs = 0 } = call;
  const outcome = outcomeOf(call);
  return [
    clock(call.timeMs),
    paint(status >= 500 ? 'red' : undefined, String(status)),
    paint(ROUTE_STYLES[outcome] ?? 'red', outcome.padEnd(9)),
    `${leaseMs + originMs} ms`.padStart(8),
    plain(` ${call.method} ${call.function}  ${region === home ? home : `${home} -> ${region}`}`),
  ].join(' ');
}

/** Any other line of the router's, such as an asynchronous call's state or a cluster's fault. */
function describeEvent(record: unknown): string | undefined {
  const { event, timeMs: _, ...fields } = Object(record) as Record<string, unknown>;
  if (typeof event !== 'string') return undefined;
  const pairs = Object.entries(fields).map(([key, value]) => `${key}=${JSON.stringify(value)}`);
  return `${clock(Date.now())} ${paint('bold', event)} ${plain(pairs.join(' '))}`;
}

function outcomeOf({ error, route, kind }: CallLine): string {
  return error ?? route ?? kind ?? 'refused';
}

function clock(timeMs: number): string {
  return paint('dim', new Date(timeMs).toTimeString().slice(0, 8));
}
