import type { Context, Hono } from 'hono';
import type { Env } from '../../platform/env.ts';
import { homeRegion } from '../http/home.ts';
import { ProblemError } from '../http/problem.ts';
import { parseTarget, type Target } from '../http/target.ts';
import type { Edge } from '../ledgers/search.ts';
import { Invocation } from './invocation.ts';

type App = { Bindings: Env };

export function mountFunctions(app: Hono<App>, edge: Edge): void {
  for (const path of ['/fn/:pcacheFunction/*', '/fn', '/fn/']) app.all(path, (c) => invoke(c, edge));
}

function invoke(c: Context<App>, edge: Edge): Promise<Response> {
  const { config } = edge.links.fleet;
  const request = c.req.raw;
  const name = c.req.param('pcacheFunction') ?? '';
  const target = { ...parseTarget(request.url, name, config), home: homeRegion(request, c.env, config) };
  if (c.req.routeIndex > 0) return invokeUnderMiddleware(c, edge, target);
  return new Invocation(edge, request, c.env, c.executionCtx, target).run();
}

/** In a user's own app, a middleware may have read the body or set headers. */
async function invokeUnderMiddleware(c: Context<App>, edge: Edge, target: Target): Promise<Response> {
  const { raw } = c.req;
  const request = raw.bodyUsed ? new Request(raw, { body: await c.req.arrayBuffer().catch(bodyIsGone) }) : raw;
  const response = await new Invocation(edge, request, c.env, c.executionCtx, target).run();
  // Hono lays these headers over the response, and their cookies would replace the function's.
  const { headers } = c.res;
  for (const cookie of response.headers.getSetCookie()) headers.append('set-cookie', cookie);
  return response;
}

function bodyIsGone(): never {
  throw new ProblemError('internal', 'A middleware used up the body. It must read it through c.req, not c.req.raw.');
}
