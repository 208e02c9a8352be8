// Keeps the token over a reload. A function's page may share this origin, and with it every cookie and storage, so
// the token is split in two. One half is in this history entry, which no other page can read. The other is random
// bytes in the tab's storage, and removing it voids the half in every entry at once.

const KEY = 'pcache-login';
const KEPT_MS = 12 * 3_600_000;

interface Half {
  masked: number[];
  untilMs: number;
}

let half: Half | undefined;

export function keepLogin(token: string): void {
  const bytes = new TextEncoder().encode(token);
  try {
    const mask = [...crypto.getRandomValues(new Uint8Array(bytes.length))];
    const untilMs = Date.now() + KEPT_MS;
    sessionStorage.setItem(KEY, JSON.stringify({ mask, untilMs }));
    half = { masked: xor(bytes, mask), untilMs };
    carryLogin();
  } catch {
    // Storage is switched off, so a reload asks again.
  }
}

/** Following a link makes a history entry with nothing in it. */
export function carryLogin(): void {
  history.replaceState(half ?? null, '');
}

export function recallLogin(): string | undefined {
  try {
    const kept = history.state as Half;
    const { mask, untilMs } = JSON.parse(sessionStorage.getItem(KEY) ?? '');
    // Equal times show that the halves are of one login.
    if (untilMs !== kept.untilMs || Date.now() > untilMs || mask.length !== kept.masked.length) return undefined;
    half = kept;
    return new TextDecoder().decode(Uint8Array.from(xor(kept.masked, mask)));
  } catch {
    return undefined;
  }
}

export function forgetLogin(): void {
  half = undefined;
  carryLogin();
  try {
    sessionStorage.removeItem(KEY);
  } catch {
    // Then nothing was kept.
  }
}

function xor(bytes: Iterable<number>, mask: number[]): number[] {
  return Array.from(bytes, (byte, at) => byte ^ (mask[at] ?? 0));
}
