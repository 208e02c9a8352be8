import { Hono } from 'hono';
import { parseConfig } from '../config/config.ts';
import type { Env } from '../platform/env.ts';
import { installFleet } from '../platform/fleet.ts';
import { log, messageOf } from '../platform/log.ts';
import { mountDashboard } from './admin/dashboard.ts';
import { healthResponse } from './admin/health.ts';
import { mountAdmin } from './admin/mount.ts';
import { installEdge } from './current.ts';
import { homeRegion } from './http/home.ts';
import { hostPaths } from './http/hosts.ts';
import { ProblemError, problemResponse } from './http/problem.ts';
import { KnownFunctions } from './ledgers/known-functions.ts';
import { LedgerLinks } from './ledgers/ledger-link.ts';
import type { Edge } from './ledgers/search.ts';
import { mountFunctions } from './proxy/handler.ts';

/**
 * Makes the Worker from the text of a pcache.toml, and throws if that has a mistake. Export the result as the
 * default, or mount it in your own app with `route`. Call it once, at the top level of the script that also
 * exports `Region`, `Directory` and `AsyncCall`: they take their configuration from this call.
 */
export function createRouter(toml: string): Hono<{ Bindings: Env }> {
  const config = parseConfig(toml);
  const edge: Edge = { links: new LedgerLinks(installFleet(config)), known: new KnownFunctions() };
  installEdge(edge);
  const app = new Hono<{ Bindings: Env }>({ getPath: hostPaths() });

  mountFunctions(app, edge);
  app.get('/healthz', (c) => healthResponse(edge.links, c.env, homeRegion(c.req.raw, c.env, config)));
  mountAdmin(app, edge.links);
  mountDashboard(app, config);

  app.notFound(() =>
    problemResponse({ code: 'not-found', detail: 'There is no such route. Functions are at /fn/{name}.' }),
  );
  app.onError((error) => {
    if (error instanceof ProblemError) return problemResponse(error);
    log('error', { error: messageOf(error) });
    return problemResponse({ code: 'internal', detail: 'The router failed. Its log has the cause.' });
  });
  return app;
}
