import type { Context, Hono } from 'hono';
import type { Env } from '../../platform/env.ts';
import { readHead } from '../http/head.ts';
import { homeRegion } from '../http/home.ts';
import { cameByHost } from '../http/hosts.ts';
import { ProblemError } from '../http/problem.ts';
import { parseTarget } from '../http/target.ts';
import type { Edge } from '../ledgers/search.ts';
import { serve } from './serve.ts';
import type { Visit } from './visit.ts';

type App = { Bindings: Env };

export function mountFunctions(app: Hono<App>, edge: Edge): void {
  for (const path of ['/fn/:pcacheFunction/*', '/fn', '/fn/']) app.all(path, (c) => invoke(c, edge));
}

function invoke(c: Context<App>, edge: Edge): Promise<Response> {
  const { config } = edge.links.fleet;
  const request = c.req.raw;
  const name = c.req.param('pcacheFunction') ?? '';
  const byHost = cameByHost(request, c.req.path, name, config, c.env);
  const target = { ...parseTarget(request.url, name, byHost, config), home: homeRegion(request, c.env, config) };
  const visit = { edge, request, head: readHead(request), env: c.env, context: c.executionCtx, target };
  return c.req.routeIndex > 0 ? serveUnderMiddleware(c, visit) : serve(visit);
}

/** In a user's own app, a middleware may have read the body or set headers. */
async function serveUnderMiddleware(c: Context<App>, visit: Visit): Promise<Response> {
  const { raw } = c.req;
  const request = raw.bodyUsed ? new Request(raw, { body: await c.req.arrayBuffer().catch(bodyIsGone) }) : raw;
  const response = await serve({ ...visit, request });
  // Hono lays these headers over the response, and their cookies would replace the function's.
  const { headers } = c.res;
  for (const cookie of response.headers.getSetCookie()) headers.append('set-cookie', cookie);
  return response;
}

function bodyIsGone(): never {
  throw new ProblemError('internal', 'A middleware used up the body. It must read it through c.req, not c.req.raw.');
}
