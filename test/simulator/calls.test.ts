import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import * as fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { NumberReader } from '../../src/simulator/input/files/numbers.ts';
import { CallList } from '../../src/simulator/input/workloads/call-list.ts';
import { readCalls } from '../../src/simulator/input/workloads/calls.ts';
import type { Trace } from '../../src/simulator/scenario.ts';
import { fixture, ignore, scratch } from './files.ts';

const CALLS = readFileSync(fixture('calls.csv'), 'utf8');
const FUNCTIONS = readFileSync(fixture('functions.csv'), 'utf8');
const HEADER = 'time_ms,function,region,duration_ms\n';

type Content = string | Uint8Array;

async function read(
  calls: Content,
  functions: Content = FUNCTIONS,
  note: (text: string) => void = ignore,
): Promise<Trace> {
  const workload = await readCalls(
    scratch('calls.csv', calls),
    scratch('functions.csv', functions),
    ['east', 'west'],
    note,
  );
  return workload.trace(1);
}

function eachLine(change: (line: string, index: number) => string): (text: string) => string {
  return (text) => text.trimEnd().split('\n').map(change).join('\n');
}

function reverseRows(text: string): string {
  const [header, ...rows] = text.trimEnd().split('\n');
  return [header, ...rows.reverse()].join('\n');
}

