import { MAX_PROBE_PATH_LENGTH } from '../core/web-rules.ts';

// What an annotation and its key in pcache.toml both allow. Each is compared with a request's own text, so it must
// be spelt as a browser would send it.

export const ORIGIN_RULE = 'write origins such as "https://app.example.com", with no path or last slash, or "*"';
export const PROBE_PATH_RULE = `write paths such as "/healthz", with no query or *, of at most ${MAX_PROBE_PATH_LENGTH} characters`;

export function isOrigin(text: string): boolean {
  if (text === '*') return true;
  // `origin` would be "null" for the scheme of a mobile app or a browser extension.
  const url = URL.parse(text);
  return !!url?.host && `${url.protocol}//${url.host}` === text && !/[*,]/.test(text);
}

export function isProbePath(text: string): boolean {
  return text.length <= MAX_PROBE_PATH_LENGTH && !/[*,]/.test(text) && URL.parse(text, 'http://x')?.pathname === text;
}
