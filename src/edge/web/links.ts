import type { RegionConfig } from '../../config/config.ts';
import { type Channel, serviceUrl } from '../../knative/connection.ts';
import type { Fields } from '../http/head.ts';
import type { Target } from '../http/target.ts';

// A function builds links and cookies from the Host and path that it sees. These turn them into the client's.
// Each works on the header's text, so that all else in it stays as the function wrote it.

/** Where the call went. */
interface Inside {
  gateway: Channel;
  region: RegionConfig;
}

const LINK_HEADERS = ['location', 'content-location', 'link', 'refresh', 'set-cookie'];
const ABSOLUTE = /^((?:https?:)?\/\/[^/?#\\]*)(.*)$/is;
/** A quoted parameter is matched too, so that a `<` in it is passed over. */
const LINK_TARGET = /"(?:[^"\\]|\\.)*"|<([^<>]*)>/g;
const REFRESH = /^(\s*[\d.]+\s*[;,]\s*(?:url\s*=\s*)?['"]?)(.*?)(['"]?)$/is;

export function hasLinks(fields: Fields): boolean {
  return LINK_HEADERS.some((name) => fields.has(name));
}

/** With `rewritePaths`, a path from the root is taken to mean the function's root. */
export function rewriteLinks(headers: Headers, target: Target, inside: Inside, rewritePaths: boolean): void {
  const links = new Links(target, inside, rewritePaths);
  const rewrite = (name: string, change: (value: string) => string): void => {
    const value = headers.get(name);
    const changed = value && change(value);
    if (changed && changed !== value) headers.set(name, changed);
  };
  rewrite('location', (value) => links.url(value));
  rewrite('content-location', (value) => links.url(value));
  rewrite('link', (value) => value.replace(LINK_TARGET, (all, url?: string) => (url ? `<${links.url(url)}>` : all)));
  rewrite('refresh', (value) => value.replace(REFRESH, (_, head, url, tail) => head + links.url(url) + tail));

  const cookies = headers.getSetCookie();
  const changed = cookies.map((cookie) => links.cookie(cookie));
  if (changed.every((cookie, index) => cookie === cookies[index])) return;
  headers.delete('set-cookie');
  for (const cookie of changed) headers.append('set-cookie', cookie);
}

class Links {
  readonly #target: Target;
  readonly #gateway: URL;
  /** `SERVICE.NAMESPACE.svc`, with which the function's hosts in the cluster begin. */
  readonly #clusterHost: string;
  readonly #rewritePaths: boolean;

  constructor(target: Target, { gateway, region }: Inside, rewritePaths: boolean) {
    const { name } = target;
    this.#target = target;
    this.#gateway = new URL(serviceUrl(gateway, name));
    this.#clusterHost = `${name.includes('.') ? name : `${name}.${region.namespace}`}.svc`;
    this.#rewritePaths = rewritePaths && target.prefix !== '';
  }

  url(text: string): string {
    const [, authority, rest = ''] = ABSOLUTE.exec(text) ?? [];
    if (!authority) return this.#rewritePaths && text.startsWith('/') ? this.#prefixed(text) : text;
    const { url } = this.#target;
    const link = URL.parse(authority, url.href);
    if (link?.host === url.host) return this.#rewritePaths ? authority + this.#prefixed(rest) : text;
    if (!link || !this.#isInside(link)) return text;
    const { pathname: base } = this.#gateway;
    return url.origin + this.#prefixed(base !== '/' && isUnder(rest, base) ? rest.slice(base.length) : rest);
  }

  cookie(text: string): string {
    const [pair = '', ...attributes] = text.split(';');
    const kept = attributes.filter((each) => !this.#isInsideDomain(attributeValue(each, 'domain')));
    // A browser drops such a cookie unless its path is the root.
    if (!this.#rewritePaths || /^\s*__Host-/i.test(pair)) return [pair, ...kept].join(';');
    const { prefix, url } = this.#target;
    const moved = kept.map((each) => {
      const path = attributeValue(each, 'path');
      return path?.startsWith('/') ? ` Path=${path === '/' ? prefix : this.#prefixed(path)}` : each;
    });
    // Without a path it would be for the request's folder, which for `/fn/NAME` is all the functions'.
    if (url.pathname === prefix && !kept.some((each) => attributeValue(each, 'path'))) moved.push(` Path=${prefix}`);
    return [pair, ...moved].join(';');
  }

  /** A function that reads X-Forwarded-Prefix has put it there already. */
  #prefixed(path: string): string {
    const { prefix } = this.#target;
    return prefix && isUnder(path, prefix) ? path : prefix + (path.startsWith('/') ? path : `/${path}`);
  }

  #isInside({ host, hostname }: URL): boolean {
    const gateway = this.#gateway;
    // Where the Service is named in the gateway's path, another port of that host is someone else's.
    const isGateway = gateway.pathname === '/' ? hostname === gateway.hostname : host === gateway.host;
    return isGateway || `${hostname}.`.startsWith(`${this.#clusterHost}.`);
  }

  /** A domain that the gateway's host is in and the client's is not. A browser would drop the cookie. */
  #isInsideDomain(value: string | undefined): boolean {
    if (!value) return false;
    const domain = value.toLowerCase().replace(/^\.|:\d+$/g, '');
    const covers = (host: string): boolean => `.${host}`.endsWith(`.${domain}`);
    if (covers(this.#target.url.hostname)) return false;
    const cluster = this.#clusterHost;
    return (
      covers(this.#gateway.hostname) || covers(`${cluster}.cluster.local`) || `${domain}.`.startsWith(`${cluster}.`)
    );
  }
}

function isUnder(path: string, prefix: string): boolean {
  return path.startsWith(prefix) && /^(?:$|[/?#])/.test(path.slice(prefix.length));
}

function attributeValue(attribute: string, name: string): string | undefined {
  const equals = attribute.indexOf('=');
  return equals > 0 && attribute.slice(0, equals).trim().toLowerCase() === name
    ? attribute.slice(equals + 1).trim()
    : undefined;
}
