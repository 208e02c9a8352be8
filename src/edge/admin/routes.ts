import type * as z from 'zod/mini';
import type { RegionConfig } from '../../config/config.ts';
import { memoryMib } from '../../config/quantity.ts';
import type { Env } from '../../platform/env.ts';
import type { RegionStub } from '../../platform/fleet.ts';
import { type Operation, ORDER_HOLD_MS, type ShardView } from '../../platform/rpc.ts';
import { ProblemError } from '../http/problem.ts';
import type { LedgerLink, LedgerLinks } from '../ledgers/ledger-link.ts';
import { fleetFunctions, placesOf } from './functions.ts';
import { renderMetrics } from './metrics.ts';
import { completeFunction, completeRegion, NO_RESPONSES } from './older.ts';
import * as schemas from './schemas.ts';
import { cacheOf, type ShardViews, summarize } from './views.ts';

/** A route's parameters, already checked. Those that its path lacks throw when read. */
export interface AdminRequest<Body> {
  readonly env: Env;
  readonly links: LedgerLinks;
  readonly region: RegionConfig;
  readonly name: string;
  readonly body: Body;
}

export interface AdminRoute<Body = unknown, Result = unknown> {
  /** The operation's name in /openapi.json. */
  id: string;
  method: 'get' | 'put' | 'patch' | 'delete';
  path: string;
  summary: string;
  body?: z.ZodMiniType<Body>;
  /** A schema for JSON, or the media type of a text. */
  result: z.ZodMiniType<Result> | string;
  handle(request: AdminRequest<Body>): Promise<Result>;
}

function route<Body, Result>(definition: AdminRoute<Body, Result>): AdminRoute {
  return definition as AdminRoute;
}

export const ADMIN_ROUTES: AdminRoute[] = [
  route({
    id: 'listRegions',
    method: 'get',
    path: '/regions',
    summary: "Each region's summary",
    result: schemas.regionList,
    handle: (request) => everyRegion(request, summarize),
  }),
  route({
    id: 'getRegion',
    method: 'get',
    path: '/regions/{region}',
    summary: "One region's summary, after a fresh reading of its cluster",
    result: schemas.regionSummary,
    handle: async (request) => summarize(request.region, await answering(request, true)),
  }),
  route({
    id: 'changeRegion',
    method: 'patch',
    path: '/regions/{region}',
    summary: 'Drain or release a region, or change its budget, policy or routing; null goes back to pcache.toml',
    body: schemas.regionPatch,
    result: schemas.regionSummary,
    async handle(request) {
      const { env, links, region } = request;
      const { memory, ...rest } = request.body;
      const patch = memory === undefined ? rest : { ...rest, budgetMib: memory === null ? null : memoryMib(memory) };
      await call(request, links.at(region, 0), (stub) => stub.configure(patch).then(() => true), ORDER_HOLD_MS);
      if (region.shards > 1) await links.wake(env, region, [...links.all(region).keys()], true);
      return summarize(region, await answering(request));
    },
  }),
  route({
    id: 'getCache',
    method: 'get',
    path: '/regions/{region}/cache',
    summary: "The region's ledger",
    result: schemas.regionCache,
    handle: async (request) => cacheOf(request.region, await answering(request)),
  }),
  route({
    id: 'prewarm',
    method: 'put',
    path: '/regions/{region}/cache/{name}',
    summary: 'Pre-warm: begin to start containers until the function has that many',
    body: schemas.prewarmBody,
    result: schemas.functionView,
    handle: (request) => operate(request, (stub) => stub.prewarm(request.name, request.body.containers)),
  }),
  route({
    id: 'evict',
    method: 'delete',
    path: '/regions/{region}/cache/{name}',
    summary: 'Evict: idle containers at once, and busy ones when their requests end',
    result: schemas.functionView,
    handle: (request) => operate(request, (stub) => stub.evict(request.name)),
  }),
  route({
    id: 'explain',
    method: 'get',
    path: '/regions/{region}/explain/{name}',
    summary: "Each option's price for the next call; changes nothing",
    result: schemas.explanation,
    async handle(request) {
      const { links, region, name } = request;
      const found = await call(request, links.for(region, name), async (stub) => (await stub.explain(name)) ?? null);
      if (!found) throw new ProblemError('function-not-found', `${region.name} knows of no function named ${name}.`);
      return found;
    },
  }),
  // A new first segment could hide a route of the app that the router is mounted in. No region is named `-`.
  route({
    id: 'listFunctions',
    method: 'get',
    path: '/regions/-/functions',
    summary: "The fleet's functions, each summed over the regions that answer",
    result: schemas.functionList,
    handle: async (request) => fleetFunctions(placesOf(await everyRegion(request, cacheOf))),
  }),
  route({
    id: 'inspectFunction',
    method: 'get',
    path: '/regions/-/functions/{name}',
    summary: 'One function in the whole fleet, and in each region',
    result: schemas.functionDetail,
    async handle(request) {
      const { name } = request;
      const ledgers = await everyRegion(request, (region, views) => {
        const ledger = cacheOf(region, views);
        return { ...ledger, functions: ledger.functions.filter((entry) => entry.name === name) };
      });
      const byRegion = placesOf(ledgers);
      const [found] = fleetFunctions(byRegion);
      if (!found) throw new ProblemError('function-not-found', `No region knows of a function named ${name}.`);
      return { ...found, byRegion };
    },
  }),
  route({
    id: 'getMetrics',
    method: 'get',
    path: '/metrics',
    summary: 'Metrics for Prometheus',
    result: 'text/plain; version=0.0.4; charset=utf-8',
    handle: async (request) =>
      renderMetrics(
        await everyRegion(request, (region, views) => ({
          cache: cacheOf(region, views),
          shards: views.filter((view) => !!view),
        })),
      ),
  }),
];