describe('the calls and functions files', () => {
  it('are read into columns', async () => {
    expect(await read(CALLS)).toEqual({
      functions: [
        { name: 'café', memoryMib: 128, coldStartMs: 800, concurrency: 1 },
        { name: 'resize', memoryMib: 512, coldStartMs: 1500, concurrency: 2, timeoutMs: 20_000 },
        { name: 'search', memoryMib: 1024, coldStartMs: 2250.5, concurrency: 1 },
      ],
      regions: ['east', 'west'],
      timeMs: Float64Array.of(0, 5000, 10_000, 10_000, 20_000, 30_000),
      fn: Uint32Array.of(0, 0, 0, 1, 1, 2),
      region: Uint16Array.of(0, 0, 1, 1, 1, 0),
      durationMs: Float32Array.of(12.5, 40, 40, 1200, 950.25, 100),
    });
  });

  it('need no concurrency', async () => {
    const { functions } = await read(`${HEADER}0,a,east,1`, 'function,memory_mib,cold_start_ms\na,64,100');
    expect(functions[0]?.concurrency).toBe(1);
  });

  it.each<[string, (text: string) => Content]>([
    ['gzip under a plain name', (text) => gzipSync(text)],
    ['a byte-order mark', (text) => `\uFEFF${text}`],
    ['UTF-16', (text) => Buffer.from(`\uFEFF${text}`, 'utf16le')],
    ['big-endian UTF-16 with no mark', (text) => Buffer.from(text, 'utf16le').swap16()],
    ['UTF-16 inside gzip', (text) => gzipSync(Buffer.from(`\uFEFF${text}`, 'utf16le'))],
    ['CRLF', (text) => text.replaceAll('\n', '\r\n')],
    ['CR', (text) => text.replaceAll('\n', '\r')],
    ['semicolons and decimal commas', (text) => text.replaceAll(',', ';').replaceAll('.', ',')],
    ['tabs', (text) => text.replaceAll(',', '\t')],
    ['spaces around cells', (text) => text.replaceAll(',', ' , ')],
    ['quoted cells', eachLine((line) => `"${line.replaceAll(',', '","')}"`)],
    ['a header for people', eachLine((line, at) => (at ? line : line.toUpperCase().replace(/_(\w+)/g, ' ($1)')))],
    ['columns in another order', eachLine((line) => line.split(',').reverse().join(','))],
    ['title and blank rows', (text) => `Export, March\n\n${text.replaceAll('\n', '\n,,,\n\n')}`],
    ['rows in another order', reverseRows],
    ['regions in capitals', (text) => text.replaceAll('east', 'East')],
  ])('give the same trace with %s', async (_, save) => {
    expect(await read(save(CALLS), save(FUNCTIONS))).toEqual(await read(CALLS));
  });

  it.each([
    ['time_ms', '2026-03-01T08:00:00Z', '2026-03-01T09:00:01.5+01:00'],
    ['timestamp', '2026-03-01 08:00', '"2026-03-01 08:00:01,500 UTC"'],
    ['timestamp', '1772352000', '1772352001.5'],
    ['timestamp', '1772352000000', '1772352001500'],
    ['Time', '1772352000000000', '1772352001500000'],
  ])('take times under %s such as %s, beside other usual titles', async (title, first, second) => {
    const calls = `${title},service,cluster,duration_ms\n${first},a,east,1\n${second},a,east,1`;
    const { timeMs } = await read(calls, 'service,memory,cold_start_ms\na,64,1');
    expect([...timeMs]).toEqual([1_772_352_000_000, 1_772_352_001_500]);
  });

  it('take memory with its unit', async () => {
    const rows = ['256Mi', '1.5Gi', '64 MiB', '128M', '1GB'].map((size, at) => `${'abcde'[at]},${size},1`);
    const { functions } = await read(`${HEADER}0,a,east,1`, `function,memory_mib,cold_start_ms\n${rows.join('\n')}`);
    expect(functions.map(({ memoryMib }) => memoryMib)).toEqual([256, 1536, 64, 123, 954]);
  });

  it('say what was skipped, ignored or sorted', async () => {
    const notes: string[] = [];
    const calls = `Export\n${HEADER}9,a,east,1\n${HEADER}3,a,east,1\n`;
    await read(calls, 'function,memory_mib,cold_start_ms,concurency\na,64.5,100,4', (text) => notes.push(text));
    expect(notes.map((text) => text.replace(/^.*\.csv: /, ''))).toEqual([
      'ignored 1 unknown column: "concurency".',
      'rounded the memory of 1 function up to a whole MiB.',
      'skipped 1 line above the header, from "Export".',
      'skipped 1 repeat of the header.',
      'sorted by time; 1 row came after a later one.',
    ]);
  });

  it.each<[Content, string]>([
    ['', 'the file is empty'],
    [HEADER, 'there are no rows under the header'],
    ['0,café,east,1', 'line 1: found no header'],
    ['Title\ntime_s,function,region,duration_ms\n', 'line 2: the header lacks time_ms'],
    ['time_ms,Time ms,function,region,duration_ms\n', 'line 1: two columns are named time_ms'],
    [`Title\n\n${HEADER}\n0,nobody,east,1`, 'line 5: the function "nobody" is not in'],
    [`${HEADER}0,café,mars,1`, 'line 2: the region "mars" is not among those simulated: east, west'],
    [`${HEADER}1772352000.5,café,east,1`, 'line 2: time_ms "1772352000.5" looks like seconds since 1970'],
    [`${HEADER}2026-02-30T08:00:00Z,café,east,1`, 'line 2: time_ms "2026-02-30T08:00:00Z" is not a time'],
    [`${HEADER}-5,café,east,1`, 'line 2: time_ms "-5" is negative'],
    [`${HEADER}0,café,east,0x10`, 'line 2: duration_ms "0x10" is not a number'],
    [`${HEADER}0,café,east,1e999`, 'line 2: duration_ms "1e999" is above'],
    [`${HEADER}0,café,east,`, 'line 2: duration_ms is empty'],
    [`${HEADER}0,café,east`, 'line 2: the row has 3 cells, and the header has 4'],
    [`${HEADER}0,café,east,12,5`, 'line 2: the row has 5 cells'],
    [`${HEADER}"1,200",café,east,1`, 'line 2: time_ms "1,200" could be 1.2 or 1200'],
    [`${HEADER}1.76621E+12,café,east,1`, 'line 2: time_ms "1.76621E+12" has lost its last digits'],
    [`${HEADER}0,café,east,1\n0,"café,east,1\n0,café,east,1`, 'line 3: the row never ends'],
    [`${HEADER.trim()},why\n0,café,east,1,"two\r\nlines"\nx,café,east,1,`, 'line 4: time_ms "x" is not a number'],
    [Buffer.from(`${HEADER}0,café,east,1`, 'latin1'), 'line 2: function "caf\uFFFD" is not UTF-8'],
    [Buffer.from('PK\x03\x04'), 'this is a workbook'],
  ])('refuse bad calls (%#)', async (calls, message) => {
    await expect(read(calls)).rejects.toThrow(`calls.csv: ${message}`);
  });

  it.each([
    ['a,64,1,1\na,64,1,1', 'line 3: the function "a" is already on line 2'],
    ['a,64,800,\nb,64,800,5,', 'line 3: the row has 5 cells, and the first row has 4'],
    ['a,0,1,1', 'line 2: memory_mib "0" is below 1'],
    ['a,64,1,1.5', 'line 2: concurrency "1.5" is not a whole number'],
  ])('refuse the functions %j', async (rows, message) => {
    const functions = `function,memory_mib,cold_start_ms,concurrency\n${rows}`;
    await expect(read(CALLS, functions)).rejects.toThrow(`functions.csv: ${message}`);
  });

  describe('when longer than a chunk', () => {
    const long = HEADER + Array.from({ length: 20_000 }, (_, at) => `${at},café,east,${at % 97}\r\n`).join('');

    it('lose no row', async () => {
      expect((await read(gzipSync(long))).timeMs).toEqual(Float64Array.from({ length: 20_000 }, (_, at) => at));
    });

    it('still name the right line', async () => {
      await expect(read(`${long}soon,café,east,1`)).rejects.toThrow('line 20002: time_ms "soon"');
    });

    it.each([4, 30_000])('refuse gzip that lacks its last %i bytes', async (bytes) => {
      await expect(read(gzipSync(long).subarray(0, -bytes))).rejects.toThrow(/calls.csv: line \d+: .* truncated/);
    });
  });
});

