import { Link } from './link.ts';
import type { Driver, Site } from './site.ts';

/** The Worker as one region's clients meet it. They are all taken to share one isolate, beside the region's gateway. */
export class Isolate {
  readonly home: Site;
  readonly sites: ReadonlyMap<string, Site>;
  readonly #ledgerRttMs: number;
  readonly #links = new Map<Driver, Link>();
  /** By function: the neighbours that it was forwarded to. */
  readonly #visited = new Map<number, Set<Site>>();

  constructor(home: Site, sites: ReadonlyMap<string, Site>, ledgerRttMs: number) {
    this.home = home;
    this.sites = sites;
    this.#ledgerRttMs = ledgerRttMs;
  }

  rttMs(site: Site): number {
    return site === this.home ? 0 : (this.home.rttMs.get(site.name) ?? 0);
  }

  link(site: Site, fn: number): Link {
    const driver = site.drivers[fn] as Driver;
    let link = this.#links.get(driver);
    if (!link) {
      link = new Link(site.clock, driver, this.rttMs(site) + this.#ledgerRttMs);
      this.#links.set(driver, link);
    }
    if (site !== this.home) this.#visited.set(fn, (this.#visited.get(fn) ?? new Set<Site>()).add(site));
    return link;
  }

  /** The neighbours from which it holds a permit on the function. */
  permitted(fn: number, name: string): string[] | undefined {
    let regions: string[] | undefined;
    for (const site of this.#visited.get(fn) ?? []) {
      const link = this.#links.get(site.drivers[fn] as Driver);
      if (link?.wallet.permit(name, site.clock.nowMs)) regions = [...(regions ?? []), site.name];
    }
    return regions;
  }
}
