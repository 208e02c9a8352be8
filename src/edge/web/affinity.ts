import type { RegionConfig } from '../../config/config.ts';
import { seal } from '../http/secrets.ts';
import type { Visit } from '../proxy/visit.ts';

const COOKIE = 'pcache-region';
const VALUES = /(?:^|;)\s*pcache-region=([a-z0-9-]{1,63})\.([0-9a-f]{32})(?=\s*(?:;|$))/g;
/** A browser sends one for each path that matches, and each costs a digest. */
const MAX_COOKIES = 4;

/** The region that the client's cookie holds it to. A client cannot make up a cookie, and so cannot pick a region. */
export function heldRegion(visit: Visit): RegionConfig | undefined {
  const cookies = visit.head.headers.get('cookie');
  if (!cookies?.includes(COOKIE)) return undefined;
  for (const [, name = '', given] of [...cookies.matchAll(VALUES)].slice(0, MAX_COOKIES)) {
    const region = visit.edge.links.fleet.config.regions.get(name);
    if (region && given === sealOf(visit, region)) return region;
  }
  return undefined;
}

/** Holds the client to `region` from now on, or with none lets it go. */
export function setHeldRegion(headers: Headers, visit: Visit, region: RegionConfig | undefined): void {
  const { prefix, url } = visit.target;
  const value = region ? `${region.name}.${sealOf(visit, region)}` : '; Max-Age=0';
  // It is no credential, so it may go with another site's requests. Browsers allow that over HTTPS only.
  const scope = url.protocol === 'https:' ? '; Secure; SameSite=None' : '';
  headers.append('Set-Cookie', `${COOKIE}=${value}; Path=${prefix || '/'}; HttpOnly${scope}`);
}

function sealOf({ env, target }: Visit, region: RegionConfig): string {
  return seal(env, `affinity/${target.name}/${region.name}`).slice(-32);
}
