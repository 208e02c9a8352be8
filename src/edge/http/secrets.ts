import type { Env } from '../../platform/env.ts';

const encoder = new TextEncoder();

export async function sha256Hex(text: string): Promise<string> {
  const digest = new Uint8Array(await crypto.subtle.digest('SHA-256', encoder.encode(text)));
  return Array.from(digest, (byte) => byte.toString(16).padStart(2, '0')).join('');
}

export async function keyDigest({ headers }: Request): Promise<string | undefined> {
  const key = headers.get('pcache-key');
  return key ? sha256Hex(key) : undefined;
}

/** Undefined if the admin routes are shut. A variable of wrangler.toml can be any JSON. */
export function adminToken({ PCACHE_ADMIN_TOKEN: token }: Env): string | undefined {
  return (typeof token === 'string' && token.trim()) || undefined;
}

/** In constant time. A guess of the wrong length costs the same comparison, of the token with itself. */
export function bearsToken(authorization: string | null | undefined, token: string | undefined): boolean {
  if (!authorization || !token) return false;
  const given = encoder.encode(/^Bearer +(.+)$/i.exec(authorization)?.[1] ?? '');
  const wanted = encoder.encode(token);
  const sameLength = given.length === wanted.length;
  return crypto.subtle.timingSafeEqual(sameLength ? given : wanted, wanted) && sameLength;
}

/**
 * 64 hex digits that only this deployment can make from the text. An object's id is a digest of its name under a key
 * of its namespace, so this needs no secret to be set, and no object is made.
 */
export function seal(env: Env, text: string): string {
  return env.PCACHE_REGION.idFromName(`seal/${text}`).toString();
}
