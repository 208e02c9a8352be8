import type { Context, Hono } from 'hono';
import { bodyLimit } from 'hono/body-limit';
import type * as z from 'zod/mini';
import type { Config } from '../../config/config.ts';
import { DEV_ADMIN_HOST } from '../../config/embedded.ts';
import { describeIssues } from '../../config/mistakes.ts';
import type { Env } from '../../platform/env.ts';
import { baseOf } from '../http/base.ts';
import { ProblemError, problemResponse } from '../http/problem.ts';
import { adminToken, bearsToken } from '../http/secrets.ts';
import { checkName, parseUrl } from '../http/target.ts';
import type { LedgerLinks } from '../ledgers/ledger-link.ts';
import { openApiDocument } from './openapi.ts';
import { ADMIN_ROUTES, type AdminRoute } from './routes.ts';

type App = { Bindings: Env };

const MAX_BODY_BYTES = 4096;
const HEADERS = { 'Cache-Control': 'no-store', 'X-Content-Type-Options': 'nosniff' };

export function mountAdmin(app: Hono<App>, links: LedgerLinks): void {
  const { config } = links.fleet;
  const limit = bodyLimit({
    maxSize: MAX_BODY_BYTES,
    onError: () =>
      problemResponse({ code: 'body-too-large', detail: `An admin request may have ${MAX_BODY_BYTES} bytes.` }),
  });
  const guard = async (c: Context<App>, next: () => Promise<void>): Promise<void> => {
    checkAdminHost(c, config);
    authorize(c);
    await next();
  };

  for (const [path, routes] of Map.groupBy(ADMIN_ROUTES, ({ path }) => path.replace(/\{(\w+)\}/g, ':$1'))) {
    for (const route of routes) app.on(route.method, path, guard, limit, (c) => serve(c, route, links));
    app.all(path, guard, (c) => {
      const allow = routes.map(({ method }) => method.toUpperCase()).join(', ');
      const response = problemResponse({
        code: 'method-not-allowed',
        detail: `This route takes ${allow}, and not ${c.req.method}.`,
      });
      response.headers.set('Allow', allow);
      return response;
    });
  }
  // It describes the routes and holds no data, so it needs no token.
  app.get('/openapi.json', (c) => {
    checkAdminHost(c, config);
    return c.json(openApiDocument(baseOf(c)));
  });
}

/** With an admin host, the admin routes exist there alone, apart from any page that a function can serve. */
export function checkAdminHost(c: Context<App>, { adminHost }: Config): void {
  if (!adminHost) return;
  const { hostname } = parseUrl(c.req.url);
  if (hostname === adminHost || (hostname === DEV_ADMIN_HOST && c.env.PCACHE_DEV_ORIGINS)) return;
  throw new ProblemError('not-found', 'There is no such route on this host.');
}

function authorize(c: Context<App>): void {
  const token = adminToken(c.env);
  if (!token) throw new ProblemError('admin-disabled', 'Set the secret PCACHE_ADMIN_TOKEN to open the admin routes.');
  if (bearsToken(c.req.header('authorization'), token)) return;
  throw new ProblemError('unauthorized', 'Send the admin token as "Authorization: Bearer <token>".');
}

async function serve(c: Context<App>, route: AdminRoute, links: LedgerLinks): Promise<Response> {
  const { regions } = links.fleet.config;
  const result = await route.handle({
    env: c.env,
    links,
    body: route.body && parseBody(await c.req.text(), route.body),
    get region() {
      const name = c.req.param('region') ?? '';
      const region = regions.get(name);
      if (region) return region;
      throw new ProblemError(
        'region-not-found',
        `There is no region ${JSON.stringify(name.slice(0, 80))}. GET /regions lists them.`,
      );
    },
    get name() {
      return checkName(c.req.param('name') ?? '', links.fleet.config);
    },
  });
  if (typeof route.result !== 'string') return Response.json(result, { headers: HEADERS });
  return new Response(String(result), { headers: { ...HEADERS, 'Content-Type': route.result } });
}

function parseBody(text: string, schema: z.ZodMiniType): unknown {
  let json: unknown;
  try {
    json = JSON.parse(text.trim() || '{}');
  } catch (error) {
    throw new ProblemError('invalid-request', `The body is not JSON: ${(error as Error).message}`);
  }
  if (typeof json !== 'object' || !json || Array.isArray(json))
    throw new ProblemError('invalid-request', 'The body must be a JSON object.');
  const result = schema.safeParse(json);
  if (result.success) return result.data;
  throw new ProblemError('invalid-request', describeIssues(result.error.issues, json).join('\n'));
}
