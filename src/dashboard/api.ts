import type { FleetFunction, FunctionDetail, RegionCache, RegionSummary } from '../edge/admin/schemas.ts';

/** Longer than the Worker waits for a silent ledger. */
const TIMEOUT_MS = 30_000;

/** The token will never do, so polling with it stops. */
export class Denied extends Error {}

/** The only holder of the token. */
export class Api {
  readonly #token: string;

  constructor(token: string) {
    this.#token = token;
  }

  regions(signal: AbortSignal): Promise<RegionSummary[]> {
    return this.#get('regions', signal, (body) => Array.isArray(body) && body.every((item) => item?.shards));
  }

  cache(region: string, signal: AbortSignal): Promise<RegionCache> {
    return this.#get(`regions/${encodeURIComponent(region)}/cache`, signal, (body) => Object(body).functions);
  }

  functions(signal: AbortSignal): Promise<FleetFunction[]> {
    return this.#get('regions/-/functions', signal, Array.isArray);
  }

  function(name: string, signal: AbortSignal): Promise<FunctionDetail> {
    return this.#get(`regions/-/functions/${encodeURIComponent(name)}`, signal, (body) => Object(body).byRegion);
  }

  /** `path` is relative, so that it holds under whatever prefix the router is mounted. */
  async #get<Body>(path: string, signal: AbortSignal, fits: (body: unknown) => boolean): Promise<Body> {
    const response = await fetch(path, {
      headers: this.#headers(),
      redirect: 'manual',
      signal: AbortSignal.any([signal, AbortSignal.timeout(TIMEOUT_MS)]),
    }).catch((error: Error) => {
      throw new Error(`The Worker ${error.name === 'TimeoutError' ? 'did not answer in time' : 'cannot be reached'}.`);
    });
    if (response.type === 'opaqueredirect')
      throw new Error('The request was redirected. If a login stands before the Worker, reload the page.');

    const body: unknown = await response.json().catch(() => undefined);
    if (response.ok && fits(body)) return body as Body;
    const { code, detail } = Object(body) as { code?: string; detail?: string };
    if (code === 'unauthorized') throw new Denied('The router refused that token. It must match PCACHE_ADMIN_TOKEN.');
    if (code === 'admin-disabled')
      throw new Denied('The admin routes are shut. Open them with: wrangler secret put PCACHE_ADMIN_TOKEN');
    throw new Error(code && detail ? detail : `Something other than the router answered (HTTP ${response.status}).`);
  }

  #headers(): Headers {
    try {
      return new Headers({ Authorization: `Bearer ${this.#token}` });
    } catch {
      throw new Denied('That token has a character that a header cannot carry. Paste it again.');
    }
  }
}