describe('numbers', () => {
  it.each<[delimiter: string, shown: string[], text: string, value: number | undefined]>([
    [',', [], '1.234', 1.234],
    [',', [], '1,234', undefined],
    [',', [], '1,234,567.5', 1_234_567.5],
    [',', ['2.5'], '1,234', 1234],
    [';', [], '1.234', undefined],
    [';', [], '1,234', undefined],
    [';', [], '0,234', 0.234],
    [';', [], '1 234,5', 1234.5],
    [';', ['2,5'], '1,234', 1.234],
    [';', ['2,5'], '1.234', 1234],
    [';', ['2,5', '2.5'], '1,234', undefined],
    [';', [], '1,23,4', undefined],
  ])('parted by %j, beside %j: %s is %s', (delimiter, shown, text, value) => {
    const numbers = new NumberReader(delimiter);
    for (const cell of shown) numbers.learn(cell);
    expect(numbers.read(text)).toEqual(value ?? expect.any(String));
  });
});

it('sorts calls as a plain sort does', () => {
  const call = fc.tuple(
    fc.oneof(fc.nat(5), fc.nat(), fc.integer({ min: -50, max: -1 })),
    fc.nat(3),
    fc.nat(2),
    fc.nat(9),
  );
  const property = fc.property(fc.array(call, { minLength: 1, maxLength: 300, size: 'max' }), (calls) => {
    const list = new CallList(1);
    for (const each of calls) list.add(...each);
    const { timeMs, fn, region, durationMs } = list.toTrace([], []);
    expect(Array.from(timeMs, (time, at) => [time, fn[at], region[at], durationMs[at]])).toEqual(
      calls.toSorted((a, b) => a[0] - b[0] || a[1] - b[1] || a[2] - b[2] || a[3] - b[3]),
    );
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
});
