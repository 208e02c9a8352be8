import type { Context } from 'hono';
import { parseUrl } from './target.ts';

/**
 * The path under which the router is mounted in another app; empty at the root. For a route of one segment.
 * Hono's own `basePath` throws if that app was built with another copy of Hono.
 */
export function baseOf(c: Context): string {
  return parseUrl(c.req.url).pathname.replace(/\/[^/]+\/?$/, '');
}
