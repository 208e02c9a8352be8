import { quoted } from '../../../terminal/words.ts';
import type { Row } from '../files/rows.ts';
import { keyOf } from '../files/table.ts';

const ISO = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:Z|UTC|([+-]\d\d):?(\d\d)?)?$/i;
/** How a spreadsheet saves a time since 1970, having kept six of its digits. */
const ROUNDED = /^\d[.,]?\d{0,8}e\+?(09|1\d)$/i;
/** Seconds since 1970, for the years 2001 to 2039. In each smaller unit they are a thousand times as many. */
const EPOCH_S = [1e9, 2.2e9] as const;
const UNITS = [
  { name: 'seconds', perS: 1 },
  { name: 'milliseconds', perS: 1e3 },
  { name: 'microseconds', perS: 1e6 },
  { name: 'nanoseconds', perS: 1e9 },
];
const MAX_TIME = 1e19;

/** Reads a column of times as ms. Its first cell shows whether they are ISO 8601 or numbers, and in what unit. */
export function timeReader(column: number, title: string, tell: (text: string) => void): (row: Row) => number {
  const statesMs = keyOf(title).endsWith('ms');
  const label = statesMs ? 'time_ms' : title;
  let read: ((row: Row) => number) | undefined;

  const number = (row: Row): number => {
    const value = row.number(column, label, 0, statesMs ? undefined : MAX_TIME);
    if (value >= (statesMs ? 1e11 : EPOCH_S[0]) && ROUNDED.test(row.cell(column)))
      row.fail(`${label} ${quoted(row.cell(column))} has lost its last digits; save the column as whole numbers`);
    return value;
  };
  const choose = (first: Row): ((row: Row) => number) => {
    if (/^\d{4}-\d/.test(first.cell(column))) return (row) => isoMs(row, column, label);
    const value = number(first);
    const unit = UNITS.find(({ perS }) => value >= EPOCH_S[0] * perS && value < EPOCH_S[1] * perS);
    if (statesMs && unit?.perS === 1) {
      const fix = 'name the column timestamp; if they are milliseconds, count them from 0';
      first.fail(`time_ms ${quoted(first.cell(column))} looks like seconds since 1970. If so, ${fix}`);
    }
    if (statesMs) return number;
    tell(`read ${quoted(title)} as ${unit ? `${unit.name} since 1970` : 'milliseconds'}.`);
    return unit && unit.perS !== 1e3 ? (row) => (number(row) / unit.perS) * 1000 : number;
  };
  return (row) => {
    read ??= choose(row);
    return read(row);
  };
}

/** A time with no zone is UTC. */
function isoMs(row: Row, column: number, label: string): number {
  const [, day, minute, seconds = '0', zoneHours = '+00', zoneMinutes = '00'] = ISO.exec(row.cell(column)) ?? [];
  const minuteMs = Date.parse(`${day}T${minute}${zoneHours}:${zoneMinutes}`);
  const secondsMs = 1000 * Number(seconds.replace(',', '.'));
  // Date.parse takes 30 February for a day in March.
  if (Number.isNaN(minuteMs) || secondsMs >= 61_000 || new Date(day as string).getUTCDate() !== Number(day?.slice(8)))
    row.fail(`${label} ${quoted(row.cell(column))} is not a time; write it as in 2026-03-01T08:30:00.250Z`);
  return minuteMs + secondsMs;
}
