import { readLines } from '../../simulator/input/files/text.ts';
import { readLine } from '../../simulator/input/gateway/line.ts';
import { type CallLine, callLine, parseJson } from '../common/call-line.ts';

/** What a function printed under `pcache dev`. It may look like the router's lines, and is not. */
const FUNCTION_OUTPUT = /^[\w-]+\/[\w-]+ \| /;
const CALL_MARK = /\\?"event\\?":\s*\\?"call|<<<Logpush/;

/** Finds the call lines in logs of any of the router's formats, and counts all else. */
export class LogReader {
  /** By id, since logs may overlap. */
  readonly calls = new Map<string, CallLine>();
  repeated = 0;
  /** Lines and records that say nothing of a call. */
  other = 0;
  /** Where a record was cut short or malformed, as file and line. */
  readonly damaged: string[] = [];
  /** `wrangler tail` said that it was leaving events out. */
  sampled = false;
  /** Records of `wrangler tail` or Logpush, whatever they hold. */
  workerRecords = 0;
  /** Some line is a gateway's. Looked for only until a call is found. */
  fromGateway = false;

  /** `-` is stdin. */
  async read(file: string): Promise<void> {
    // `wrangler tail` indents each record, so that only its first and last lines begin with a bracket.
    let block: { where: string; lines: string[] } | undefined;
    let number = 0;
    for await (const line of linesOf(file)) {
      const where = `${file}:${++number}`;
      if (block && /^([\s}\]]|$)/.test(line)) {
        block.lines.push(line);
        if (!/^[}\]]/.test(line)) continue;
        const json = parseJson(block.lines.join('\n'));
        if (json === undefined) this.damaged.push(block.where);
        else this.#record(json, block.where);
        block = undefined;
        continue;
      }
      if (block) this.damaged.push(block.where);
      block = line === '{' || line === '[' ? { where, lines: [line] } : undefined;
      if (!block && line) this.#line(line, where);
    }
    if (block) this.damaged.push(block.where);
  }

  #line(line: string, where: string): void {
    if (FUNCTION_OUTPUT.test(line)) {
      this.other++;
      return;
    }
    if (this.calls.size === 0 && typeof readLine(line) === 'object') this.fromGateway = true;
    // A collector may have put a time or a level first.
    const json = parseJson(line) ?? parseJson(line.slice(Math.max(0, line.indexOf('{'))));
    if (json !== undefined) this.#record(json, where);
    else if (/^\{"/.test(line) || CALL_MARK.test(line)) this.damaged.push(where);
    else this.other++;
  }

  /** Only console messages are looked into: the rest of a record holds headers, which clients write. */
  #record(json: unknown, where: string): void {
    if (Array.isArray(json)) {
      for (const item of json) this.#record(item, where);
      return;
    }
    const { event, logs, Logs, truncated } = Object(json) as Record<string, unknown>;
    const entries = logs ?? Logs;
    if (Object(event).type === 'overload') this.sampled = true;
    if (Array.isArray(entries)) this.workerRecords++;
    if (truncated === true) this.damaged.push(where);
    if (event === 'call') this.#call(json, where);
    else if (!Array.isArray(entries) || entries.length === 0) this.other++;
    else {
      for (const message of entries.flatMap((entry) => Object(entry).message ?? Object(entry).Message)) {
        if (typeof message === 'string') this.#line(message, where);
        else this.#record(message, where);
      }
    }
  }

  #call(json: unknown, where: string): void {
    const { data: call } = callLine.safeParse(json);
    if (!call) this.damaged.push(where);
    else if (this.calls.has(call.id)) this.repeated++;
    else this.calls.set(call.id, call);
  }
}

async function* linesOf(file: string): AsyncGenerator<string> {
  for await (const lines of readLines(file)) for (const line of lines) yield line.trimEnd();
}