async function viewsOf(
  { env, links }: AdminRequest<unknown>,
  region: RegionConfig,
  afresh = false,
): Promise<ShardViews> {
  // Releases that are still in this isolate go first, so that whoever has just made a call sees it ended.
  const views: (ShardView | undefined)[] = await Promise.all(
    links.all(region).map((link) => link.flush(env).then(() => link.call(env, (stub) => stub.inspect(afresh)))),
  );
  return views.map((view) => view && completeRegion({ ...view, journal: { ...NO_RESPONSES, ...view.journal } }));
}

function everyRegion<T>(
  request: AdminRequest<unknown>,
  shape: (region: RegionConfig, views: ShardViews) => T,
): Promise<T[]> {
  return Promise.all(
    [...request.links.fleet.config.regions.values()].map(async (region) =>
      shape(region, await viewsOf(request, region)),
    ),
  );
}

async function answering(request: AdminRequest<unknown>, afresh = false): Promise<ShardViews> {
  const views = await viewsOf(request, request.region, afresh);
  if (views.every((view) => !view)) throw silence(request.region);
  return views;
}

async function call<T>(
  { env }: AdminRequest<unknown>,
  link: LedgerLink,
  method: (stub: RegionStub) => PromiseLike<T>,
  holdMs?: number,
): Promise<T> {
  await link.flush(env);
  const result = await link.call(env, method, holdMs);
  if (result === undefined) throw silence(link.region);
  return result;
}

async function operate(
  request: AdminRequest<unknown>,
  method: (stub: RegionStub) => PromiseLike<Operation>,
): Promise<schemas.FunctionView> {
  const { env, links, region, name } = request;
  let operation = await call(request, links.for(region, name), method, ORDER_HOLD_MS);
  if (operation.refused && operation.wake?.length) {
    // Other shards hold the memory that it needs.
    await links.wake(env, region, operation.wake);
    operation = await call(request, links.for(region, name), method);
  }
  if (operation.refused) throw new ProblemError(operation.refused.code, operation.refused.detail);
  return completeFunction(operation.function as schemas.FunctionView);
}

function silence(region: RegionConfig): ProblemError {
  return new ProblemError('region-unavailable', `The ledger of ${region.name} does not answer.`);
}
