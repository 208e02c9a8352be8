// A Worker entry for tests: the production router, behind bindings that can be made to fail.
// workerd runs the Worker and its objects in one isolate, so they all see `faults`.
import type { ObjectFault } from './fault-fleet.ts';
import config from './pcache.toml';
import {
  createRouter,
  AsyncCall as RealAsyncCall,
  Directory as RealDirectory,
  Region as RealRegion,
} from './router.js';

/** An object is named `east/0` or `directory/0`. */
type Order =
  | { do: 'break'; object: string; fault: ObjectFault | undefined }
  | { do: 'restart' | 'wipe'; object: string }
  | { do: 'count' }
  | { do: 'separate' }
  | { do: 'leave' };

type Method = (...args: unknown[]) => Promise<unknown>;
type Stub = Record<string, Method>;
type Namespace = Record<'getByName' | 'get' | 'idFromName', (...args: unknown[]) => Stub>;
type Env = Record<'PCACHE_REGION' | 'PCACHE_DIRECTORY', Namespace>;

const faults = new Map<string, ObjectFault | undefined>();
/** By `object method`. Constructions count as the method `new`. */
const counts: Record<string, number> = {};

let clientsLeft = false;
let separate = false;

const shortName = (name: unknown): string => String(name).replace('v1/', '');
const isDown = (object: string): boolean => ['throw', 'overloaded', 'hang'].includes(faults.get(object) ?? '');

function count(object: string, method: string): void {
  counts[`${object} ${method}`] = (counts[`${object} ${method}`] ?? 0) + 1;
}

async function faultyCall(stub: Stub, object: string, method: string, args: unknown[]): Promise<unknown> {
  const fault = faults.get(object);
  count(object, method);
  if (fault === 'hang') await scheduler.wait(60_000);
  if (fault === 'hang' || fault === 'throw') throw new Error('The object is broken.');
  if (fault === 'overloaded') throw Object.assign(new Error('The object is overloaded.'), { overloaded: true });
  const releases = method === 'release' ? args[0] : method === 'acquire' ? args[1] : undefined;
  if (releases && fault === 'lose-releases') return method === 'acquire' ? stub.acquire(args[0]) : undefined;
  if (releases && fault === 'double-releases') await stub.release(releases);
  return stub[method](...args);
}

function faulty(env: Env): Env {
  const wrap = (stub: Stub, name: unknown): Stub =>
    new Proxy({} as Stub, {
      get:
        (_, method: string): Method =>
        (...args) =>
          faultyCall(stub, shortName(name), method, args),
    });
  const namespace = (real: Namespace): Namespace => ({
    getByName: (name, options) => wrap(real.getByName(name, options), name),
    idFromName: (name) => real.idFromName(name),
    get: (id) => wrap(real.get(id), (id as { name: string }).name),
  });
  return { ...env, PCACHE_REGION: namespace(env.PCACHE_REGION), PCACHE_DIRECTORY: namespace(env.PCACHE_DIRECTORY) };
}

export class Region extends RealRegion {
  constructor(ctx: DurableObjectState, env: Env) {
    super(ctx, faulty(env));
    count(shortName(ctx.id.name), 'new');
  }

  async alarm(): Promise<void> {
    if (!isDown(shortName(this.ctx.id.name))) await super.alarm();
  }

  async restart(): Promise<void> {
    await this.ctx.storage.sync();
    this.ctx.abort();
  }
}

export class AsyncCall extends RealAsyncCall {
  constructor(ctx: ExecutionContext, env: Env) {
    super(ctx, faulty(env));
  }
}

export class Directory extends RealDirectory {
  async fetch(request: Request): Promise<Response> {
    const { hostname } = new URL(request.url);
    if (hostname === 'wipe') await this.state.storage.deleteAll();
    if (hostname === 'wipe' || hostname === 'restart') {
      await this.state.storage.sync();
      this.state.abort();
    }
    return super.fetch(request);
  }
}

async function obey(order: Order, env: Env): Promise<void> {
  if (order.do === 'leave') clientsLeft = true;
  if (order.do === 'separate') separate = true;
  if (!('object' in order)) return;
  const { object } = order;
  if (order.do === 'break') {
    faults.set(object, order.fault);
    return;
  }
  const ending = object.startsWith('directory')
    ? env.PCACHE_DIRECTORY.getByName(`v1/${object}`).fetch(`http://${order.do}/`)
    : env.PCACHE_REGION.getByName(`v1/${object}`).restart();
  // An object that aborts fails the call that asked it to.
  await ending.catch(() => {});
}

/** A local workerd sees that a client has left only when it next writes. This gives the signal that Cloudflare does. */
function signalling(request: Request): Request {
  if (!request.headers.has('x-will-leave')) return request;
  const abort = new AbortController();
  const timer = setInterval(() => {
    if (!clientsLeft) return;
    clearInterval(timer);
    abort.abort();
  }, 10);
  return new Request(request, { signal: abort.signal });
}

// A router keeps what an isolate would, so the second stands for another isolate.
const [router, other] = [createRouter(config), createRouter(config)];

export default {
  async fetch(request: Request, env: Env, context: ExecutionContext): Promise<Response> {
    const app = separate && !request.url.includes('/fn/') ? other : router;
    if (!request.url.endsWith('/faults')) return app.fetch(signalling(request), faulty(env), context);
    await obey(await request.json(), env);
    return Response.json(counts);
  },
};
