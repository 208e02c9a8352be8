import type * as z from 'zod/mini';
import { completeFunction, completeRegion } from '../../edge/admin/older.ts';
import * as schemas from '../../edge/admin/schemas.ts';
import { UserError } from '../../terminal/user-error.ts';
import { parseJson } from '../common/call-line.ts';
import { causeOf } from '../common/network.ts';
import { DEV_PORT, type RouterFlags } from '../common/options.ts';
import { readSecrets } from '../project/secrets.ts';

const TIMEOUT_MS = 30_000;
/** A change returns only when it holds, which takes as long as the permits that are out: once for each of two shards. */
const CHANGE_TIMEOUT_MS = 75_000;
const SET_TOKEN = 'Set PCACHE_ADMIN_TOKEN, or give --token. pcache dev prints its token when it starts.';

/** By the router's error code: what to do next. */
const FIXES: Record<string, string> = {
  unauthorized: `The router refuses this admin token. ${SET_TOKEN}`,
  'admin-disabled': 'The router has no admin token. Give it one: npx wrangler secret put PCACHE_ADMIN_TOKEN',
  'not-found':
    "The admin routes are not at this URL. Check --url: it needs the router's admin_host and path prefix. An older router lacks some routes.",
};
const HINTS: Record<string, string> = {
  'function-not-found': 'pcache functions lists them. A Service needs the label pcache/enabled=true.',
  'region-not-found': 'So does pcache status.',
  'region-unavailable': 'pcache status and pcache doctor say more.',
  'no-room': 'Evict another function, or raise the budget with pcache set REGION --memory.',
};

export function givenUrl(flags: RouterFlags): string | undefined {
  return flags.url ?? (process.env.PCACHE_URL || undefined);
}

/** By schema: how to read the answer of an older router. */
const COMPLETIONS = new Map<z.ZodMiniType, (json: object) => object>([
  [schemas.regionList, (json) => (Array.isArray(json) ? json.map((each) => completeRegion(Object(each))) : json)],
  [schemas.regionSummary, completeRegion],
  [schemas.regionCache, completeRegion],
  [schemas.functionView, completeFunction],
]);

/** The admin routes of a running router. Every failure is a UserError. */
export class AdminClient {
  readonly url: string;
  readonly #token: string;

  /** `folder` may hold a .dev.vars. */
  constructor(flags: RouterFlags, folder = '.') {
    const url = URL.parse(givenUrl(flags) ?? `http://127.0.0.1:${DEV_PORT}`);
    if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password || url.search)
      throw new UserError("Give the router's URL in --url or PCACHE_URL as http(s)://HOST, with any path prefix.");
    this.url = url.origin + url.pathname.replace(/\/+$/, '');
    this.#token = (flags.token ?? readSecrets(folder).PCACHE_ADMIN_TOKEN ?? '').trim();
    if (!this.#token) throw new UserError(`There is no admin token. ${SET_TOKEN}`);
    if (/[^\x20-\x7e]/.test(this.#token))
      throw new UserError('The admin token has characters that no token has. Copy it again.');
  }

  regions(): Promise<schemas.RegionSummary[]> {
    return this.#call('GET', '/regions', schemas.regionList);
  }

  async regionNames(): Promise<string[]> {
    return (await this.regions()).map(({ region }) => region);
  }

  /** After a fresh reading of its cluster. */
  region(region: string): Promise<schemas.RegionSummary> {
    return this.#call('GET', pathOf(region), schemas.regionSummary);
  }

  change(region: string, patch: schemas.RegionPatch): Promise<schemas.RegionSummary> {
    return this.#call('PATCH', pathOf(region), schemas.regionSummary, patch);
  }

  cache(region: string): Promise<schemas.RegionCache> {
    return this.#call('GET', pathOf(region, 'cache'), schemas.regionCache);
  }

  functions(): Promise<schemas.FleetFunction[]> {
    return this.#call('GET', '/regions/-/functions', schemas.functionList);
  }

  /** For a warning, which must not stand in an operator's way: an older router has no such list. */
  functionsIfKnown(): Promise<schemas.FleetFunction[]> {
    return this.functions().catch(() => []);
  }

  function(name: string): Promise<schemas.FunctionDetail> {
    return this.#call('GET', `/regions/-/functions/${encodeURIComponent(name)}`, schemas.functionDetail);
  }

  explain(region: string, name: string): Promise<schemas.Explanation> {
    return this.#call('GET', pathOf(region, 'explain', name), schemas.explanation);
  }

  warm(region: string, name: string, containers: number): Promise<schemas.FunctionView> {
    return this.#call('PUT', pathOf(region, 'cache', name), schemas.functionView, { containers });
  }

  evict(region: string, name: string): Promise<schemas.FunctionView> {
    return this.#call('DELETE', pathOf(region, 'cache', name), schemas.functionView);
  }

  async #call<T>(method: string, path: string, schema: z.ZodMiniType<T>, body?: object): Promise<T> {
    let response: Response;
    let json: unknown;
    try {
      response = await fetch(this.url + path, {
        method,
        headers: { authorization: `Bearer ${this.#token}`, 'content-type': 'application/json' },
        body: body && JSON.stringify(body),
        // Following a redirect could hand the token to wherever it leads.
        redirect: 'manual',
        signal: AbortSignal.timeout(method === 'GET' ? TIMEOUT_MS : CHANGE_TIMEOUT_MS),
      });
      json = parseJson(await response.text());
    } catch (error) {
      throw new UserError(
        `The router at ${this.url} cannot be reached (${causeOf(error)}). ` +
          'Start one with pcache dev, or name yours with --url or PCACHE_URL.',
      );
    }
    // The answer as it came, so that --json keeps the fields of a newer router.
    const answer = COMPLETIONS.get(schema)?.(Object(json)) ?? json;
    if (response.ok && schema.safeParse(answer).success) return answer as T;
    const { data: problem } = schemas.problem.safeParse(json);
    if (problem) throw new UserError(FIXES[problem.code] ?? `${problem.detail} ${HINTS[problem.code] ?? ''}`.trim());
    throw new UserError(
      `${this.url} answered ${response.status}, and not as this version of the router does. ` +
        'Check --url, and that no login page or redirect stands before it.',
    );
  }
}

function pathOf(...segments: string[]): string {
  return `/regions/${segments.map(encodeURIComponent).join('/')}`;
}
