import { counted, listed } from '../../../terminal/words.ts';
import type { Trace } from '../../scenario.ts';
import { readLines } from '../files/text.ts';
import { InputError, type Note } from '../problems.ts';
import { CallList, MAX_CALLS } from '../workloads/call-list.ts';
import { MAX_DURATION_MS } from '../workloads/workload.ts';
import { type GatewayLine, readLine } from './line.ts';
import { SeenCalls } from './seen.ts';

/** Calls as the gateways saw them: a duration includes any cold start. */
export interface GatewayLog extends Omit<Trace, 'functions'> {
  /** Of the Services, as `NAME.NAMESPACE`, in order. */
  names: string[];
}

const MAX_SERVICES = 20_000;
const PROBE_AGENT = /^(?:Knative-[\w-]*Probe|kube-probe\/|Envoy\/HC)/;
/** Shorter ones, such as "-", do not tell calls apart. */
const LEAST_ID_CHARS = 16;
const DAMAGED_SHOWN = 3;

/** `files` has each region's logs. `hosts` names the Service behind a host; any other is read as `NAME.NAMESPACE...`. */
export async function readGatewayLogs(
  files: ReadonlyMap<string, readonly string[]>,
  hosts: ReadonlyMap<string, string>,
  note: Note,
): Promise<GatewayLog> {
  const reader = new Reader(hosts);
  for (const [region, [name, ofRegion]] of [...files].entries()) {
    const before = reader.calls.length;
    const seen = new SeenCalls();
    for (const file of ofRegion) await reader.read(file, region, seen);
    if (reader.calls.length === before) note(`The logs of ${name} hold no call.`);
  }
  const { calls, indexes, left, damagedAt } = reader;
  const parts = Object.entries(left).flatMap(([what, count]) => (count > 0 ? [counted(count, what)] : []));
  if (parts.length > 0) note(`Passed over ${listed(parts)}.`);
  if (damagedAt.length > 0) note(`Damaged lines begin at ${listed(damagedAt)}.`);
  if (calls.length === 0) {
    const cause =
      "there is no call of a Service in it. Give the access log of Kourier, Istio or Contour, in its default format; for the router's own log, use pcache trace";
    throw new InputError(listed([...files.values()].flat()), undefined, cause);
  }

  // In order of name, so that the order of lines and files changes no result.
  const names = [...indexes.keys()].sort();
  const ranks = new Map(names.map((name, rank) => [name, rank]));
  calls.renumber([...indexes.keys()].map((name) => ranks.get(name) as number));
  const { functions: _, ...columns } = calls.toTrace([], [...files.keys()]);
  return { ...columns, names };
}

class Reader {
  readonly calls = new CallList();
  /** By the Service's name. */
  readonly indexes = new Map<string, number>();
  readonly left = { probe: 0, 'unrouted request': 0, 'repeated line': 0, 'damaged line': 0, 'other line': 0 };
  readonly damagedAt: string[] = [];
  readonly #hosts: ReadonlyMap<string, string>;
  readonly #byHost = new Map<string, number>();

  constructor(hosts: ReadonlyMap<string, string>) {
    this.#hosts = hosts;
  }

  async read(file: string, region: number, seen: SeenCalls): Promise<void> {
    let number = 0;
    for await (const lines of readLines(file)) {
      for (const text of lines) {
        number++;
        const line = readLine(text);
        if (typeof line === 'object') this.#take(line, region, seen);
        else if (text) this.left[`${line} line`]++;
        if (line === 'damaged' && this.damagedAt.length < DAMAGED_SHOWN) this.damagedAt.push(`${file}:${number}`);
      }
      if (this.indexes.size > MAX_SERVICES)
        throw new InputError(file, number, `the logs may name at most ${counted(MAX_SERVICES, 'Service')}`);
      if (this.calls.length > MAX_CALLS)
        throw new InputError(
          file,
          number,
          `the logs may have at most ${counted(MAX_CALLS, 'call')}; give a shorter time`,
        );
    }
  }

  #take({ timeMs, durationMs, agent, id, host, proxied }: GatewayLine, region: number, seen: SeenCalls): void {
    if (PROBE_AGENT.test(agent)) this.left.probe++;
    else if (!proxied || host === '-') this.left['unrouted request']++;
    else {
      const fn = this.#byHost.get(host) ?? this.#learn(host);
      if (id.length >= LEAST_ID_CHARS && !seen.add(id, timeMs, fn)) this.left['repeated line']++;
      else this.calls.add(timeMs, fn, region, Math.min(durationMs, MAX_DURATION_MS));
    }
  }

  #learn(slice: string): number {
    // A slice of a string would keep all the text around it in memory.
    const host = Buffer.from(slice).toString();
    const bare = host.toLowerCase().replace(/\.?(:\d+)?$/, '');
    const name = this.#hosts.get(bare) ?? bare.split('.', 2).join('.');
    const fn = this.indexes.get(name) ?? this.indexes.size;
    this.indexes.set(name, fn);
    if (this.#byHost.size < 8 * MAX_SERVICES) this.#byHost.set(host, fn);
    return fn;
  }
}
