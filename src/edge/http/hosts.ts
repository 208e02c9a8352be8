import { getPath } from 'hono/utils/url';
import type { Config } from '../../config/config.ts';
import type { Env } from '../../platform/env.ts';
import { currentFleet } from '../../platform/fleet.ts';

const DEV_SUFFIX = '.localhost';

/**
 * Makes `hosts` work in your own Hono app: `new Hono({ getPath: hostPaths('/api') })`, where `/api` is the path at
 * which the router is mounted. A request to a function's host is then routed as `/api/fn/NAME/...`, through any
 * middleware that guards that path.
 */
export function hostPaths(base = ''): (request: Request, options?: { env?: object }) => string {
  const functions = `${base.replace(/\/+$/, '')}/fn/`;
  return (request, options) => {
    const name = functionAtHost(request.url, currentFleet().config, options?.env);
    return name ? functions + name + getPath(request) : getPath(request);
  };
}

/** Whether `hostPaths` made the path that was routed, and with this name in it. */
export function cameByHost(request: Request, routedPath: string, name: string, config: Config, env: Env): boolean {
  return functionAtHost(request.url, config, env) === name && routedPath !== getPath(request);
}

function functionAtHost(url: string, { hosts, adminHost }: Config, env: Partial<Env> | undefined): string | undefined {
  const dev = !!env?.PCACHE_DEV_ORIGINS && url.includes(DEV_SUFFIX);
  if (hosts.size === 0 && !dev) return undefined;
  const host = URL.parse(url)?.hostname.replace(/\.$/, '');
  if (!host || host === adminHost) return undefined;
  const exact = hosts.get(host);
  if (exact) return exact;
  // The longest wildcard wins. What it stands for is checked as any name in a path is.
  for (let dot = host.indexOf('.'); dot >= 0; dot = host.indexOf('.', dot + 1)) {
    const suffix = host.slice(dot);
    const name = hosts.get(`*${suffix}`) ?? (dev && suffix === DEV_SUFFIX ? '*' : undefined);
    if (name) return name === '*' ? host.slice(0, dot) : name;
  }
  return undefined;
}
