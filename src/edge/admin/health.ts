import type { RegionConfig } from '../../config/config.ts';
import type { Env } from '../../platform/env.ts';
import { problemResponse } from '../http/problem.ts';
import type { LedgerLinks } from '../ledgers/ledger-link.ts';

const REGIONS_TRIED = 3;

/** 200 if the client's home region, or one of those next to it, has read its cluster and serves calls. */
export async function healthResponse(links: LedgerLinks, env: Env, home: RegionConfig): Promise<Response> {
  const outages: string[] = [];
  for (const name of [home.name, ...home.rttMs.keys()].slice(0, REGIONS_TRIED)) {
    const region = links.fleet.config.regions.get(name) as RegionConfig;
    const outage = await links.at(region, 0).call(env, async (stub) => (await stub.outage()) ?? null);
    if (outage === null)
      return Response.json({ status: 'ok', region: name }, { headers: { 'Cache-Control': 'no-store' } });
    outages.push(`${name} ${outage ?? 'has a ledger that does not answer'}.`);
  }
  return problemResponse({ code: 'region-unavailable', detail: outages.join(' ') });
}
