import type { Config, RegionConfig } from '../../config/config.ts';
import { isFunctionName, isName, NAME_RULE } from '../../config/names.ts';
import { ProblemError } from './problem.ts';

/** `url.pathname` is `prefix` and then the path in `rest`. The prefix ends in the name, or is empty on its own host. */
export interface Target {
  name: string;
  home: RegionConfig;
  url: URL;
  prefix: string;
  /** The path and query that the function sees. */
  rest: string;
}

/** A `..` that URL parsers leave alone, and that a server which decodes first, or drops `;parameters`, obeys. */
const HIDDEN_CLIMB = /^[^?]*?(?:\/|%2f|%5c)(?:\.|%2e){2}(?:$|[/;?]|%2f|%5c)/i;
const NAME_IN_PATH = /^https?:\/\/[^/]*\/.*\{service\}/i;

/** Splits an invocation's URL. `matched` is the name that Hono matched, as did any middleware that guards it. */
export function parseTarget(rawUrl: string, matched: string, byHost: boolean, config: Config): Omit<Target, 'home'> {
  const url = parseUrl(rawUrl);
  // A function's page on the admin host could read the dashboard's token.
  if (url.hostname === config.adminHost)
    throw new ProblemError('not-found', 'Functions are not served on the admin host.');

  const name = checkName(matched, config);
  const prefix = byHost ? '' : prefixOf(pathOf(rawUrl), name);
  if (prefix === undefined) throw new ProblemError('invalid-name', `Write /fn/${name} without percent-encoding.`);
  // From the href, because `search` drops a question mark that has nothing after it.
  const path = pathOf(url.href);
  if (!byHost && rawUrl !== url.href && prefix !== prefixOf(path, name)) throw climbsOut();
  const rest = path[prefix.length] === '/' ? path.slice(prefix.length) : `/${path.slice(prefix.length)}`;
  if (HIDDEN_CLIMB.test(rest) && routesByPath(config)) throw climbsOut();
  return { name, url, prefix, rest };
}

/** The runtime builds a request's URL from the Host header, unchecked. */
export function parseUrl(rawUrl: string): URL {
  const url = URL.parse(rawUrl);
  if (url) return url;
  throw new ProblemError('invalid-request', 'The Host header is not a host.');
}

/** A name has a namespace only where some region has several. */
export function checkName(name: string, { regions }: Config): string {
  if (isName(name)) return name;
  if (isFunctionName(name) && [...regions.values()].some(({ namespaces }) => namespaces.length > 1)) return name;
  throw new ProblemError(
    'invalid-name',
    `${JSON.stringify(name.slice(0, 80))} is not a function's name: ${NAME_RULE}.`,
  );
}

/** With the query. */
function pathOf(href: string): string {
  return href.slice(href.indexOf('/', href.indexOf('//') + 2));
}

/** Up to the end of `/fn/{name}`, wherever the router is mounted. */
function prefixOf(path: string, name: string): string | undefined {
  const route = `/fn/${name}`;
  const start = `${path.split(/[?#]/, 1)[0]}/`.indexOf(`${route}/`);
  return start < 0 ? undefined : path.slice(0, start + route.length);
}

/** Only where a gateway finds the Service in the path can a path lead to another Service. */
function routesByPath({ regions }: Config): boolean {
  return [...regions.values()].some(({ cluster }) => cluster && NAME_IN_PATH.test(cluster.gateway));
}

function climbsOut(): ProblemError {
  return new ProblemError('invalid-request', "The path leads out of the function's own.");
}
