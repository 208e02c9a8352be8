import type { Hono } from 'hono';
import type { Config } from '../../config/config.ts';
import type { Env } from '../../platform/env.ts';
import { baseOf } from '../http/base.ts';
import { PAGE_HTML, SCRIPT_HASH, STYLE_HASH } from './dashboard.generated.js';
import { checkAdminHost } from './mount.ts';

const POLICY = [
  "default-src 'none'",
  `script-src '${SCRIPT_HASH}'`,
  `style-src '${STYLE_HASH}'`,
  "connect-src 'self'",
  'img-src data:',
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join('; ');

const HEADERS = {
  'Content-Type': 'text/html; charset=utf-8',
  'Content-Security-Policy': POLICY,
  // `no-transform` keeps Cloudflare from injecting or rewriting scripts, which the hashes would then refuse.
  'Cache-Control': 'no-store, no-transform',
  'Cross-Origin-Resource-Policy': 'same-origin',
  'Referrer-Policy': 'no-referrer',
  'X-Content-Type-Options': 'nosniff',
  'X-Frame-Options': 'DENY',
};

/** The page holds no data, so it needs no token. It asks for one, and reads the admin routes with it. */
export function mountDashboard(app: Hono<{ Bindings: Env }>, config: Config): void {
  app.get('/dashboard', (c) => {
    checkAdminHost(c, config);
    const headers = { ...HEADERS, 'Cross-Origin-Opener-Policy': openerPolicy(c.req.header('user-agent')) };
    return new Response(PAGE_HTML, { headers });
  });
  // The page finds the admin routes relative to its own path.
  app.get('/dashboard/', (c) => {
    checkAdminHost(c, config);
    return c.redirect(`${baseOf(c)}/dashboard`, 308);
  });
}

/**
 * A function's page on this host could open the dashboard and keep a handle on it. `same-origin` stops that only
 * until the function sends the same header; `noopener-allow-popups` always does. But a browser takes a value that
 * it does not know for no policy at all, so only those known to have it are sent it.
 */
function openerPolicy(userAgent = ''): string {
  const chrome = Number(/Chrome\/(\d+)/.exec(userAgent)?.[1]);
  const safari = Number(/Version\/(\d+\.\d+).* Safari\//.exec(userAgent)?.[1]);
  return chrome >= 131 || safari >= 18.4 ? 'noopener-allow-popups' : 'same-origin';
}
