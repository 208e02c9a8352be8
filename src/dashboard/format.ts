// The page is in English, so its numbers are too.
const WHOLE = new Intl.NumberFormat('en-US', { maximumFractionDigits: 0 });
const TENTHS = new Intl.NumberFormat('en-US', { maximumFractionDigits: 1 });
const TIME = new Intl.DateTimeFormat('en-GB', { timeStyle: 'medium' });
const DAY = new Intl.DateTimeFormat('en-GB', { day: 'numeric', month: 'short' });
const DAY_MS = 86_400_000;

export function whole(value: number): string {
  return WHOLE.format(value);
}

export function counted(count: number, noun: string): string {
  return `${whole(count)} ${noun}${count === 1 ? '' : 's'}`;
}

export function rate(perSecond: number): string {
  return (perSecond < 100 ? TENTHS : WHOLE).format(perSecond);
}

/** Never rounds to none or all what is not. */
export function percent(part: number, total = 1): string {
  if (total <= 0) return '–';
  const pct = (100 * part) / total;
  if (pct > 0 && pct < 0.1) return '<0.1%';
  return pct > 99.9 && pct < 100 ? '>99.9%' : `${TENTHS.format(pct)}%`;
}

/** For CSS. */
export function extent(part: number, total: number): string {
  return `${total > 0 ? (100 * part) / total : 0}%`;
}

export function memory(mib: number): string {
  if (mib >= 2 ** 20) return `${TENTHS.format(mib / 2 ** 20)} TiB`;
  return mib >= 2048 ? `${TENTHS.format(mib / 1024)} GiB` : `${whole(mib)} MiB`;
}

export function duration(ms: number | null): string {
  if (ms === null) return '–';
  if (ms < 1000) return `${whole(ms)} ms`;
  if (ms < 120_000) return `${TENTHS.format(ms / 1000)} s`;
  return ms < 7_200_000 ? `${TENTHS.format(ms / 60_000)} min` : `${TENTHS.format(ms / 3_600_000)} h`;
}

export function clock(atMs: number): string {
  return (Date.now() - atMs < DAY_MS ? TIME : DAY).format(atMs);
}

export function listed(names: string[]): string {
  return names.slice(0, 3).join(', ') + (names.length > 3 ? ` and ${names.length - 3} more` : '');
}
