export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
}

/** Users' text for a message: short, and with no control characters. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 70 ? `${text.slice(0, 67)}...` : text);
}

export function listed(names: Iterable<string>, most = 40): string {
  const all = [...names];
  return `${all.slice(0, most).join(', ')}${all.length > most ? ` and ${(all.length - most).toLocaleString('en-US')} more` : ''}`;
}

const UNITS: [name: string, ms: number, fromMs: number][] = [
  ['days', 86_400_000, 2 * 86_400_000],
  ['h', 3_600_000, 2 * 3_600_000],
  ['min', 60_000, 120_000],
  ['s', 1000, 1000],
];

/** A length of time in the unit that suits it, such as `1.5 s` or `8 h`. */
export function spanText(ms: number): string {
  const [name, unitMs] = UNITS.find(([, , fromMs]) => ms >= fromMs) ?? ['ms', 1];
  const count = ms / unitMs;
  return `${count.toLocaleString('en-US', { maximumFractionDigits: count < 10 ? 1 : 0 })} ${name}`;
}

/** Such as `7,200 calls over 2 h, 1 a second`. */
export function spanAndRate(calls: number, spanMs: number): string {
  if (spanMs <= 0) return `${counted(calls, 'call')} at one instant`;
  const perMinute = (60_000 * calls) / spanMs;
  const [rate, unit] =
    perMinute >= 60
      ? [perMinute / 60, 'a second']
      : perMinute >= 1
        ? [perMinute, 'a minute']
        : [60 * perMinute, 'an hour'];
  const rateText = rate.toLocaleString('en-US', { maximumSignificantDigits: 3 });
  return `${counted(calls, 'call')} over ${spanText(spanMs)}, ${rateText} ${unit}`;
}
